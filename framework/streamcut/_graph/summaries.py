"""Entering a new graph in the state, from a small summary of each of its blocks."""

from collections.abc import Iterable

import numpy as np

from streamcut._graph.block import Block
from streamcut._graph.state import Arrays, State
from streamcut._support.errors import StreamcutError


def summarise(block: Block) -> Arrays:
    """What `register_graph` needs to know of a new block."""
    degrees = np.diff(block.offsets).astype(np.int32)
    weights = _row_weights(block) if len(block.weights) else block.weights
    return {"vertices": block.vertices, "degrees": degrees, "weights": weights}


def register_graph(state: State, graph: str, vertices: int, summaries: Iterable[Arrays]) -> None:
    """Enter a new graph in the state, from the summaries of its blocks in any order."""
    degrees, weights = np.zeros(vertices, np.int32), np.zeros(vertices)
    weighted = False
    for found in summaries:
        degrees[found["vertices"]] = found["degrees"]
        weights[found["vertices"]] = found["weights"] if len(found["weights"]) else found["degrees"]
        weighted |= len(found["weights"]) > 0
    with np.errstate(over="ignore"):
        total = weights.sum() / 2
    if not np.isfinite(total):
        raise StreamcutError("the edge weights are too large to add up; scale them down")
    state.put(graph, {"degrees": degrees, "edge_weight": np.array(total), "weighted": np.array(weighted)})
    state[f"_edges.{graph}"] = np.array(degrees.sum(dtype=np.int64) // 2)


def register_input(state: State, vertices: int, summaries: Iterable[Arrays], loopless: int) -> None:
    """`register_graph` the input graph, given how many of its records were no self loops."""
    register_graph(state, "input", vertices, summaries)
    count_records(state, loopless)


def count_records(state: State, loopless: int) -> None:
    """Record what became of the input's records, of which so many were no self loops."""
    records = int(state.pop("records"))
    state.record(records=records, self_loops=records - loopless, merged_edges=loopless - state.edges())


def _row_weights(block: Block) -> np.ndarray:
    """float64[rows]: the total weight of each row's arcs."""
    degrees = np.diff(block.offsets)
    if not len(block.weights):
        return degrees.astype(np.float64)
    return np.bincount(np.repeat(np.arange(len(degrees)), degrees), block.weights, len(degrees))
