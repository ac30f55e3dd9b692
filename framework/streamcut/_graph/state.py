"""Everything that a run knows between stages."""

from typing import IO, Any, ClassVar

import numpy as np

from streamcut._graph.block import Block
from streamcut._graph.fields import Arrays, Fields, Large, PerVertex, Scalar, Small
from streamcut._graph.owners import owners_of
from streamcut._graph.tally import Counted, Tally, counts_of
from streamcut._support.threads import span_map

_NO_LABELS, _NO_VALUES = np.empty(0, np.int32), np.empty((0, 1))


class GraphFields(Fields):
    """What is known of a streamed graph, whose name is the prefix."""

    prefix = "{}"
    degrees = PerVertex(np.signedinteger)
    degree_counts = Small(np.int64)  #: as `State.degree_counts` gives them, if shards have counted them
    runs = Small(np.int64)  #: as `State.runs` gives them
    edge_weight = Scalar(float)
    weighted = Scalar(bool)
    edges = Scalar(int, -1, key="_edges.{}")  #: a stored state may lack it


class Side(Fields):
    """The sorted ids of side 0, or of a bipartite graph's columns on side 1, as `ids.pack` gives them."""

    prefix = "ids.{}"
    integers = Large(np.signedinteger)
    offsets = Large(np.integer)  #: into `data`, if the ids are text
    data = Large(np.uint8)
    types = Small(np.str_)  #: the names of the types, if there are any
    counts = Small(np.int64)  #: and the vertices of each

    def has(self, field: str) -> bool:
        return self.key(field) in self.state


