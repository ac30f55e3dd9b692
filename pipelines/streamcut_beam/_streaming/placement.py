"""Placing the new vertices of one buffer of edges, when nobody knows how many more will come."""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcut._driver import Job, Request, Restream, Stream
from streamcut._graph import ids
from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.block import Block
from streamcut._graph.bucketing import bucket_arcs
from streamcut._graph.ids import Ids
from streamcut._graph.layout import Layout
from streamcut._graph.sorting import assemble
from streamcut._graph.state import GraphFields, State
from streamcut._graph.typed import TypedIds
from streamcut._support.errors import StreamcutError, log
from streamcut_beam._streaming.id_map import IdMap, dictionary_of

# Passes after the first let a buffer's early vertices follow its late ones.
_PASSES = 3


class Totals(NamedTuple):
    """The measures of the stream so far. An edge that comes again in a later buffer counts again."""

    sizes: np.ndarray  #: int64[k]
    edges: int = 0
    edge_weight: float = 0.0
    cut: float = 0.0

    @property
    def vertices(self) -> int:
        return int(self.sizes.sum())

    def with_edges(self, block: Block) -> "Totals":
        weights = block.arc_weights()
        edges, edge_weight = int(self.edges) + len(weights) // 2, self.edge_weight + weights.sum() / 2
        return self._replace(edges=edges, edge_weight=edge_weight)

    def with_vertices(self, parts: np.ndarray) -> "Totals":
        return self._replace(sizes=self.sizes + np.bincount(parts, minlength=len(self.sizes)))

    def metrics(self) -> dict[str, Any]:
        return {
            "vertices": self.vertices,
            "edges": int(self.edges),
            "k": len(self.sizes),
            "cut": float(self.cut),
            "cut_fraction": float(self.cut / self.edge_weight) if self.cut else 0.0,
            "balance": float(self.sizes.max() * len(self.sizes) / self.vertices),
            "part_sizes": self.sizes.tolist(),
        }


def refuse_whole_graph_objective(job: Job) -> None:
    """Raise StreamcutError for an objective that a stream cannot serve."""
    objective = job.objective
    has_stages = objective.prepare(job) or objective.refine(job) or objective.arrange(job)
    if has_stages or objective.sized_by() != "vertices" or not objective.is_cut:
        raise StreamcutError(f"objective {objective.name!r} needs the whole graph, which a stream never has")


def size_limit(request: Request, vertices: int) -> int:
    """The most that a part may hold of so many vertices."""
    (imbalance,) = np.ravel(request.settings.imbalance)
    return math.floor((1 + imbalance) * math.ceil(vertices / request.job.k))


def graph_of(batches: Sequence[Batch], known: IdMap) -> tuple[Ids, Block]:
    """The ids of a buffer's vertices, and its edges as one block."""
    (edges,) = coalesced(batches, sys.maxsize)
    if known.lacks_types and isinstance(edges.sources, TypedIds):
        log.warning("the stream began without types, so they are ignored; untyped=True says so")
        edges = Batch(ids.without_types(edges.sources), ids.without_types(edges.targets), edges.weights)
    numbers = dictionary_of(edges.sources, edges.targets)
    layout = Layout.of(np.zeros(len(numbers), np.int64), None, shards=1, block_arcs=sys.maxsize)
    sources, targets = numbers.find(edges.sources), numbers.find(edges.targets)
    buckets = bucket_arcs(layout, sources, targets, edges.weights, mirror=True)
    return numbers.ids, assemble(0, layout.vertices(0), [piece for _, piece in buckets.pieces()])


def place(job: Job, block: Block, known: np.ndarray, totals: Totals, limits: np.ndarray | int) -> np.ndarray:
    """int32: the parts of a buffer's vertices, of which those with a `known` part are pinned.

    The `totals` have the buffer's edges but not yet its new vertices. The objective sees n and m so far.
    """
    state, restream = _state_of(block, known, totals, limits), Restream(job)
    for _ in range(job.passes or _PASSES):
        restream.begin(state)
        moves = restream.scan(state, Stream([block]))
        state.parts[moves["vertices"]] = moves[State.parts]
        restream.merge(state, [moves])
        restream.end(state)
    return state.parts[: len(known)]


def _state_of(block: Block, known: np.ndarray, totals: Totals, limits: np.ndarray | int) -> State:
    """The state in which `Restream` places a buffer's new vertices.

    One more vertex in each part weighs as much as all those of the part that are not in the buffer.
    """
    k = len(totals.sizes)
    absent = totals.sizes - np.bincount(known[known >= 0], minlength=k)
    pins = np.concatenate([known, np.arange(k)], dtype=np.int32)
    state = State()
    state.parts, state.pins, state.may_move = pins.copy(), pins, len(pins)
    state.weights = np.concatenate([np.ones(len(known)), absent])[:, None].copy()
    state.limits, state.shares = np.full(k, limits, np.float64)[:, None].copy(), np.full((k, 1), 1 / k)
    state.previous, graph = np.empty(0, np.int32), GraphFields(state, "input")
    graph.degrees = np.concatenate([np.diff(block.offsets), np.zeros(k, np.int32)], dtype=np.int32)
    graph.edge_weight, graph.weighted = totals.edge_weight, len(block.weights) > 0
    return state
