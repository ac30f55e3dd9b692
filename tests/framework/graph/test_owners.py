"""Owners, their mail and their tallies, against plain loops."""

from collections import Counter
from contextlib import closing
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcut._engine.running.post import Post
from streamcut._graph.layout import SLICES_PER_SHARD
from streamcut._graph.owners import Owners
from streamcut._graph.tally import counts_of
from streamcut.plugin import Mail, State, VertexSet

SIZES, SHARDS, SEEDS = st.integers(1, 300), st.integers(1, 9), st.integers(0, 999)


def own_lists(vertices, shards):
    owners = [vertex * shards * SLICES_PER_SHARD // vertices % shards for vertex in range(vertices)]
    return [[vertex for vertex, owner in enumerate(owners) if owner == shard] for shard in range(shards)]


@given(SIZES, SHARDS, st.integers(0, 300), st.integers(0, 300))
def test_each_vertex_has_one_owner_and_a_row_there(vertices, shards, start, length):
    owners, lists, array = (
        Owners(vertices, shards),
        own_lists(vertices, shards),
        np.arange(2 * vertices).reshape(-1, 2),
    )
    assert [owners.vertices_of(shard).tolist() for shard in range(shards)] == lists
    assert [
        lists[shard][row] for shard, row in zip(*owners.locate(np.arange(vertices)), strict=True)
    ] == list(range(vertices))
    run = np.full_like(array[start : start + length], -1)
    for shard in range(shards):
        owners.put(run, shard, owners.take(array, shard), start)
    assert np.array_equal(run, array[start : start + length])


def test_owners_refuse_what_would_be_out_of_bounds():
    with pytest.raises(IndexError):
        Owners(10, 2).locate(np.array([10]))
    with pytest.raises(ValueError, match="owns 6 vertices"):
        Owners(10, 2).put(np.zeros(10), 0, np.zeros(4))


@given(SIZES, SHARDS, SEEDS, st.sampled_from([0, 1 << 20]))
def test_mail_reaches_its_owner_by_sender_and_in_order(vertices, shards, seed, quota):
    random, lists = np.random.default_rng(seed), own_lists(vertices, shards)
    addresses = [random.integers(vertices, size=random.integers(20)) for _ in range(shards)]
    sent = [Mail(to, {"pair": random.random((len(to), 2)), "flag": to % 2 == 0}) for to in addresses]
    with closing(Post(vertices, shards, quota, ([mail] for mail in sent))) as post:
        for shard, own in enumerate(lists):
            ((rows, values),) = post.inboxes(shard)
            found = list(
                zip([own[row] for row in rows], values["pair"].tolist(), values["flag"], strict=True)
            )
            messages = (
                row
                for mail in sent
                for row in zip(mail.vertices, mail.values["pair"].tolist(), mail.values["flag"], strict=True)
            )
            assert found == [message for message in messages if message[0] in own]


@given(SIZES, SEEDS)
def test_a_vertex_set_tells_each_members_place(vertices, seed):
    runs = np.random.default_rng(seed).integers(vertices, size=(2, vertices // 3))
    members, found = sorted(set(runs.ravel())), VertexSet(runs, vertices)
    assert found.places(np.arange(vertices)).tolist() == [
        members.index(v) if v in members else -1 for v in range(vertices)
    ]
    assert found.below(np.arange(vertices + 1)).tolist() == [
        sum(m < v for m in members) for v in range(vertices + 1)
    ]


@given(SIZES, SHARDS, SEEDS, st.sampled_from([np.int8, np.int32, np.int64]))
def test_a_tally_counts_what_the_parts_hold(vertices, shards, seed, kind):
    random, state, k = np.random.default_rng(seed), State(), 4
    parts, state.previous, state.pins = random.integers(-1, k, (3, vertices), np.int32)
    state.parts, state.weights, state.limits = (
        parts.astype(kind),
        random.random((vertices, 2)),
        np.ones((k, 2)),
    )
    state.input_degrees, state.most_degree = random.integers(9, size=vertices, dtype=np.int32), 5
    state.shards, state.balanced = shards, vertices // 2
    state.threads = 1 + seed % 3
    with mock.patch("streamcut._graph.tally._RUN", 1):  # a run then has 64 vertices for each part
        tally = state.tally()
    members = [parts == part for part in range(k)]
    assert np.allclose(tally.loads, [state.weights[chosen].sum(axis=0) for chosen in members])
    assert np.allclose(tally.weight, state.weights.sum(axis=0))
    assert tally.members.tolist() == [chosen.sum() for chosen in members]
    assert tally.sizes.tolist() == [chosen[: vertices // 2].sum() for chosen in members]
    assert tally.degrees.tolist() == [state.degrees()[chosen].clip(max=5).sum() for chosen in members]
    assert tally.moved == ((state.previous >= 0) & (state.previous != parts)).sum()
    assert tally.keeps_pins == ((state.pins < 0) | (state.pins == parts)).all()
    assert tally.is_complete == (parts >= 0).all()


@given(st.lists(st.integers(0, 5) | st.integers(65_534, 65_538) | st.just(2**31 - 1)))
def test_degrees_are_counted_however_large(degrees):
    assert counts_of(np.array(degrees, np.int32)).T.tolist() == sorted(map(list, Counter(degrees).items()))
