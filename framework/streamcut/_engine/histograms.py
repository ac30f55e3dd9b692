"""Moves between parts, decided from histograms.

    shards propose, and put like moves in one bucket -> one place decides on the buckets -> shards move

A bucket is moved whole, as if it were one vertex. So a rule that is written for single moves serves a lone
shard and a cluster alike, and what meets in one place grows with k and the shards, but not with the graph.
"""

from functools import partial
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from streamcut._engine.loads import part_loads
from streamcut._engine.moves import Moves, Proposals
from streamcut._graph.block import offsets_of
from streamcut._graph.state import Arrays, State, narrowest
from streamcut._interface.stages import Stream, exchanges_of
from streamcut._support.hashing import mix
from streamcut._support.jit import kernel, signed

Terms = TypeVar("Terms")

#: A bucket of several vertices takes at most this share of a part, so that it can fill the last of its room.
_BUCKET_SHARE = 1 / 4096
# The leading bits of a float32 that make a grade: its sign, its exponent, and two more.
_GRADE_SHIFT = 21


class Histogram(NamedTuple):
    """Proposed moves, with a row for each bucket."""

    sources: np.ndarray  #: int32: the part that its vertices are in
    targets: np.ndarray  #: int32: the one that they propose, or -1
    gains: np.ndarray  #: float32: the sum of their gains
    weights: np.ndarray  #: float64[buckets, c]: and of their weights
    migrations: np.ndarray  #: int32: how many would leave their previous part, or negated, go back to it

    def take(self, buckets: np.ndarray) -> "Histogram":
        """Some of the buckets, by their indices."""
        return Histogram(*(array.take(buckets, axis=0) for array in self))

    def best_first(self, limits: np.ndarray) -> np.ndarray:
        """The buckets' indices, by falling gain for their weight."""
        _rank(self.gains, self.weights, _per_weight(limits), keys := np.empty(len(self.gains), np.int64))
        keys.sort()  # several times faster than a stable sort of indices
        return keys.astype(np.int32)


class PartView(NamedTuple, Generic[Terms]):
    """What a `PartMoves` proposes from."""

    state: State
    parts: np.ndarray
    terms: Terms


class PartMoves(Moves[PartView[Terms]]):
    """Moves between parts that scale to any graph. A subclass gives `propose`, `decide` and any `terms`."""

    #: The arrays of the state with the vertices' parts and weights.
    decides, weighs = State.parts, State.weights

    def terms(self, state: State) -> Terms:
        """Whatever else `propose` needs, as `view.terms`."""
        return None  # type: ignore[return-value]

    def decide(self, state: State, moves: Histogram, share: float) -> np.ndarray:
        """The part that each bucket ends in. The moves come from this `share` of the vertices.

        It may change small arrays of the state in place, which `changes` must list beside the parts.
        """
        raise NotImplementedError

    def weights_of(self, view: PartView[Terms], proposals: Proposals) -> np.ndarray:
        """float64[moves, c]: the vertices' weights. Further columns may follow, which buckets also sum."""
        return view.state.entries(self.weighs, proposals.vertices)

    def view(self, state: State, admits: bool) -> PartView[Terms]:
        parts = state[self.decides] if admits else state.narrow(self.decides)
        return PartView(state, parts, self.terms(state))

    def admit(self, view: PartView[Terms], proposals: Proposals, share: float) -> None:
        view.parts[proposals.vertices] = self.decide(view.state, self._singly(view, proposals), share)

    def scan(self, state: State, stream: Stream) -> Arrays:
        if stream.shards == 1:
            return super().scan(state, stream)
        return self.offers(self.view(state, admits=False), stream)

    def offers(self, view: PartView[Terms], stream: Stream) -> Arrays:
        """The result of one of several shards. A pass with `phases` returns it from its last."""
        proposals = Proposals.joined(self.job.map(partial(self.propose, view), stream))
        buckets, moves = _counted(self._singly(view, proposals), view.state.limits)
        # Two arrays are quicker to send than five.
        labels = narrowest(np.column_stack([moves.sources, moves.targets, moves.migrations]))
        sums = np.column_stack([moves.gains, moves.weights])
        return {"vertices": proposals.vertices, "buckets": buckets, "labels": labels, "sums": sums}

    def merge(self, state: State, results: list[Arrays]) -> list[np.ndarray] | None:
        if len(results) == 1:
            return super().merge(state, results)
        labels, sums = (np.concatenate([result[name] for result in results]) for name in ("labels", "sums"))
        sources, targets, migrations = labels.T.astype(np.int32, "C")
        moves = Histogram(sources, targets, sums[:, 0].astype(np.float32), sums[:, 1:].copy(), migrations)
        parts = self.decide(state, moves, 1 / exchanges_of(self, len(results)))
        return by_shard(parts, [result["sums"] for result in results])

    def _singly(self, view: PartView[Terms], proposals: Proposals) -> Histogram:
        """The proposals with a bucket for each."""
        state, (vertices, targets, gains, _) = view.state, proposals
        sources, migrations = view.parts[vertices].astype(np.int32), np.zeros(len(vertices), np.int32)
        if self.job.repartitions and self.decides == State.parts:
            previous = state.entries(State.previous, vertices)
            migrations += (previous == sources).astype(np.int32) - ((previous == targets) & (previous >= 0))
        return Histogram(sources, targets, gains, self.weights_of(view, proposals), migrations)


