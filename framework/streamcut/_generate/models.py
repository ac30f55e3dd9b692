"""The models. Each draws its edges in independent chunks, so that none holds more than the vertices."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamcut._graph.numbering import MAX_VERTICES
from streamcut._support.errors import StreamcutError

CHUNK_EDGES = 1 << 20

Edges = tuple[np.ndarray, np.ndarray]


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise StreamcutError(message)


@dataclass(kw_only=True)
class Model:
    """A random graph, whose fields are its parameters."""

    vertices: int
    seed: int = 0

    def __post_init__(self) -> None:
        _require(2 <= self.vertices <= MAX_VERTICES, f"vertices must be from 2 to {MAX_VERTICES:,}")
        _require(self.seed >= 0, "the seed must not be negative")

    def chunks(self) -> int:
        """How many chunks its edges come in."""
        raise NotImplementedError

    def chunk(self, number: int) -> Edges:
        """Draw one chunk of edges. It depends only on the parameters and its number."""
        raise NotImplementedError

    def truth(self) -> np.ndarray | None:
        """int32[n]: each vertex's planted group, or None if the model has none."""
        return None

    def _random(self, *purpose: int) -> np.random.Generator:
        # The constant keeps a graph's numbers apart from those of a partitioner with the same seed.
        return np.random.default_rng([self.seed, 0x67726170, *purpose])


@dataclass(kw_only=True)
class HiddenPartition(Model):
    """Each pair is an edge with chance p inside a group, and q between groups."""

    k: int = 4
    p: float = 0.01
    q: float = 0.001

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(1 <= self.k <= self.vertices, "k must be from 1 to the number of vertices")
        _require(0 <= self.p <= 1 and 0 <= self.q <= 1, "p and q must be from 0 to 1")
        self._names = self._random().permutation(self.vertices).astype(np.int32)
        degree = self.vertices * (self.p / self.k + self.q)
        self._rows = max(1, int(CHUNK_EDGES / max(degree, 1)))

    def chunks(self) -> int:
        return -(-self.vertices // self._rows)

    def chunk(self, number: int) -> Edges:
        random = self._random(1, number)
        rows = np.arange(number * self._rows, min((number + 1) * self._rows, self.vertices))
        group_ends = -(-(self._group(rows) + 1) * self.vertices // self.k)
        inside = _pairs(rows, rows + 1, group_ends, self.p, random)
        between = _pairs(rows, group_ends, np.full(len(rows), self.vertices), self.q, random)
        sources, targets = (self._names[np.concatenate(ends)] for ends in zip(inside, between, strict=True))
        return sources, targets

    def truth(self) -> np.ndarray:
        groups = np.empty(self.vertices, np.int32)
        groups[self._names] = self._group(np.arange(self.vertices))
        return groups

    def _group(self, rows: np.ndarray) -> np.ndarray:
        return rows * self.k // self.vertices


def _pairs(
    rows: np.ndarray, starts: np.ndarray, stops: np.ndarray, chance: float, random: np.random.Generator
) -> Edges:
    """Each row with each partner from its start to its stop, by chance. Gaps between hits are geometric."""
    ends = np.cumsum(stops - starts)
    hits, last = [np.empty(0, np.int64)], -1
    while chance > 0 and last < ends[-1]:
        gaps = random.geometric(chance, int(1.1 * chance * (ends[-1] - last)) + 16)
        hits.append(last + np.cumsum(np.minimum(gaps, ends[-1] + 1)))
        last = hits[-1][-1]
    places = np.concatenate(hits)
    places = places[places < ends[-1]]
    owners = np.searchsorted(ends, places, side="right")
    return rows[owners], stops[owners] - (ends[owners] - places)


@dataclass(kw_only=True)
class ChungLu(Model):
    """Both ends of an edge are drawn by weight, and weights follow a power law. A few edges repeat."""

    edges: int | None = None
    exponent: float = 2.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._edges = 10 * self.vertices if self.edges is None else self.edges
        _require(self._edges > 0, "edges must be above 0")
        _require(2 < self.exponent < math.inf, "the exponent must be above 2")
        self._names = self._random().permutation(self.vertices).astype(np.int32)

    def chunks(self) -> int:
        return -(-self._edges // CHUNK_EDGES)

    def chunk(self, number: int) -> Edges:
        count = min(CHUNK_EDGES, self._edges - number * CHUNK_EDGES)
        sources, targets = self._draw(self._random(1, number), count)
        proper = sources != targets
        return self._names[sources[proper]], self._names[targets[proper]]

    def _draw(self, random: np.random.Generator, count: int) -> Edges:
        return self._rank(random, count, self.vertices), self._rank(random, count, self.vertices)

    def _rank(self, random: np.random.Generator, count: int, among: int | np.ndarray) -> np.ndarray:
        """Draw ranks, of which r has weight r^(-1 / (exponent - 1)), by inverting the running sum."""
        return (among * random.random(count) ** ((self.exponent - 1) / (self.exponent - 2))).astype(np.int64)


@dataclass(kw_only=True)
class Communities(ChungLu):
    """Communities of power-law sizes, each a Chung-Lu graph, and a share of edges between them."""

    mixing: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(0 <= self.mixing <= 1, "mixing must be from 0 to 1")
        # A community must be several times the mean degree, or most of its edges would be repeats.
        smallest = min(max(10 * self._edges // self.vertices, 10), self.vertices)
        largest = max(min(50 * smallest, self.vertices // 16), smallest)
        draws = self._random(2).random(self.vertices // smallest + 1)
        sizes = (1 / (1 / smallest - draws * (1 / smallest - 1 / largest))).round().astype(np.int64)
        self._starts = np.unique(np.append(0, np.cumsum(sizes)).clip(max=self.vertices))

    def truth(self) -> np.ndarray:
        communities = np.empty(self.vertices, np.int32)
        communities[self._names] = self._communities
        return communities

    @cached_property
    def _communities(self) -> np.ndarray:
        return np.repeat(np.arange(len(self._starts) - 1, dtype=np.int32), np.diff(self._starts))

    def _draw(self, random: np.random.Generator, count: int) -> Edges:
        home = self._communities[random.integers(self.vertices, size=count)]
        other = home.copy()
        leaves = random.random(count) < self.mixing
        other[leaves] = self._communities[random.integers(self.vertices, size=np.count_nonzero(leaves))]
        sizes = np.diff(self._starts)
        sources, targets = (
            self._starts[ends] + self._rank(random, count, sizes[ends]) for ends in (home, other)
        )
        return sources, targets


@dataclass(kw_only=True)
class Mesh(Model):
    """A square grid with a random diagonal in each cell."""

    def chunks(self) -> int:
        return -(-self.vertices // (CHUNK_EDGES // 3))

    def chunk(self, number: int) -> Edges:
        width, step = math.isqrt(self.vertices - 1) + 1, CHUNK_EDGES // 3
        corners = np.arange(number * step, min((number + 1) * step, self.vertices))
        inner = corners[corners % width < width - 1]
        rising = self._random(1, number).integers(2, size=len(inner))
        sources = np.concatenate([inner, corners, inner + rising])
        targets = np.concatenate([inner + 1, corners + width, inner + width + 1 - rising])
        present = np.maximum(sources, targets) < self.vertices
        return sources[present], targets[present]


MODELS: dict[str, type[Model]] = {
    "hidden-partition": HiddenPartition,
    "chung-lu": ChungLu,
    "communities": Communities,
    "mesh": Mesh,
}
