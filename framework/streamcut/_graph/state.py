"""Everything that a run knows between stages."""

from typing import IO, Any, ClassVar

import numpy as np

from streamcut._graph.fields import Arrays, Fields, Large, PerVertex, Scalar, Small

_NO_LABELS, _NO_VALUES = np.empty(0, np.int32), np.empty((0, 1))


class GraphFields(Fields):
    """What is known of a streamed graph, whose name is the prefix."""

    prefix = "{}"
    degrees = PerVertex(np.signedinteger)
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

    parts = PerVertex(np.int32)  #: each vertex's part, or -1
    weights = PerVertex(np.float64)  #: [n, c]: each vertex's weight in each constraint
    pins = PerVertex(np.int32, _NO_LABELS)  #: the part that a vertex must stay in, or -1; empty without any
    previous = PerVertex(np.int32, _NO_LABELS)  #: its part in an earlier partition, or -1; or empty
    order = PerVertex(np.int32, _NO_LABELS)  #: the vertices in stream order; empty if that is their own
    sizes = PerVertex(np.float64, _NO_VALUES)  #: [n, 1]: the cost of sending one to another part; or empty
    input_degrees = PerVertex(np.signedinteger, key="input.degrees")
    replicas = Large(np.int32, np.empty((0, 2), np.int32))  #: (vertex, part) for each overlapping copy

    limits = Small(np.float64)  #: [k, c]: the most that each part may weigh
    floors = Small(np.float64, _NO_VALUES)  #: [k, c]: the least; empty without --min-fill
    shares = Small(np.float64)  #: [k, c]: each part's target share of the total
    may_move = Scalar(int)  #: how many vertices may leave their previous part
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

    def fill(self, name: str, shape: tuple[int, ...], value: np.generic) -> None:
        """Store an array of one value. On Beam it takes no memory until it is asked for whole."""
        self[name] = np.full(shape, value)

    def degrees(self, graph: str = "input") -> np.ndarray:
        """int32[n]: the number of distinct neighbours of each vertex."""
        return GraphFields(self, graph).degrees

    def vertices(self, graph: str = "input") -> int:
        return len(self.degrees(graph))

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

    def moved(self, parts: np.ndarray | None = None) -> int:
        """How many vertices have left their previous part, in the state's parts or in others."""
        if not len(previous := self.narrow(State.previous)):
            return 0
        parts = self.parts if parts is None else parts
        return int(np.count_nonzero((previous >= 0) & (previous != parts)))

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
