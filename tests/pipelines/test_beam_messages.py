from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from streamcut_beam._io import messages
from streamcut_beam._io.encoding import decode, encode
from streamcut_beam._io.messages import Message, messages_in

ANY_ARRAY = arrays.arrays(
    st.sampled_from(["?", "u1", "i4", "i8", "f8", "U3"]),
    arrays.array_shapes(min_dims=0, min_side=0, max_side=6),
)


def described(named):
    return [(name, array.dtype, array.shape, array.tobytes()) for name, array in named.items()]


@given(st.lists(st.dictionaries(st.text(max_size=5), ANY_ARRAY.map(np.transpose), max_size=4)), st.randoms())
def test_messages_survive_any_mixing_of_their_pages(contents, random):
    with mock.patch.object(messages, "PAGE_BYTES", 100):
        pages = [page for n, named in enumerate(contents) for page in Message("kind", named, n).pages()]
    random.shuffle(pages)
    found = sorted(messages_in(pages), key=lambda message: message.number)
    assert [described(message.arrays) for message in found] == list(map(described, contents))
    assert all(len(page) <= 100 for page in pages)
    assert all(a.flags.writeable and a.flags.aligned for message in found for a in message.arrays.values())


def test_a_lost_page_is_noticed():
    pages = list(Message("kind", {"big": np.random.default_rng(0).random(messages.PAGE_BYTES)}).pages())
    with pytest.raises(RuntimeError, match="lost pages"):
        list(messages_in(pages[1:]))


def test_objects_are_never_sent():
    with pytest.raises(TypeError, match="'mine' is no plain array"):
        encode({"mine": np.array([{}])})


@pytest.mark.parametrize("dtype", ["?", "i1", "i2", ">i4", "i8", "f2", "f8", "c16", "U3"])
@pytest.mark.parametrize("shape", [(5000,), (1 << 18,), (100_003, 3)])
def test_large_arrays_come_back_as_they_were(dtype, shape):
    named = {
        "large": np.random.default_rng(0).integers(100, size=shape).astype(dtype).T,
        "next": np.arange(3),
    }
    assert described(decode(encode(named))) == described(named)


def test_the_bytes_that_numbers_do_not_use_are_not_sent():
    labels = np.random.default_rng(0).integers(1 << 16, size=100_000)
    assert len(encode({"labels": labels})) < 2.1 * len(labels)
