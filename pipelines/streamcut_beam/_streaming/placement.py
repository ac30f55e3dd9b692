"""Placing the new vertices of one buffer of edges, when nobody knows how many more will come."""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcut._driver import (
    PARTITION_COLUMNS,
    Batch,
    Block,
    Ids,
    Job,
    Layout,
    Request,
    Restream,
    State,
    Stream,
    StreamcutError,
    TypedIds,
    assemble,
    bucket_arcs,
    coalesced,
    ids,
    log,
    parts_in,
    vertex_ids,
)
from streamcut_beam._streaming.known_parts import KnownParts, dictionary_of

# Passes after the first let a buffer's early vertices follow its late ones.
_PASSES = 3


class Totals(NamedTuple):
    """The measures of the stream so far. An edge that comes again in a later buffer counts again."""

    sizes: np.ndarray  #: int64[k]
    edges: int = 0
    edge_weight: float = 0.0
    cut: float = 0.0

    def metrics(self) -> dict[str, Any]:
        vertices, k = int(self.sizes.sum()), len(self.sizes)
        return {
            "vertices": vertices,
            "edges": int(self.edges),
            "k": k,
            "cut": float(self.cut),
            "cut_fraction": float(self.cut / self.edge_weight) if self.cut else 0.0,
            "balance": float(self.sizes.max() * k / vertices),
            "part_sizes": self.sizes.tolist(),
        }


class Placed(NamedTuple):
    """Vertices that have just got their parts, and the totals with them."""

    vertices: Ids
    parts: np.ndarray  #: int32
    totals: Totals


def refuse_whole_graph_objective(job: Job) -> None:
    """Raise StreamcutError for an objective that a stream cannot serve."""
    objective = job.objective
    if objective.prepare(job) or objective.sized_by() != "vertices" or type(objective).gain is not None:
        raise StreamcutError(f"objective {objective.name!r} needs the whole graph, which a stream never has")


def check_saved_partition(request: Request) -> None:
    """Raise StreamcutError now for faults that a worker would find only at the first flush."""
    typed = request.table_options.typed
    try:
        saved_partition(request, bool(typed))
    except StreamcutError:
        if typed is not None:
            raise
        saved_partition(request, True)  # the records may turn out to have types


def saved_partition(request: Request, typed: bool) -> Placed:
    """Read and check the partition that the stream starts from, if there is one."""
    job, previous = request.job, request.settings.previous
    if previous is None:
        return Placed(ids.NO_IDS, np.empty(0, np.int32), Totals(np.zeros(job.k, np.int64)))
    table = job.read_table(previous, PARTITION_COLUMNS)
    if len(table.names) < 2 or table.has("side") or table.has("home"):
        raise StreamcutError(f"{table.source}: a stream starts from a table of vertex and part")
    listed, given = vertex_ids(table, typed), parts_in(table)
    table.refuse(given >= job.k, f"k is {job.k}, so parts end at {job.k - 1}")
    vertices = dictionary_of(listed)
    numbers, parts = vertices.find(listed), np.empty(len(vertices), np.int32)
    parts[numbers] = given
    table.refuse(parts[numbers] != given, "a later row gives this vertex another part")
    return Placed(vertices.ids, parts, Totals(np.bincount(parts, minlength=job.k)))


def place(request: Request, known_parts: KnownParts, totals: Totals, batches: Sequence[Batch]) -> Placed:
    """Place the new vertices of one buffer.

    The buffer is a small graph whose known vertices are pinned. The objective sees n and m so far.
    """
    job = request.job
    if known_parts.lacks_types and isinstance(batches[0].sources, TypedIds):
        log.warning("the stream began without types, so they are ignored; untyped=True says so")
        batches = [
            Batch(ids.without_types(b.sources), ids.without_types(b.targets), b.weights) for b in batches
        ]
    vertices, block = _graph_of(batches)
    known = known_parts.parts_of(vertices)
    weights = block.arc_weights()
    totals = totals._replace(
        edges=totals.edges + len(weights) // 2, edge_weight=totals.edge_weight + weights.sum() / 2
    )
    state, restream = _state_of(request, known, block, totals), Restream(job)
    for _ in range(job.passes or _PASSES):
        restream.begin(state)
        restream.merge(state, [restream.scan(state, Stream([block]))])
        restream.end(state)
    new = np.flatnonzero(known < 0)
    totals = totals._replace(
        sizes=totals.sizes + np.bincount(state.parts[new], minlength=job.k),
        cut=totals.cut + weights[state.parts[block.sources()] != state.parts[block.neighbours]].sum() / 2,
    )
    return Placed(ids.take(vertices, new), state.parts[new], totals)


def _graph_of(batches: Sequence[Batch]) -> tuple[Ids, Block]:
    """The ids of a buffer's vertices, and its edges as one block."""
    (edges,) = coalesced(batches, sys.maxsize)
    numbers = dictionary_of(edges.sources, edges.targets)
    layout = Layout.of(np.zeros(len(numbers), np.int64), None, shards=1, block_arcs=sys.maxsize)
    buckets = bucket_arcs(
        layout, numbers.find(edges.sources), numbers.find(edges.targets), edges.weights, mirror=True
    )
    return numbers.ids, assemble(0, layout.vertices(0), [piece for _, piece in buckets.pieces()])


def _state_of(request: Request, known: np.ndarray, block: Block, totals: Totals) -> State:
    """The state in which `Restream` places a buffer's new vertices.

    One more vertex in each part weighs as much as all those of the part that are not in the buffer.
    """
    k, (imbalance,) = request.job.k, np.ravel(request.settings.imbalance)
    absent = totals.sizes - np.bincount(known[known >= 0], minlength=k)
    pins = np.concatenate([known, np.arange(k)], dtype=np.int32)
    weights = np.concatenate([np.ones(len(known)), absent])[:, None].copy()
    state = State(
        parts=pins.copy(),
        pins=pins,
        weights=weights,
        limits=np.full((k, 1), math.floor((1 + imbalance) * math.ceil(weights.sum() / k)), np.float64),
        shares=np.full((k, 1), 1 / k),
        previous=np.empty(0, np.int32),
        may_move=np.array(len(pins)),
    )
    degrees = np.concatenate([np.diff(block.offsets), np.zeros(k, np.int32)], dtype=np.int32)
    weighted = np.array(len(block.weights) > 0)
    state.put(
        "input", {"degrees": degrees, "edge_weight": np.array(totals.edge_weight), "weighted": weighted}
    )
    return state
