"""Finding a motif's occurrences in a graph in memory, or an unbiased sample of them.

Where a list of candidates is longer than the search's *breadth*, only that many evenly spaced ones are tried,
and what they lead to counts for the rest. So only hubs are sampled, and sparse regions stay exact.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import Block, inline, kernel, mix, offsets_of, uniform, unsigned
from streamcut_plugins.motif.pattern import Pattern

# A search may try this many candidates for each edge, and in any case as many as take about two seconds.
_STEPS_PER_EDGE = 128
_LEAST_STEPS = 1 << 27
_UNLIMITED = 1 << 31


class Ranked(NamedTuple):
    """A graph renumbered by rising degree, so that a search can begin at a hub and only go down from it."""

    vertices: np.ndarray  #: int32[n]: the vertex of each rank
    offsets: np.ndarray  #: int64[n + 1]
    neighbours: np.ndarray  #: int32[arcs]: ranks, rising in each list

    @classmethod
    def of(cls, graph: Block) -> "Ranked":
        degrees = np.diff(graph.offsets)
        order = np.argsort(degrees, kind="stable").astype(np.int32)
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order), dtype=np.int32)
        ranked = cls(order, offsets_of(degrees[order]), np.empty_like(graph.neighbours))
        _renumber(graph, ranks, ranked.offsets.copy(), ranked)
        return ranked


class Occurrences(NamedTuple):
    """The places where a motif occurs in the graph."""

    members: np.ndarray  #: int32[count, size]
    weights: np.ndarray  #: float64[count]: how many occurrences each stands for; empty if only for itself


class Count(NamedTuple):
    """How many occurrences there are, and how many of them a partition splits."""

    total: float
    split: float
    exact: bool


class _Rules(NamedTuple):
    """How one search samples."""

    breadth: int
    keep: float  #: the chance that an occurrence, once found, is stored
    seed: int


class _Path(NamedTuple):
    """The search's position at each level."""

    images: np.ndarray  #: int32: the graph's vertex
    cursors: np.ndarray  #: float64: the next candidate's place in `neighbours`
    strides: np.ndarray  #: float64
    stops: np.ndarray  #: int64
    sources: np.ndarray  #: int64: the level whose neighbours the candidates are
    weights: np.ndarray  #: float64: the product of the strides so far
    marks: np.ndarray  #: int32[n]: the last first vertex that each vertex was a neighbour of


_TOTALS = np.dtype([(name, np.float64) for name in ("found", "total", "split", "steps", "exact_steps")])
_NOTHING = Occurrences(np.empty((0, 0), np.int32), np.empty(0))
_NO_PARTS = np.empty(0, np.int32)


def find(graph: Ranked, pattern: Pattern, room: int, seed: int) -> Occurrences:
    """Find all occurrences if there is time and `room` for them, and else a sample."""
    rules = _Rules(_breadth(graph, pattern, seed), 1.0, seed)
    stored = Occurrences(np.empty((room, len(pattern.joined)), np.int32), np.empty(room))
    totals = _run(graph, pattern, rules, stored)
    while totals["found"] > room:
        rules = rules._replace(keep=rules.keep * 0.95 * room / totals["found"])
        totals = _run(graph, pattern, rules, stored)
    found, exact = int(totals["found"]), rules.keep == 1 and totals["steps"] == totals["exact_steps"]
    return Occurrences(stored.members[:found], stored.weights[: 0 if exact else found])


def count(graph: Ranked, pattern: Pattern, parts: np.ndarray, seed: int) -> Count:
    """Count the occurrences and the split ones. It stores nothing, so only time can make it sample."""
    totals = _run(graph, pattern, _Rules(_breadth(graph, pattern, seed), 1.0, seed), parts=parts)
    return Count(totals["total"], totals["split"], totals["steps"] == totals["exact_steps"])