class State(Arrays):
    """Named NumPy arrays, and nothing else, so that a driver can save and ship it.

    Vertices are numbered from 0 in the order of any types, and then of their ids; in a bipartite graph the
    rows come first. There are n of them, k parts and c balance constraints.

    The fields below are the framework's: `state.parts` is `state["parts"]`, and `State.parts` is that key.
    Stages declare their own arrays as `Fields`, or simply prefix their keys with their plugin's name.
    """

    prefix: ClassVar[str] = ""
    #: Whether the arrays for the vertices are spread over workers, of which none needs to hold them whole.
    is_spread: ClassVar[bool] = False
    threads = 1  #: that may count the vertices

    parts = PerVertex(np.int32)  #: each vertex's part, or -1
    weights = PerVertex(np.float64)  #: [n, c]: each vertex's weight in each constraint
    pins = PerVertex(np.int32, _NO_LABELS)  #: the part that a vertex must stay in, or -1; empty without any
    previous = PerVertex(np.int32, _NO_LABELS)  #: its part in an earlier partition, or -1; or empty
    order = PerVertex(np.int32, _NO_LABELS)  #: the vertices in stream order; empty if that is their own
    places = PerVertex(np.int32)  #: the inverse of an `order`, if there are several shards
    sizes = PerVertex(np.float64, _NO_VALUES)  #: [n, 1]: the cost of sending one to another part; or empty
    input_degrees = PerVertex(np.signedinteger, key="input.degrees")
    replicas = Large(np.int32, np.empty((0, 2), np.int32))  #: (vertex, part) for each overlapping copy

    limits = Small(np.float64)  #: [k, c]: the most that each part may weigh
    floors = Small(np.float64, _NO_VALUES)  #: [k, c]: the least; empty without --min-fill
    shares = Small(np.float64)  #: [k, c]: each part's target share of the total
    may_move = Scalar(int)  #: how many vertices may leave their previous part
    shards = Scalar(int, 1)
    rounds = Scalar(int, 0)  #: the most that the stages so far can have taken on a cluster
    balanced = Scalar(int, 2**31)  #: how many vertices, from the first, count towards balance
    most_degree = Scalar(int, 0)  #: what a hub counts for in the bound on a part's edges; 0 without one
    rows = Scalar(int, 0)  #: how many of the vertices are rows; absent unless the graph is bipartite
    records = Scalar(int)  #: how many the input has; only while it is loaded
    text_bytes = Scalar(int, 0)  #: the size of the ids, if they are text
    id_dtypes = Small(np.str_, key="ids.dtypes")  #: [pairs, 2]: how the input stored the ends

    start = Scalar(str, "")  #: what the report calls the present attempt
    pass_cuts = Small(np.float64, np.empty(0), key="measure.pass_cuts")  #: each appraisal's cut fraction
    pass_starts = Small(np.str_, np.empty(0, str), key="measure.pass_starts")  #: and its `start`
    traffic = Small(np.float64)  #: the weight that is cut between groups of parts, for the report
    settings = Small(np.str_, np.empty(0, str))  #: the run's settings in words, for the report
    _notices = Small(np.str_, np.empty(0, str), key="notices")
    _measures = Small(np.generic, key="measure.{}")

    def narrow(self, name: str) -> np.ndarray:
        """An array only to read from, with integers in the narrowest signed type that holds them."""
        return narrowest(self[name])

    def entries(self, name: str, rows: np.ndarray | slice) -> np.ndarray:
        """Some rows of an array, only to read from. On Beam, a worker then need not fetch the others."""
        return self[name][rows]

    def owned(self, name: str, shard: int, shards: int) -> np.ndarray:
        """A shard's own entries of an array, only to read from. `Stream.own` is the usual way to them."""
        return owners_of(len(self[name]), shards).take(self[name], shard)

    def at_neighbours(self, name: str, block: Block) -> np.ndarray:
        """The entry of each arc's neighbour, for one of the blocks that a stage was given.

        On Beam, a worker need not fetch the whole array if the last pass has `shared` it.
        """
        return block.neighbour_labels(self[name])

    def length(self, name: str) -> int:
        """The rows of an array, or 0 if there is none. On Beam, this fetches nothing."""
        return len(self[name]) if name in self else 0

    def assign(self, name: str, source: str, copy: bool = True) -> None:
        """Store a copy of another array, or else the array itself. On Beam, this fetches nothing."""
        self[name] = self[source].copy() if copy else self[source]

    def fill(self, name: str, shape: tuple[int, ...], value: np.generic) -> None:
        """Store an array of one value. On Beam it takes no memory until it is asked for whole."""
        self[name] = array = np.empty(shape, np.asarray(value).dtype)
        flat = array.reshape(-1)  # new memory is slow to touch, so the threads share that
        span_map(lambda start, stop: flat[start:stop].fill(value), flat.size, flat.size // 8, self.threads)

    def degrees(self, graph: str = "input") -> np.ndarray:
        """int32[n]: the number of distinct neighbours of each vertex."""
        return GraphFields(self, graph).degrees

    def degree_counts(self) -> np.ndarray:
        """int64[2, distinct]: the degrees in the input, in rising order, and the vertices that have each."""
        fields = GraphFields(self, "input")
        return (
            fields.degree_counts
            if fields.key(GraphFields.degree_counts) in self
            else counts_of(self.degrees())
        )

    def runs(self, graph: str = "input") -> tuple[np.ndarray, np.ndarray] | None:
        """The vertices and the arcs in each of some runs, if shards counted them in the natural order."""
        fields = GraphFields(self, graph)
        is_known = fields.key(GraphFields.runs) in self and not self.length(State.order)
        return (fields.runs[0], fields.runs[1]) if is_known else None

    def vertices(self, graph: str = "input") -> int:
        return self.length(GraphFields(self, graph).key(GraphFields.degrees))

    def edges(self, graph: str = "input") -> int:
        edges = GraphFields(self, graph).edges
        return edges if edges >= 0 else int(self.degrees(graph).sum(dtype=np.int64)) // 2

    def edge_weight(self, graph: str = "input") -> float:
        """The total weight of a graph's edges."""
        return GraphFields(self, graph).edge_weight

    def is_weighted(self, graph: str = "input") -> bool:
        """Whether a graph's edges have weights."""
        return GraphFields(self, graph).weighted

    def stream_order(self) -> np.ndarray:
        """int32[n]: the vertices in the order of the stream."""
        return self.order if len(self.order) else np.arange(self.vertices(), dtype=np.int32)

    def are_free(self, vertices: np.ndarray) -> np.ndarray:
        """bool: whether each of these vertices has no pin."""
        if not self.length(State.pins):
            return np.ones(len(vertices), bool)
        return self.entries(State.pins, vertices) < 0

    def tally(self) -> Tally:
        """What the parts hold now. On Beam the shards have mostly counted it already."""
        return Tally(sum(self.tally_of(shard).table for shard in range(self.shards)))  # type: ignore[arg-type]

    def tally_of(self, shard: int) -> Tally:
        """The share of one shard's vertices in `tally`."""

        def own(name: str, is_needed: bool = True) -> np.ndarray:
            return self.owned(name, shard, self.shards) if is_needed and self.length(name) else _NO_LABELS

        others = own(State.input_degrees, self.most_degree > 0), own(State.previous), own(State.pins)
        counted = Counted(own(State.parts), own(State.weights), *others)
        runs = owners_of(self.length(State.weights), self.shards).runs(shard)
        balanced = self.balanced
        prefix = sum(max(min(run.stop, balanced) - run.start, 0) for run in runs)
        return Tally.of(counted, len(self.limits), prefix, self.most_degree, self.threads)

    def moved(self) -> int:
        """How many vertices have left their previous part."""
        return self.tally().moved if self.length(State.previous) else 0

    def record(self, **measures: Any) -> None:
        """Add numbers, lists of numbers or text to the run's summary."""
        self.update({f"measure.{name}": np.asarray(value) for name, value in measures.items()})

    def measures(self) -> dict[str, Any]:
        """What has been recorded, as plain Python values."""
        return {name: value.tolist() for name, value in self.under("measure").items()}

    def notify(self, text: str) -> None:
        """Tell the user something, wherever this stage runs."""
        self._notices = np.array(list(dict.fromkeys([*self.notices(), text])))

    def notices(self) -> list[str]:
        return self._notices.tolist()

    def under(self, prefix: str) -> Arrays:
        """The arrays named `prefix.*`, by the rest of their names."""
        start = f"{prefix}."
        return {name.removeprefix(start): self[name] for name in list(self) if name.startswith(start)}

    def put(self, prefix: str, arrays: Arrays) -> None:
        """Store arrays under the names `prefix.*`."""
        self.update({f"{prefix}.{name}": array for name, array in arrays.items()})

    def take(self, prefix: str) -> Arrays:
        """Like `under`, and remove them."""
        return {name: self.pop(f"{prefix}.{name}") for name in self.under(prefix)}


def narrowest(array: np.ndarray) -> np.ndarray:
    """Signed integers in the narrowest type that holds them. Any other array is returned as it is."""
    if array.dtype.kind != "i" or not array.size:
        return array
    # A signed type holds x if it holds -x - 1, so the lower of the two ends decides.
    return array.astype(np.min_scalar_type(min(int(array.min()), -int(array.max()) - 1)), copy=False)


def save_arrays(file: IO[bytes], arrays: Arrays) -> None:
    """Write arrays as an .npz file. Raises TypeError for one that would need a pickle."""
    plain: dict[str, Any] = {name: np.asarray(array) for name, array in arrays.items()}
    for name in (name for name, array in plain.items() if array.dtype.hasobject):
        raise TypeError(f"{name!r} is no plain array, so it cannot be saved")
    np.savez(file, **plain)


def is_bipartite(state: State) -> bool:
    """Whether the graph has rows and columns."""
    return State.rows in state


def is_typed(state: State) -> bool:
    """Whether the vertices have types."""
    return Side(state, 0).has(Side.types)


def is_overlapping(state: State) -> bool:
    """Whether the result may hold a vertex in several parts."""
    return State.replicas in state
