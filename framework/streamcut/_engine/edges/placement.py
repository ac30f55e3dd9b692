"""Placing edges by an assignment's rule, and keeping the promise of balance whatever that rule does.

No part is kept for an edge. The placement is worked out again for each reading, and comes out the same.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamcut._engine.edges.copies import Copies, record_copies
from streamcut._graph.block import Block, concatenated, offsets_of
from streamcut._graph.fields import Fields, Small
from streamcut._graph.mail import Inbox, Mail
from streamcut._graph.records import MOST_REPEATS, owned_edges
from streamcut._graph.state import Arrays, State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Phase, Plan, Stream
from streamcut._support.errors import StreamcutError
from streamcut._support.jit import kernel

_RECORDS_AT_ONCE = 1 << 18


class _Room(Fields):
    """How many of its edges each shard may put in each part. Both are int64[shards, k]."""

    prefix = "edges"
    quotas = Small(np.int64)  #: by the assignment's rule
    openings = Small(np.int64)  #: of those whose part by the rule has had its quota


class Placed(NamedTuple):
    """Some records, as vertices, and their parts."""

    sources: np.ndarray  #: int32
    targets: np.ndarray  #: int32
    parts: np.ndarray  #: int32


class WeighOwners(Pass):
    """Give each vertex the records of the edges that it owns as its weight."""

    own_writes = (State.weights,)

    def __init__(self, job: Job) -> None:
        self.job = job

    def begin(self, state: State) -> None:
        state.fill(State.weights, (state.vertices(), 1), np.float64(0))

    def scan(self, state: State, stream: Stream) -> Arrays:
        def weighed(block: Block) -> Arrays:
            edges = owned_edges(state, block)[0]
            records = np.diff(offsets_of(edges.weights.astype(np.int64))[edges.offsets])
            return {"vertices": block.vertices, State.weights: records[:, None].astype(np.float64)}

        found = self.job.collect(weighed, stream)
        return {**found, "records": found[State.weights].sum()}

    def merge(self, state: State, results: list[Arrays]) -> None:
        if sum(result["records"] for result in results) != state.measures()["records"]:
            raise StreamcutError(f"the input has one edge over {MOST_REPEATS:,} times")


def settle_edges(job: Job) -> Plan:
    """Stages that bring the assignment's placement within the limits, and measure it."""
    return [_Count(job, is_settled=False), _Count(job, is_settled=True)]


def records_by_shard(state: State) -> np.ndarray:
    """int64[shards]: how many records each shard places."""
    return _Room(state).quotas.sum(axis=1) + _Room(state).openings.sum(axis=1)


def placed_records(job: Job, state: State, stream: Stream) -> Iterator[Placed]:
    """Yield the records of the edges that a shard's vertices own, in the order of the owners."""
    place = job.assignment.edge_placer(job, state)
    is_limited = _Room.quotas in state and _Room(state).openings[stream.shard].any()
    room = [state[name][stream.shard].copy() for name in (_Room.quotas, _Room.openings) if is_limited]
    for edges, outward in job.map(lambda block: owned_edges(state, block), stream):
        parts = np.asarray(place(edges))
        is_sound = parts.shape == outward.shape and parts.dtype.kind in "iu"
        if not (is_sound and parts.min(initial=0) >= 0 and parts.max(initial=0) < job.k):
            raise StreamcutError(f"assignment {job.assignment.name!r} did not give every edge a part below k")
        for placed in _records_of(edges, outward, parts.astype(np.int32)):
            if is_limited:
                _keep_quotas(placed.parts, *room)
            yield placed


def _records_of(edges: Block, outward: np.ndarray, parts: np.ndarray) -> Iterator[Placed]:
    """Yield the records of a block's edges, a bounded number at a time however often an edge is repeated."""
    firsts, owners = offsets_of(edges.weights.astype(np.int64)), edges.sources()
    for start in range(0, firsts[-1], _RECORDS_AT_ONCE):
        placed = Placed(*np.empty((3, min(firsts[-1] - start, _RECORDS_AT_ONCE)), np.int32))
        arc = int(np.searchsorted(firsts, start, "right")) - 1
        _spell_out(owners, edges.neighbours, firsts, outward, parts, arc, start, placed)
        yield placed


