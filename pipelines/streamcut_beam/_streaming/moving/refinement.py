"""Refining a stream's parts on its synopsis, by the plan that repartitions a graph."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from streamcut._driver import Executor, Request, Settings, new_graph, release_freed_memory
from streamcut._graph.block import Block
from streamcut._graph.state import State
from streamcut._graph.summaries import register_graph, summarise
from streamcut_beam._streaming.moving.edges import Edges
from streamcut_beam._streaming.moving.migration import moves_towards
from streamcut_beam._streaming.moving.synopsis import Synopsis


class Terms(NamedTuple):
    """What a refinement must keep to."""

    limits: np.ndarray  #: int64[k]: the most vertices in each part
    budget: int  #: the most moves
    prices: np.ndarray  #: float64[n]: what each vertex's move must take off the cut
    seed: int


def refine(synopsis: Synopsis, parts: np.ndarray, terms: Terms) -> np.ndarray:
    """int32: the parts, brought as near to a lower cut as the terms allow."""
    k = len(terms.limits)
    if k == 1 or not terms.budget:
        return parts
    release_freed_memory()  # the peak of memory comes next
    block = _anchored_graph(synopsis, parts, terms.prices, k)
    start = np.concatenate([parts, np.arange(k, dtype=np.int32)])
    repartition = Request(Settings(k=k, previous=start, seed=terms.seed))
    with closing(Executor(repartition.resources, shards=1, logs_notices=False)) as executor:
        executor.state = _state_of(start, terms.limits)
        executor.graphs["input"] = graph = new_graph(repartition.resources, len(start))
        graph.add(block)
        register_graph(executor.state, "input", len(start), [summarise(block)])
        for stage in repartition.job.assignment.plan(repartition.job):
            executor.run(stage)
        goal = executor.state.parts
    moved = moves_towards(block, start, goal, terms.budget, terms.limits - np.bincount(parts, minlength=k))
    start[moved] = goal[moved]
    return start[:-k]


def share_room(sizes: np.ndarray, limit: int, share: float) -> np.ndarray:
    """int64[k]: the limits of a refinement that may use a `share` of the room under `limit`.

    The rest is for the vertices that arrive meanwhile. It also gets room for all that is over the limit.
    """
    room, surplus = (limit - sizes).clip(0), int((sizes - limit).clip(0).sum())
    return sizes.clip(max=limit) + _apportioned(surplus + int(share * (room.sum() - surplus)), room)


def _apportioned(total: int, claims: np.ndarray) -> np.ndarray:
    """Whole numbers that add up to `total`, in proportion to the claims, and none over its claim."""
    ends = np.cumsum(claims.astype(object)) * total // max(int(claims.sum()), 1)  # the product may be huge
    return np.diff(ends.astype(np.int64), prepend=0)


def _anchored_graph(synopsis: Synopsis, parts: np.ndarray, prices: np.ndarray, k: int) -> Block:
    """The sample, and an anchor for each part. Ties and the price of leaving a part are edges to anchors."""
    vertices = np.arange(len(parts) + k, dtype=np.int32)
    ties = Edges.joined([synopsis.ties, Edges(vertices[:-k], parts, prices)])
    ties = ties._replace(targets=ties.targets + len(parts))
    matrix = Edges.joined([synopsis.sample, ties]).matrix(len(vertices), len(vertices))
    matrix = (matrix + matrix.T).tocsr()
    matrix.sort_indices()
    neighbours = np.asarray(matrix.indices, np.int32)
    return Block(0, vertices, matrix.indptr.astype(np.int64), neighbours, matrix.data)


def _state_of(parts: np.ndarray, limits: np.ndarray) -> State:
    """The state of a repartition that may move any vertex but the anchors, which weigh nothing."""
    k = len(limits)
    is_anchor = np.arange(len(parts)) >= len(parts) - k
    state = State()
    state.parts, state.previous, state.may_move = parts.copy(), parts.copy(), len(parts)
    state.pins = np.where(is_anchor, parts, -1)
    state.weights = np.where(is_anchor, 0.0, 1.0)[:, None].copy()
    state.limits, state.shares = limits.astype(np.float64)[:, None].copy(), np.full((k, 1), 1 / k)
    state.floors = np.bincount(parts[:-k], minlength=k).clip(max=1.0)[:, None].copy()
    return state
