"""Dense numbers for the vertices: a census of the ids in all batches, then a dictionary."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamcut._errors import StreamcutError
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.block import Block
from streamcut._graph.counting import Counter
from streamcut._graph.ids import Dictionary, Ids
from streamcut._graph.layout import Layout
from streamcut._graph.sorting import Dealt, deal, row_weights
from streamcut._plan.state import Arrays, State

MAX_VERTICES = 2**31 - 2


class Census:
    """What one reading of the batches tells. Censuses of different batches can be merged."""

    def __init__(self, bipartite: bool) -> None:
        self._sides = [Counter() for _ in range(1 + bipartite)]
        self._values: dict[str, list[tuple[Ids, np.ndarray]]] = {"weights": [], "sizes": []}
        self._records = 0

    def add(self, batch: Batch) -> None:
        self._sides[0].add(batch.sources)
        self._sides[-1].add(batch.targets)
        self._sides[0].add(batch.vertices)
        self._records += len(batch.sources)
        for name, values in (("weights", batch.vertex_weights), ("sizes", batch.vertex_sizes)):
            if values.size:
                self._values[name].append((batch.vertices, values))

    def add_sources(self, batch: Batch, distinct: np.ndarray, counts: np.ndarray) -> None:
        """Like `add` without the targets, for a batch whose distinct sources have been counted."""
        self.add(batch._replace(sources=ids.NO_IDS, targets=ids.NO_IDS))
        self._sides[0].add(distinct, counts)
        self._records += len(batch.sources)

    def pack(self) -> Arrays:
        arrays = State(records=np.array(self._records))
        for side, counter in enumerate(self._sides):
            distinct, arrays[f"counts{side}"] = counter.totals()
            arrays.put(f"ids{side}", ids.pack(distinct))
        for name, vertices, values in self._vertex_values():
            arrays[name] = values
            arrays.put(name, ids.pack(vertices))
        return arrays

    def merge(self, packed: Arrays) -> None:
        arrays = State(packed)
        self._records += int(arrays["records"])
        for side, counter in enumerate(self._sides):
            counter.add(ids.unpack(arrays.under(f"ids{side}")), arrays[f"counts{side}"])
        for name in self._values.keys() & arrays.keys():
            self._values[name].append((ids.unpack(arrays.under(name)), arrays[name]))

    def conclude(self) -> tuple[State, np.ndarray]:
        """A run's first state, and at least each vertex's degree."""
        totals = [counter.totals() for counter in self._sides]
        counts = np.concatenate([counts for _, counts in totals])
        if not len(counts):
            raise StreamcutError("the input has no vertices")
        if len(counts) > MAX_VERTICES:
            raise StreamcutError(f"the input has {len(counts):,} vertices; the limit is {MAX_VERTICES:,}")
        state = State(records=np.array(self._records))
        for side, (distinct, _) in enumerate(totals):
            state.put(f"ids.{side}", ids.pack(distinct))
            _notify_of_strays(state, distinct)
        if len(totals) == 2:
            state["rows"] = np.array(len(totals[0][0]))
        for name, vertices, values in self._vertex_values():
            numbers = Numbering(state).find(vertices)
            state[name] = np.ones((len(counts), values.shape[1]))
            state[name][numbers] = values
            if (state[name][numbers] != values).any():
                raise StreamcutError(f"the input files give different {name} to the same vertex")
        return state, counts

    def _vertex_values(self) -> Iterator[tuple[str, Ids, np.ndarray]]:
        for name, given in self._values.items():
            if len({values.shape[1] for _, values in given}) > 1:
                raise StreamcutError(f"the input files give different numbers of {name} per vertex")
            if given:
                yield name, ids.joined([run for run, _ in given]), np.concatenate([v for _, v in given])


def _notify_of_strays(state: State, distinct: Ids) -> None:
    """A few words among integers are more often a fault, such as NaN or a second header, than ids."""
    if isinstance(distinct, np.ndarray):
        return
    strays = np.flatnonzero(ids.as_integers(distinct) == ids.NOT_AN_INTEGER)
    if 0 < 2 * len(strays) < len(distinct):
        state.notify(
            f"most ids are integers, but not {distinct[int(strays[0])].as_py()[:40]!r} "
            f"({len(strays):,} in all); each is a vertex of its own, as written"
        )


class Numbering:
    """Between ids and vertex numbers. It needs only the state's `ids.*` arrays."""

    def __init__(self, state: State) -> None:
        packed = (state.under(f"ids.{side}") for side in range(2))
        self.sides = [Dictionary(ids.unpack(arrays)) for arrays in packed if arrays]

    def find(self, run: Ids, columns: bool = False) -> np.ndarray:
        """int32: the number of each id, or -1. `columns` picks that side of a bipartite graph."""
        if not columns or len(self.sides) == 1:
            return self.sides[0].find(run)
        numbers = self.sides[1].find(run)
        return np.where(numbers < 0, numbers, numbers + len(self.sides[0]))

    def ids(self) -> Ids:
        """The id of every vertex, by number."""
        return self.sides[0].ids if len(self.sides) == 1 else ids.joined([side.ids for side in self.sides])

    def name(self, vertex: int) -> int | str:
        return ids.to_arrow(self.ids())[int(vertex)].as_py()

    def deal(self, batch: Batch, layout: Layout, mirror: bool = True) -> Dealt:
        """`mirror` may be False if every record of the input is matched by its reverse."""
        sources, targets = self.find(batch.sources), self.find(batch.targets, columns=True)
        return deal(layout, sources, targets, batch.weights, mirror)


def survey(block: Block) -> Arrays:
    """What `describe` needs to know of a new block."""
    degrees = np.diff(block.offsets).astype(np.int32)
    weights = row_weights(block) if len(block.weights) else block.weights
    return {"vertices": block.vertices, "degrees": degrees, "weights": weights}


def describe(state: State, graph: str, vertices: int, surveys: Iterable[Arrays]) -> None:
    """Enter a new graph in the state, from the surveys of its blocks in any order."""
    degrees, weights = np.zeros(vertices, np.int32), np.zeros(vertices)
    weighted = False
    for found in surveys:
        degrees[found["vertices"]] = found["degrees"]
        weights[found["vertices"]] = found["weights"] if len(found["weights"]) else found["degrees"]
        weighted |= len(found["weights"]) > 0
    with np.errstate(over="ignore"):
        total = weights.sum() / 2
    if not np.isfinite(total):
        raise StreamcutError("the edge weights are too large to add up; scale them down")
    state.put(graph, {"degrees": degrees, "edge_weight": np.array(total), "weighted": np.array(weighted)})
    state[f"_edges.{graph}"] = np.array(degrees.sum(dtype=np.int64) // 2)


def describe_input(state: State, vertices: int, surveys: Iterable[Arrays], loopless: int) -> None:
    """`describe` the input graph, given how many of its records were no self loops."""
    describe(state, "input", vertices, surveys)
    count_records(state, loopless)


def count_records(state: State, loopless: int) -> None:
    """Record what became of the input's records, of which so many were no self loops."""
    records = int(state.pop("records"))
    state.record(records=records, self_loops=records - loopless, merged_edges=loopless - state.edges())