class _Count(Pass):
    """Count the edges and the copies in each part. If a limit does not hold, set quotas for a recount."""

    def __init__(self, job: Job, is_settled: bool) -> None:
        self.job, self.is_settled = job, is_settled

    def needed(self, state: State) -> bool:
        return not self.is_settled or bool(_Room(state).openings.any())

    def phases(self) -> Sequence[Phase]:
        return [self.scan] if self.job.shards == 1 else [self._send, self._receive]

    def scan(self, state: State, stream: Stream) -> Arrays:
        copies, loads = self._placed(state, stream)
        return {"loads": loads, "copies": copies.counts()}

    def _send(self, state: State, stream: Stream) -> list[Mail]:
        """Tell the owners of the vertices of their copies, which other shards may make too."""
        copies, loads = self._placed(state, stream)
        vertices, parts = np.divmod(concatenated(list(copies.runs()), np.int64), self.job.k)
        own = Mail.to_shards(np.array([stream.shard]), {"loads": loads[None]}, stream.shards)
        return [Mail(vertices, {"parts": parts.astype(np.int32)}), own]

    def _receive(self, state: State, stream: Stream, told: Inbox, own: Inbox) -> Arrays:
        (copies := Copies(self.job.k)).add(copies.keys_of(told.values["parts"], told.rows))
        return {"loads": own.values["loads"][0], "copies": copies.counts()}

    def _placed(self, state: State, stream: Stream) -> tuple[Copies, np.ndarray]:
        """The copies that a shard's edges make, and how many edges it puts in each part."""
        copies, loads = Copies(self.job.k), np.zeros(self.job.k, np.int64)

        def counted(placed: Placed) -> tuple[np.ndarray, np.ndarray]:
            return copies.keys_of(placed.parts, *placed[:2]), np.bincount(placed.parts, minlength=self.job.k)

        for keys, counts in self.job.map(counted, placed_records(self.job, state, stream)):
            copies.add(keys)
            loads += counts
        return copies, loads

    def merge(self, state: State, results: list[Arrays]) -> None:
        copies, loads = (np.array([result[name] for result in results]) for name in ("copies", "loads"))
        record_copies(state, copies.sum(axis=0), loads.sum(axis=0))
        if not self.is_settled:
            _Room(state).quotas, _Room(state).openings = _quotas_for(
                loads, state.limits[:, 0].astype(np.int64)
            )


def _quotas_for(loads: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The quotas and the openings that leave no part overfull or empty, given each shard's loads."""
    wanted = loads.sum(axis=0)
    totals = wanted.clip(1, limits)
    totals += _first(limits - totals, wanted.sum() - totals.sum())
    totals -= _first(totals - 1, totals.sum() - wanted.sum())
    quotas = _first(loads, totals)
    # The displaced edges are laid end to end by shard, and the room by part. A shard gets what overlaps.
    displaced, room = offsets_of((loads - quotas).sum(axis=1)), offsets_of(totals - quotas.sum(axis=0))
    overlaps = np.minimum.outer(displaced[1:], room[1:]) - np.maximum.outer(displaced[:-1], room[:-1])
    return quotas, overlaps.clip(0)


def _first(amounts: np.ndarray, total: np.ndarray) -> np.ndarray:
    """How much of each amount along the first axis is taken, in order, to make up a total."""
    return np.clip(total - (amounts.cumsum(axis=0) - amounts), 0, amounts)


@kernel
def _spell_out(
    owners: np.ndarray,
    others: np.ndarray,
    firsts: np.ndarray,
    outward: np.ndarray,
    parts: np.ndarray,
    arc: int,
    start: int,
    placed: Placed,
) -> None:
    """Write the records from number `start` on, which is one of `arc`. Those that leave an owner go first."""
    for slot in range(len(placed.parts)):
        while firsts[arc + 1] <= start + slot:
            arc += 1
        leaves = start + slot - firsts[arc] < outward[arc]
        placed.sources[slot] = owners[arc] if leaves else others[arc]
        placed.targets[slot] = others[arc] if leaves else owners[arc]
        placed.parts[slot] = parts[arc]


@kernel
def _keep_quotas(parts: np.ndarray, quotas: np.ndarray, openings: np.ndarray) -> None:
    """Send each record whose part has had its quota to the first part with an opening."""
    opening = 0
    for record in range(len(parts)):
        if quotas[parts[record]]:
            quotas[parts[record]] -= 1
            continue
        while opening < len(openings) - 1 and not openings[opening]:
            opening += 1
        parts[record] = opening
        openings[opening] -= 1
