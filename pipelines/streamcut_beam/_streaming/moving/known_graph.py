"""All that `MaintainPartition` remembers, and the entries that change it."""

import numpy as np

from streamcut._graph import ids
from streamcut._graph.ids import Ids
from streamcut._graph.state import Arrays, State
from streamcut_beam._streaming.id_map import IdMap
from streamcut_beam._streaming.moving.edges import Edges
from streamcut_beam._streaming.moving.estimate import CutEstimate
from streamcut_beam._streaming.moving.synopsis import Synopsis


class KnownGraph:
    """The vertices, numbered as they came, with their parts; a synopsis of edges; and the newest edges."""

    def __init__(self, numbers: IdMap) -> None:
        self.numbers, self.synopsis, self.estimate = numbers, Synopsis(), CutEstimate()
        self._parts, self._vertices = np.empty(0, np.int32), 0
        self._newest: list[Edges] = []
        self.newest_edges = 0  #: how many are not in the synopsis yet

    @property
    def parts(self) -> np.ndarray:
        return self._parts[: self._vertices]

    @property
    def kept_edges(self) -> int:
        return self.synopsis.sample.size + self.newest_edges

    def newest(self) -> Edges:
        self._newest = [Edges.joined(self._newest)]
        return self._newest[0]

    def add_vertices(self, vertices: Ids, parts: np.ndarray) -> None:
        start, stop = self._vertices, self._vertices + len(parts)
        self.numbers.add(vertices, np.arange(start, stop))
        if stop > len(self._parts):
            self._parts = np.resize(self._parts, stop + stop // 4)
        self._parts[start:stop], self._vertices = parts, stop

    def add_edges(self, edges: Edges, position: int, half_life: float) -> None:
        self._newest.append(edges)
        self.newest_edges += edges.size
        self.estimate = self.estimate.with_edges(edges, position, half_life)

    def replace_synopsis(self, synopsis: Synopsis, absorbed: int) -> None:
        """Take a synopsis that has the first so many of the newest edges."""
        rest = self.newest().take(np.arange(absorbed, self.newest_edges))
        self.synopsis, self._newest, self.newest_edges = synopsis, [rest], rest.size

    def pack(self) -> Arrays:
        vertices, numbers = self.numbers.items()
        arrays = State(numbers=numbers, parts=self.parts)
        arrays.put("ids", ids.pack(vertices))
        arrays.put("newest", self.newest()._asdict())
        arrays.put("synopsis", self.synopsis.pack())
        arrays.put("estimate", self.estimate.pack())
        return arrays

    def unpack(self, arrays: State) -> None:
        """Fill an empty graph from `pack`."""
        self.numbers.add(ids.unpack(arrays.under("ids")), arrays["numbers"])
        self._parts, self._vertices = arrays["parts"].copy(), len(arrays["parts"])
        self._newest = [Edges(**arrays.under("newest"))]
        self.newest_edges = self._newest[0].size
        self.synopsis = Synopsis.unpack(arrays.under("synopsis"))
        self.estimate = CutEstimate.unpack(arrays.under("estimate"))
