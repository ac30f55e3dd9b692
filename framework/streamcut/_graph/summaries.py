"""Entering a new graph in the state, from a small summary of each of its blocks."""

import sys
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from streamcut._graph.block import Block
from streamcut._graph.state import Arrays, GraphFields, State
from streamcut._support.errors import StreamcutError


def summarise(block: Block) -> Arrays:
    """What `register_graph` needs to know of a new block."""
    weight = _exact_sum(block.volumes()) if len(block.weights) else Fraction(len(block.neighbours))
    return {
        "vertices": block.vertices,
        "degrees": np.diff(block.offsets).astype(np.int32),
        "arcs": np.array(len(block.neighbours)),
        "weight": np.array(str(weight)),
        "weighted": np.array(len(block.weights) > 0),
    }


def register_graph(state: State, graph: str, vertices: int, summaries: Iterable[Arrays]) -> None:
    """Enter a new graph in the state, from the summaries of its blocks in any order."""
    degrees, totals = np.zeros(vertices, np.int32), []
    for found in summaries:
        degrees[found.pop("vertices")] = found.pop("degrees")
        totals.append(found)
    GraphFields(state, graph).degrees = degrees
    del GraphFields(state, graph).runs  # those of an earlier graph of this name
    register_totals(state, graph, totals)


def register_totals(state: State, graph: str, summaries: list[Arrays]) -> None:
    """Enter all of a new graph but its degrees. The summaries need no entry for each vertex."""
    weight = sum(Fraction(str(found["weight"])) for found in summaries)
    if weight > sys.float_info.max:
        raise StreamcutError("the edge weights are too large to add up; scale them down")
    fields = GraphFields(state, graph)
    fields.edge_weight, fields.weighted = float(weight) / 2, any(found["weighted"] for found in summaries)
    fields.edges = sum(int(found["arcs"]) for found in summaries) // 2


def register_input(state: State, vertices: int, summaries: Iterable[Arrays], loopless: int) -> None:
    """`register_graph` the input graph, given how many of its records were no self loops."""
    register_graph(state, "input", vertices, summaries)
    count_records(state, loopless)


def count_records(state: State, loopless: int) -> None:
    """Record what became of the input's records, of which so many were no self loops."""
    records = int(state.pop(State.records))
    state.record(records=records, self_loops=records - loopless, merged_edges=loopless - state.edges())


def _exact_sum(values: np.ndarray) -> Fraction:
    """The sum without rounding, which therefore does not depend on where blocks end."""
    if not np.isfinite(values).all():
        return 2 * Fraction(sys.float_info.max)
    # Each value is a 53-bit integer times a power of two. Its halves are summed for each power, in 64 bits.
    mantissas, exponents = np.frexp(values)
    sums = np.zeros((2, np.ptp(exponents) + 1), np.int64)
    for half, digits in zip(sums, np.divmod((mantissas * 2**53).astype(np.int64), 2**26), strict=True):
        np.add.at(half, exponents - exponents.min(), digits)
    total = sum(((high << 26) + low) << power for power, (high, low) in enumerate(sums.T.tolist()))
    return total * Fraction(2) ** (int(exponents.min()) - 53)
