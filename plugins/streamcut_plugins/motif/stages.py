"""The stages that index a motif's occurrences, weigh the edges by them, and count the split ones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from streamcut.plugin import (
    Arcs,
    Block,
    Derive,
    Fields,
    Job,
    Large,
    PerVertex,
    Plan,
    Scalar,
    State,
    Tables,
    gather,
    kernel,
    mix,
    offsets_of,
    only_if,
)
from streamcut_plugins.motif.index import bytes_per_occurrence, count_whole, index_of, shared_by_ends
from streamcut_plugins.motif.pattern import Pattern
from streamcut_plugins.motif.search import Occurrences, Ranked, count, find

# The graph and the occurrences get a quarter of the spare memory each; the driver's blocks have the rest.
_MEMORY_SHARE = 1 / 4
# Two arcs with weights as gathered, and two more as ranked.
_EDGE_BYTES = 32
# Each pass reads every stored occurrence. More than this would cost time and tell it little more.
_OCCURRENCES_PER_EDGE = 16
_LEAST_OCCURRENCES = 1 << 22

#: An occurrence's weight on an edge, where the edge itself weighs 1. So other edges only break ties.
OCCURRENCE_WEIGHT = 16

_FINDING, _COUNTING = 1, 2  # a measure must not use the sample that was optimised


class Index(Fields):
    """The occurrences of each vertex, as the `Tables` that `index_of` makes."""

    prefix = "motif.index"
    offsets = Large(np.int64)
    indices = Large(np.int32)
    values = Large(np.float64)  #: empty if it is exact
    rows = PerVertex(np.int32)  #: each vertex's row, if the stream has an order of its own
    is_exact = Scalar(bool)  #: whether it holds every occurrence
    is_by_colour = Scalar(bool)  #: whether only the edges within a colour were searched
    mean_shared = Scalar(float)  #: about how many occurrences an edge is in


def index_in(state: State) -> tuple[Tables, np.ndarray]:
    """The index that `index_occurrences` left in the state, and the vertex of each of its rows."""
    index = Index(state)
    vertices = state.order if Index.rows in state else np.arange(state.vertices(), dtype=np.int32)
    return Tables(index.offsets, index.indices, index.values), vertices


def index_of_block(state: State, block: Block, size: int) -> Tables:
    """The index's entries for a block's vertices, listed by row, for a motif of this size."""
    rows = state.entries(Index.rows, block.vertices) if Index.rows in state else block.vertices
    starts, stops = (state.entries(Index.offsets, rows + after) for after in (0, 1))
    offsets = offsets_of(stops - starts)

    def runs(name: str, width: int) -> np.ndarray:
        """The rows of an array that has so many for each entry."""
        if len(rows) and (starts[1:] == stops[:-1]).all():
            return state.entries(name, slice(starts[0] * width, stops[-1] * width))
        shifts = np.repeat((starts - offsets[:-1]) * width, (stops - starts) * width)
        return state.entries(name, shifts + np.arange(len(shifts)))

    tables = Tables(offsets, runs(Index.indices, size - 1))
    return tables if Index(state).is_exact else tables._replace(values=runs(Index.values, 1))


def index_occurrences(job: Job, pattern: Pattern) -> Plan:
    """Stages that find the motif's occurrences, and leave their index in the state."""
    size = len(pattern.joined)

    def build(state: State, graph: Ranked, scale: float, seed: int) -> None:
        affordable = int(job.spare_memory(state) * _MEMORY_SHARE) // bytes_per_occurrence(size)
        useful = max(_LEAST_OCCURRENCES, _OCCURRENCES_PER_EDGE * state.edges())
        members, weights = find(graph, pattern, max(min(affordable, useful), 1), seed)
        index = Index(state)
        index.is_by_colour = scale > 1
        if index.is_by_colour:
            weights = scale * (weights if len(weights) else np.ones(len(members)))
            edges = sum(map(int.bit_count, pattern.joined.tolist()))
            index.mean_shared = weights.sum() * edges / state.edges()
        # In the stream's order, a block's entries lie together, and a shard need not fetch the others.
        tables = index_of(Occurrences(members, weights), state.vertices(), state.order)
        if len(state.order):
            index.rows = np.argsort(state.order).astype(np.int32)
        index.offsets, index.indices, index.values = tables
        index.is_exact = scale == 1 and not len(tables.values)
        if not index.is_exact:
            state.notify(f"too many motifs for the time or --memory: going by a sample of {len(members):,}")

    return _with_graph(job, size, _FINDING, build)