def _breadth(graph: Ranked, pattern: Pattern, seed: int) -> int:
    """Choose the widest search that the time allows, from narrow ones that estimate the work."""
    budget = max(_LEAST_STEPS, _STEPS_PER_EDGE * len(graph.neighbours) // 2)
    breadth, totals = 1, _run(graph, pattern, _Rules(1, 1.0, seed))
    if totals["exact_steps"] <= budget:
        return _UNLIMITED
    growth = 4 ** (len(pattern.joined) - 2)
    while totals["steps"] * growth**2 <= budget and totals["steps"] < totals["exact_steps"]:
        breadth *= 4
        totals = _run(graph, pattern, _Rules(breadth, 1.0, seed))
    return breadth * 4 if totals["steps"] * growth <= budget else breadth


def _run(
    graph: Ranked,
    pattern: Pattern,
    rules: _Rules,
    stored: Occurrences = _NOTHING,
    parts: np.ndarray = _NO_PARTS,
) -> np.void:
    """Search once, storing occurrences and counting split ones as asked. Returns the `_TOTALS`."""
    kinds = (np.int32, np.float64, np.float64, np.int64, np.int64, np.float64)
    levels = [np.ones(len(pattern.joined), kind) for kind in kinds]
    path, totals = _Path._make([*levels, np.full(len(graph.vertices), -1, np.int32)]), np.zeros(1, _TOTALS)
    _search(graph, pattern, rules, path, parts, stored, totals)
    return totals[0]


@kernel
def _renumber(graph: Block, ranks: np.ndarray, cursors: np.ndarray, ranked: Ranked) -> None:
    """Fill the ranked lists. Visiting the vertices by rank leaves each list sorted."""
    for rank, vertex in enumerate(ranked.vertices):
        for neighbour in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
            ranked.neighbours[cursors[ranks[neighbour]]] = rank
            cursors[ranks[neighbour]] += 1


@inline
def _first_from(graph: Ranked, vertex: int, least: int) -> int:
    """The place of the vertex's first neighbour that is not below `least`."""
    low, high = graph.offsets[vertex], graph.offsets[vertex + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if graph.neighbours[middle] < least else (low, middle)
    return low


@inline
def _open_level(graph: Ranked, pattern: Pattern, rules: _Rules, path: _Path, level: int, salt: int) -> None:
    """Begin a level of the search, with candidates from the shortest list that must hold them."""
    ceiling, shortest = len(graph.vertices), _UNLIMITED
    for earlier in range(level):
        if pattern.below[level] >> earlier & 1:
            ceiling = min(ceiling, path.images[earlier])
    for earlier in range(level):
        if pattern.joined[level] >> earlier & 1:
            image = path.images[earlier]
            start, stop = graph.offsets[image], _first_from(graph, image, ceiling)
            if stop - start < shortest:
                shortest = stop - start
                path.cursors[level], path.stops[level], path.sources[level] = start, stop, earlier
    path.strides[level] = 1.0
    if level > 1 and shortest > rules.breadth:  # every edge gets its turn as the first
        path.strides[level] = shortest / rules.breadth
        path.cursors[level] += path.strides[level] * uniform(rules.seed, salt)
    path.weights[level] = path.weights[level - 1] * path.strides[level]


@inline
def _matches(graph: Ranked, pattern: Pattern, path: _Path, level: int, candidate: int) -> bool:
    """Whether a candidate has the edges to the earlier levels that the pattern asks for."""
    for earlier in range(level):
        other, wanted = path.images[earlier], pattern.joined[level] >> earlier & 1
        if candidate == other:
            return False
        if earlier == path.sources[level] or not (wanted or pattern.apart[level] >> earlier & 1):
            continue
        if earlier == 0:
            joined = path.marks[unsigned(candidate)] == other
        else:
            place = _first_from(graph, min(candidate, other), max(candidate, other))
            within = place < graph.offsets[min(candidate, other) + 1]
            joined = within and graph.neighbours[place] == max(candidate, other)
        if joined != wanted:
            return False
    return True


@inline
def _report(
    graph: Ranked, rules: _Rules, path: _Path, parts: np.ndarray, stored: Occurrences, totals: np.void
) -> None:
    """Count the occurrence that the path has completed, and perhaps store it."""
    weight = path.weights[-1]
    totals["total"] += weight
    if len(parts):
        split = False
        for image in path.images[1:]:
            split |= parts[graph.vertices[image]] != parts[graph.vertices[path.images[0]]]
        totals["split"] += weight * split
    if rules.keep == 1 or uniform(mix(rules.seed, 1), int(totals["steps"])) < rules.keep:
        index = np.int64(totals["found"])
        totals["found"] += 1
        if index < len(stored.weights):
            stored.weights[index] = weight / rules.keep
            for level, image in enumerate(path.images):
                stored.members[index, level] = graph.vertices[unsigned(image)]


@kernel
def _search(
    graph: Ranked,
    pattern: Pattern,
    rules: _Rules,
    path: _Path,
    parts: np.ndarray,
    stored: Occurrences,
    record: np.ndarray,
) -> None:
    """Match the pattern from each vertex by backtracking, and report each occurrence."""
    totals, last = record[0], len(pattern.joined) - 1
    for first in range(len(graph.vertices)):
        for neighbour in graph.neighbours[graph.offsets[first] : graph.offsets[first + 1]]:
            path.marks[unsigned(neighbour)] = first
        path.images[0], level = first, 1
        _open_level(graph, pattern, rules, path, level, 0)
        while level > 0:
            if path.cursors[level] >= path.stops[level]:
                level -= 1
                continue
            candidate = graph.neighbours[np.uint64(path.cursors[level])]
            path.cursors[level] += path.strides[level]
            totals["steps"] += 1
            totals["exact_steps"] += path.weights[level]
            if _matches(graph, pattern, path, level, candidate):
                path.images[level] = candidate
                if level == last:
                    _report(graph, rules, path, parts, stored, totals)
                else:
                    level += 1
                    _open_level(graph, pattern, rules, path, level, int(totals["steps"]))
