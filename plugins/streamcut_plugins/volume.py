"""Communication volume: a low edge cut is the start, and exact gains refine it in memory."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Job,
    Objective,
    Plan,
    State,
    StreamcutError,
    can_spare,
    gather,
    hookimpl,
    inline,
    kernel,
    signed,
)
from streamcut_plugins.partition import Partition, has_room, move

# Two arcs with weights while they are gathered, and two entries of the table of contacts.
_EDGE_BYTES = 64
_ROUNDS = 12
# Rounds go on while they take this share off the number of contacts.
_PROGRESS = 0.0005


class Volume(Objective):
    """Least communication volume: each vertex counts once for every other part that it touches."""

    name = "volume"

    def admit(self, job: Job, state: State) -> None:
        if (lacking := state.edges() * _EDGE_BYTES - job.spare_memory(state)) > 0:
            raise StreamcutError(
                f"objective 'volume' needs the graph in memory; raise --memory by {(lacking >> 20) + 1}M or "
                "more, or leave the objective out, since a low cut also gives a low volume"
            )

    def refine(self, job: Job) -> Plan:
        if job.repartitions:
            raise StreamcutError("objective 'volume' cannot keep to few moves; leave out it or --from")
        return gather(lambda state, graph: _refine(job, state, graph), State.edges)


class _Contacts(NamedTuple):
    """The parts around each vertex. Its entries begin where its arcs do."""

    used: np.ndarray  #: int32[n]
    parts: np.ndarray  #: int32[arcs]
    counts: np.ndarray  #: int32[arcs]: its neighbours in that part
    sizes: np.ndarray  #: float64[n]: the cost of sending a vertex to one other part
    known: np.ndarray  #: float64[k]: scratch for `_best_move`


def _refine(job: Job, state: State, graph: Block) -> None:
    """Move vertices for their exact gain in volume, until a round gains little."""
    parts, partition = state.parts, Partition.of(state.parts, state.weights, state.limits)
    sizes = state.sizes[:, 0].copy() if len(state.sizes) else np.ones(len(parts))
    near, counts = np.empty((2, len(graph.neighbours)), np.int32)
    contacts = _Contacts(np.zeros_like(parts), near, counts, sizes, np.zeros(job.k))
    _list_contacts(graph, parts, contacts)
    free = np.flatnonzero(state.pins < 0) if len(state.pins) else np.arange(len(parts))
    random = job.random()
    for _ in range(_ROUNDS):
        gained = _move_for_gain(graph, contacts, partition, state.floors, random.permutation(free))
        if gained <= _PROGRESS * (sizes @ (contacts.used - 1).clip(0)):
            break


@inline
def _count(graph: Block, contacts: _Contacts, vertex: int, part: int, change: int) -> None:
    """Change how many neighbours a vertex has in a part. A part with none leaves its contacts."""
    entry, end = graph.offsets[vertex], graph.offsets[vertex] + contacts.used[vertex]
    while entry < end and contacts.parts[entry] != part:
        entry += 1
    if entry == end:
        contacts.parts[entry], contacts.counts[entry] = part, 0
        contacts.used[vertex] += 1
    contacts.counts[entry] += change
    if contacts.counts[entry] == 0:
        contacts.parts[entry], contacts.counts[entry] = contacts.parts[end - 1], contacts.counts[end - 1]
        contacts.used[vertex] -= 1


@kernel
def _list_contacts(graph: Block, parts: np.ndarray, contacts: _Contacts) -> None:
    for vertex in range(len(parts)):
        for neighbour in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
            _count(graph, contacts, vertex, parts[neighbour], 1)


@inline
def _best_move(graph: Block, contacts: _Contacts, partition: Partition, vertex: int) -> tuple[int, float]:
    """The neighbouring part with room that lowers the volume most, or -1; and that gain.

    `known[part]` sums the sizes of the neighbours that are in that part or already sent to it.
    """
    own, first, known = partition.parts[vertex], graph.offsets[vertex], contacts.known
    candidates = contacts.parts[first : first + contacts.used[vertex]]
    known[own] = 0.0
    for part in candidates:
        known[part] = 0.0
    leaving, has_company = 0.0, False
    for neighbour in graph.neighbours[first : graph.offsets[vertex + 1]]:
        size, theirs = contacts.sizes[neighbour], partition.parts[neighbour]
        leaving -= size
        known[theirs] += size
        has_company |= theirs == own
        for entry in range(graph.offsets[neighbour], graph.offsets[neighbour] + contacts.used[neighbour]):
            if contacts.parts[entry] != theirs:
                known[contacts.parts[entry]] += size
                leaving += size * (contacts.parts[entry] == own and contacts.counts[entry] == 1)
    leaving += contacts.sizes[vertex] * (not has_company)
    best, most = -1, 0.0  # a move that gains nothing may still open the way for one that does
    for part in candidates:
        if part != own and leaving + known[part] >= most and has_room(partition, part, vertex):
            best, most = part, leaving + known[part]
    return best, most


@kernel
def _move_for_gain(
    graph: Block, contacts: _Contacts, partition: Partition, floors: np.ndarray, order: np.ndarray
) -> float:
    """Give each vertex in the order its best move, and return the total gain."""
    gained = 0.0
    for vertex in order:
        own = partition.parts[vertex]
        is_inner = contacts.used[vertex] == 0 or (
            contacts.used[vertex] == 1 and contacts.parts[graph.offsets[vertex]] == own
        )
        is_needed = not can_spare(partition.loads, floors, own, partition.weights, vertex)
        if is_inner or is_needed or partition.members[own] == 1:
            continue
        target, gain = _best_move(graph, contacts, partition, vertex)
        if target < 0:
            continue
        gained += gain
        move(partition, vertex, target)
        for part, sign in ((signed(own), -1), (signed(target), 1)):
            for neighbour in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
                _count(graph, contacts, neighbour, part, sign)
    return gained


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [Volume]
