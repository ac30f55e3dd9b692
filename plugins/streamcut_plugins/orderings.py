"""The orders in which vertices can be streamed."""

import numpy as np

from streamcut.plugin import Block, Ordering, arcs_of, hookimpl, kernel


class Natural(Ordering):
    """By id: integers by value, text by length and then by bytes."""

    name = "natural"


class Random(Ordering):
    """A shuffle, by the seed."""

    name = "random"

    def order(self, degrees: np.ndarray, edges: Block | None, random: np.random.Generator) -> np.ndarray:
        return random.permutation(len(degrees))


class Degree(Ordering):
    """Most neighbours first."""

    name = "degree"

    def order(self, degrees: np.ndarray, edges: Block | None, random: np.random.Generator) -> np.ndarray:
        return np.argsort(-degrees, kind="stable")


class BreadthFirst(Ordering):
    """Breadth first, from a random vertex of each component."""

    name = "bfs"
    reads_edges = True

    def order(self, degrees: np.ndarray, edges: Block | None, random: np.random.Generator) -> np.ndarray:
        assert edges is not None
        order = np.empty(len(degrees), np.int32)
        _breadth_first(edges, random.permutation(len(order)), np.zeros(len(order), bool), order)
        return order


class DepthFirst(Ordering):
    """Depth first, from a random vertex of each component."""

    name = "dfs"
    reads_edges = True

    def order(self, degrees: np.ndarray, edges: Block | None, random: np.random.Generator) -> np.ndarray:
        assert edges is not None
        order = np.empty(len(degrees), np.int32)
        _depth_first(
            edges, random.permutation(len(order)), np.full(len(order), -1), np.empty_like(order), order
        )
        return order


@kernel
def _breadth_first(graph: Block, roots: np.ndarray, seen: np.ndarray, order: np.ndarray) -> None:
    """Fill `order` by a search from each root that is not yet seen. `order` is also the queue."""
    head = tail = 0
    for root in roots:
        if not seen[root]:
            seen[root], order[tail] = True, root
            tail += 1
        while head < tail:
            for arc in arcs_of(graph, order[head]):
                neighbour = graph.neighbours[arc]
                if not seen[neighbour]:
                    seen[neighbour], order[tail] = True, neighbour
                    tail += 1
            head += 1


@kernel
def _depth_first(
    graph: Block, roots: np.ndarray, next_arc: np.ndarray, path: np.ndarray, order: np.ndarray
) -> None:
    """Fill `order` by a search from each root. `next_arc` is -1 for a vertex not yet reached."""
    count = 0
    for root in roots:
        path[0], depth = root, 0 if next_arc[root] < 0 else -1
        while depth >= 0:
            vertex = path[depth]
            if next_arc[vertex] < 0:
                next_arc[vertex], order[count] = graph.offsets[vertex], vertex
                count += 1
            if next_arc[vertex] == graph.offsets[vertex + 1]:
                depth -= 1
                continue
            neighbour = graph.neighbours[next_arc[vertex]]
            next_arc[vertex] += 1
            if next_arc[neighbour] < 0:
                depth += 1
                path[depth] = neighbour


@hookimpl
def streamcut_orderings() -> list[type[Ordering]]:
    return [Natural, Random, Degree, BreadthFirst, DepthFirst]
