"""The order in which label propagation visits the vertices of a graph in memory."""

import numpy as np

from streamcut.plugin import Block, inline, kernel


def visiting_order(graph: Block, run: int, random: np.random.Generator) -> np.ndarray:
    """The vertices by rising degree, and otherwise at random in runs of `run`.

    Small vertices choose first, so that hubs do not drag their neighbourhoods together.
    """
    count = len(graph.vertices)
    order = np.empty(count, np.int32)
    runs = random.permutation(-(-count // run))
    _order_by_degree(graph.offsets, runs, random.permutation(run), np.zeros(65, np.int64), order)
    return order


@inline
def _degree_class(offsets: np.ndarray, vertex: int) -> int:
    """About the logarithm of the degree, read from the exponent of a float."""
    degree = np.float64(offsets[vertex + 1] - offsets[vertex]) + 0.5
    # The exponent lies above the 52 bits of the fraction, and is 1022 for the 0.5 of a lone vertex.
    return (np.float64(degree).view(np.int64) >> 52) - 1022  # type: ignore[return-value]


@kernel
def _order_by_degree(
    offsets: np.ndarray, runs: np.ndarray, within: np.ndarray, cursors: np.ndarray, order: np.ndarray
) -> None:
    """Sort the vertices by their degree's class, by counting. Ties go by `runs` and `within`."""
    for vertex in range(len(order)):
        cursors[_degree_class(offsets, vertex) + 1] += 1
    for place in range(1, len(cursors)):
        cursors[place] += cursors[place - 1]
    for run in runs:
        for place in within:
            vertex = run * len(within) + place
            if vertex < len(order):
                order[cursors[_degree_class(offsets, vertex)]] = vertex
                cursors[_degree_class(offsets, vertex)] += 1
