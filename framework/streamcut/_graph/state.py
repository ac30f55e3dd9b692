"""Everything that a run knows between stages."""

from typing import IO, Any

import numpy as np

Arrays = dict[str, np.ndarray]


class State(Arrays):
    """Named NumPy arrays, and nothing else, so that a driver can save and ship it.

    Vertices are numbered from 0 in the order of any types, and then of their ids; in a bipartite graph the
    rows come first. A plugin prefixes its own keys with its name. These are the framework's:

        parts      int32[n]       each vertex's part, or -1
        replicas   int32[r, 2]    (vertex, part) for the further copies in an overlapping result
        weights    float64[n, c]  each vertex's weight in each of c balance constraints
        limits     float64[k, c]  the most that each part may weigh
        floors     float64[k, c]  the least that each part may weigh; only with --min-fill
        shares     float64[k, c]  each part's target share of the total
        pins       int32[n]       the part that a vertex must stay in, or -1; empty if none is pinned
        previous   int32[n]       the vertex's part in an earlier partition, or -1; empty if there is none
        may_move   int64          how many vertices may leave their previous part
        order      int32[n]       the vertices in the order of the stream; only if that is not their own
        sizes      float64[n, 1]  the cost of sending a vertex to another part; only if the input gives it
        rows       int64          the number of rows; only in a bipartite graph
    """

    @property
    def parts(self) -> np.ndarray:
        return self["parts"]

    @parts.setter
    def parts(self, parts: np.ndarray) -> None:
        self["parts"] = parts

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
        return self[f"{graph}.degrees"]

    def vertices(self, graph: str = "input") -> int:
        return len(self.degrees(graph))

    def edges(self, graph: str = "input") -> int:
        if (edges := self.get(f"_edges.{graph}")) is not None:  # a stored state may lack it
            return int(edges)
        return int(self.degrees(graph).sum(dtype=np.int64)) // 2

    def edge_weight(self, graph: str = "input") -> float:
        """The total weight of a graph's edges."""
        return float(self[f"{graph}.edge_weight"])

    def record(self, **measures: Any) -> None:
        """Add numbers, lists of numbers or text to the run's summary."""
        self.update({f"measure.{name}": np.asarray(value) for name, value in measures.items()})

    def measures(self) -> dict[str, Any]:
        """What has been recorded, as plain Python values."""
        return {name: value.tolist() for name, value in self.under("measure").items()}

    def notify(self, text: str) -> None:
        """Tell the user something, wherever this stage runs."""
        self["notices"] = np.array(list(dict.fromkeys([*self.notices(), text])))

    def notices(self) -> list[str]:
        return self["notices"].tolist() if "notices" in self else []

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


def text_bytes(state: State) -> int:
    """The size of the ids, if they are text."""
    return int(state.get("text_bytes", 0))  # a stored state may lack it


def is_bipartite(state: State) -> bool:
    """Whether the graph has rows and columns."""
    return "rows" in state


def is_typed(state: State) -> bool:
    """Whether the vertices have types."""
    return "ids.0.types" in state


def is_overlapping(state: State) -> bool:
    """Whether the result may hold a vertex in several parts."""
    return "replicas" in state