def measure_splits(job: Job, pattern: Pattern) -> Plan:
    """Stages that count the split occurrences: from the index if it is exact, and else afresh."""
    size = len(pattern.joined)

    def record(state: State, total: float, split: float, exact: bool) -> None:
        state.record(
            motifs=round(total) if total < 2**63 else total,
            motifs_split=round(split) if split < 2**63 else split,
            motifs_split_fraction=split / total if total else 0.0,
            motifs_sampled=not exact,
        )

    def from_index(state: State) -> None:
        if Index(state).is_exact:
            index, vertices = index_in(state)
            entries, whole = index.offsets[-1], count_whole(index, vertices, state.parts)
            record(state, entries / size, (entries - whole) / size, True)
        stored = Index(state)
        del stored.offsets, stored.indices, stored.values, stored.rows

    def count_afresh(state: State, graph: Ranked, scale: float, seed: int) -> None:
        total, split, exact = count(graph, pattern, state.parts, seed)
        record(state, scale * total, scale * split, exact and scale == 1)

    return [
        from_index,
        *only_if(lambda state: not Index(state).is_exact, _with_graph(job, size, _COUNTING, count_afresh)),
    ]


def colours_for(job: Job, state: State) -> int:
    """How many colours the graph needs for the edges within them to fit in memory. 1 if all fit."""
    return -(-state.edges() * _EDGE_BYTES // max(int(job.spare_memory(state) * _MEMORY_SHARE), 1))


def _seed(job: Job, purpose: int) -> int:
    return int(job.random(purpose).integers(2**62))


def _with_graph(job: Job, size: int, purpose: int, use: Callable[[State, Ranked, float, int], None]) -> Plan:
    """Call `use(state, graph, scale, seed)`, where an occurrence in `graph` stands for `scale`."""
    seed, colours = _seed(job, purpose), partial(colours_for, job)

    def ranked(state: State, graph: Block) -> None:
        use(state, Ranked.of(graph), float(max(colours(state), 1)) ** (size - 1), seed)

    on_sample = [_KeepOneColoured(colours, seed), *gather(ranked, State.edges, _KeepOneColoured.target)]
    return [
        *only_if(lambda state: colours(state) <= 1, gather(ranked, State.edges)),
        *only_if(lambda state: colours(state) > 1, on_sample),
    ]


class _KeepOneColoured(Derive):
    """Colour the vertices at random and keep the edges within a colour (Pagh and Tsourakakis).

    That keeps more occurrences than as many independent edges would, and never removes an occurrence's chord.
    """

    target = "motif.sample"

    def __init__(self, colours: Callable[[State], int], seed: int) -> None:
        self.colours, self.seed = colours, seed

    def arcs(self, state: State, block: Block) -> Arcs:
        sources, kept = block.sources(), np.empty(len(block.neighbours), bool)
        _match_colours(sources, block.neighbours, self.colours(state), self.seed, kept)
        return sources[kept], block.neighbours[kept], np.empty(0)


@kernel
def _match_colours(
    sources: np.ndarray, targets: np.ndarray, colours: int, seed: int, same: np.ndarray
) -> None:
    """Mark the arcs whose ends have the same colour. A colour is a hash of the vertex."""
    for arc in range(len(same)):
        same[arc] = mix(seed, sources[arc]) % colours == mix(seed, targets[arc]) % colours


class WeighEdges(Derive):
    """Weigh each edge by the occurrences that hold both its ends.

    For triangles, the weight cut in this graph is nearly in proportion to the number split.
    """

    target = "motif"

    def __init__(self, job: Job, pattern: Pattern) -> None:
        self.job, self.size = job, len(pattern.joined)

    def arcs(self, state: State, block: Block) -> Arcs:
        sources, shared = block.sources(), shared_by_ends(block, index_of_block(state, block, self.size))
        if (index := Index(state)).is_by_colour:
            # Edges between colours were not searched. They get the mean, or parts would follow colours.
            colours, searched = colours_for(self.job, state), np.empty(len(shared), bool)
            _match_colours(sources, block.neighbours, colours, _seed(self.job, _FINDING), searched)
            shared = np.where(searched, shared / colours, index.mean_shared)
        return sources, block.neighbours, np.rint(1 + OCCURRENCE_WEIGHT * shared)