def shares_of(weights: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """float64[rows]: the share of a mean part that each row of weights takes, summed over the constraints."""
    return (weights * _per_weight(limits)).sum(axis=1)


def _per_weight(limits: np.ndarray) -> np.ndarray:
    """float64[c]: the share of a mean part that a weight of 1 takes."""
    return 1 / limits.mean(axis=0).clip(1e-100)


def buckets_of(keys: np.ndarray, weights: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put vertices of equal key into light buckets. Returns their buckets, and a member of each."""
    buckets, members = np.empty((2, len(keys)), np.int32)
    order = np.argsort(keys, kind="stable")
    count = _fill_buckets(keys.astype(np.int64), shares_of(weights, limits), order, buckets, members)
    return buckets, members[:count]


def by_shard(verdicts: np.ndarray, histograms: list[np.ndarray]) -> list[np.ndarray]:
    """Split the verdicts on all buckets, given an array of each shard with a row for each of its buckets."""
    ends = offsets_of(np.array([len(rows) for rows in histograms])).tolist()
    return [verdicts[start:stop] for start, stop in pairwise(ends)]


def _counted(moves: Histogram, limits: np.ndarray) -> tuple[np.ndarray, Histogram]:
    """The bucket of each of some single moves, and the histogram of these buckets."""
    scaled = moves.weights[:, : limits.shape[1]] * _per_weight(limits)
    _find_keys(moves, scaled, keys := np.empty(len(scaled), np.int64))
    buckets, members = buckets_of(keys, moves.weights[:, : limits.shape[1]], limits)
    gains, migrations = (
        np.bincount(buckets, values, len(members)) for values in (moves.gains, moves.migrations)
    )
    weights = part_loads(buckets, moves.weights, len(members))
    sources, targets = moves.sources[members], moves.targets[members]
    return buckets, Histogram(
        sources, targets, gains.astype(np.float32), weights, migrations.astype(np.int32)
    )


@kernel
def _rank(gains: np.ndarray, weights: np.ndarray, per_weight: np.ndarray, keys: np.ndarray) -> None:
    """Give each bucket a key that falls as its gain for its weight rises, above its index."""
    for bucket in range(len(keys)):
        share = 1e-30
        for constraint in range(len(per_weight)):
            share += weights[bucket, constraint] * per_weight[constraint]
        bits = signed(np.float32(0.0 - gains[bucket] / share).view(np.int32))  # type: ignore[arg-type]
        # The bits of a negative float fall as it rises.
        keys[bucket] = (bits ^ (bits >> 31 & 0x7FFFFFFF)) << 32 | bucket


@kernel
def _find_keys(moves: Histogram, shares: np.ndarray, keys: np.ndarray) -> None:
    """Give each move a key of its two parts, its gain for its weight, its main constraint and its migration.

    The parts fill the low bits. Above them is a hash of the rest, so that no part's buckets come first.
    """
    for move in range(len(keys)):
        main = 0
        for constraint in range(1, shares.shape[1]):
            main = constraint if shares[move, constraint] > shares[move, main] else main
        worth = np.float32(moves.gains[move] / max(shares[move, main], 1e-30))
        grade = signed(worth.view(np.int32)) >> _GRADE_SHIFT  # type: ignore[arg-type]
        route = signed(moves.sources[move]) << 25 | moves.targets[move] + 1
        kind = mix(mix(route, grade), 3 * main + moves.migrations[move])
        keys[move] = kind >> 49 << 49 | route


@kernel
def _fill_buckets(
    keys: np.ndarray, shares: np.ndarray, order: np.ndarray, buckets: np.ndarray, members: np.ndarray
) -> int:
    """Go through the vertices in the `order` of their keys, and return how many buckets they fill."""
    count, filled = 0, 0.0
    for vertex in order:
        filled += shares[vertex]
        if not count or keys[vertex] != keys[members[count - 1]] or filled > _BUCKET_SHARE:
            members[count], count, filled = vertex, count + 1, shares[vertex]
        buckets[vertex] = count - 1
    return count
