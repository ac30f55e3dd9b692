from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from streamcut._plan.state import State
from streamcut_beam import _parcels
from streamcut_beam._parcels import Parcel, opened
from streamcut_beam._scratch import Scratch, without_ids

ANY_ARRAY = arrays.arrays(
    st.sampled_from(["?", "u1", "i4", "i8", "f8", "U3"]),
    arrays.array_shapes(min_dims=0, min_side=0, max_side=6),
)


def described(named):
    return [(name, array.dtype, array.shape, array.tobytes()) for name, array in named.items()]


@given(st.lists(st.dictionaries(st.text(max_size=5), ANY_ARRAY.map(np.transpose), max_size=4)), st.randoms())
def test_parcels_survive_any_mixing_of_their_pages(contents, random):
    with mock.patch.object(_parcels, "PAGE_BYTES", 100):
        pages = [page for n, named in enumerate(contents) for page in Parcel("kind", named, n).pages()]
    random.shuffle(pages)
    found = sorted(opened(pages), key=lambda parcel: parcel.number)
    assert [described(parcel.arrays) for parcel in found] == list(map(described, contents))
    assert all(len(page) <= 100 for page in pages)
    assert all(a.flags.writeable and a.flags.aligned for parcel in found for a in parcel.arrays.values())


def test_a_lost_page_is_noticed():
    pages = list(Parcel("kind", {"big": np.zeros(_parcels.PAGE_BYTES)}).pages())
    with pytest.raises(RuntimeError, match="lost pages"):
        list(opened(pages[1:]))


def test_objects_are_never_sent():
    with pytest.raises(TypeError, match="'mine' is no plain array"):
        _parcels.encode({"mine": np.array([{}])})


def test_only_arrays_that_changed_are_written_again(tmp_path):
    scratch = Scratch(str(tmp_path))
    state = State({"parts": np.zeros(9999), "ids.0.integers": np.arange(9999), "k": np.array(3)})
    first = scratch.save(state, {})
    state["parts"][5] = 1
    second = scratch.save(state, first)

    assert len(list(tmp_path.glob("*/*"))) == 3
    assert described(scratch.load(second)) == described(state)
    assert not scratch.load(first)["parts"].any()  # as a retry of the earlier round needs it
    assert list(scratch.load(without_ids(second))) == ["parts", "k"]
