"""The passes that place vertices by an objective, and keep the best result."""

from typing import Any

import numpy as np

from streamcut._core.loads import add_up, narrowed, part_loads, surplus_vertices
from streamcut._core.repair import level
from streamcut._core.scoring import (
    GROWTH,
    Ledger,
    Rule,
    Tally,
    Vertices,
    clear_tally,
    compiled,
    open_ledger,
    place_block,
    rewrite_gains,
    tally_row,
)
from streamcut._graph.block import Block
from streamcut._graph.state import Arrays, State
from streamcut._model.interface import Job, Objective, Tables
from streamcut._model.stages import Pass, Stream
from streamcut._support.jit import kernel


class Restream(Pass):
    """Put each vertex in the part with room that the job's objective scores highest.

    `pressure` scales the objective's penalty. At 0, sizes do not count, and a vertex moves only for gain.
    An objective that is sized by edges needs an `Appraise` first, unless no vertex has a part yet.
    """

    exchanges = 4  # more give shards a slightly lower cut, but each is a round on Beam

    def __init__(self, job: Job, pressure: float = 1.0) -> None:
        self.job, self.pressure, self.graph = job, float(pressure), job.objective.graph

    def begin(self, state: State) -> None:
        if "restream.sizes" not in state or state.parts.max() < 0:
            state["restream.sizes"] = np.zeros((self.job.k, 1))
        # With several constraints a pass can leave every part full in one or another, and then none can move.
        may_jam = state["weights"].shape[1] > 1 and self.job.objective.sized_by() == "vertices"
        if may_jam and self.pressure > 0 and state.parts.min() >= 0:
            level(state, state.parts)

    def scan(self, state: State, stream: Stream) -> Arrays:
        placer = Placer(self.job, self.pressure, state, stream)
        for block in stream:
            placer.place(block)
        return placer.result()

    def merge(self, state: State, results: list[Arrays]) -> None:
        for result in results:
            state.parts[result["vertices"]] = result["parts"]
            if self.job.objective.sized_by() != "vertices":
                state["restream.sizes"] += result["growth"]


class Placer:
    """One shard's own copy of the parts, in which it places vertices one after another."""

    def __init__(self, job: Job, pressure: float, state: State, stream: Stream) -> None:
        objective = job.objective
        self.gain, *self._size_rules = compiled(objective)
        constants = np.array(objective.constants(state, job), np.float64)
        growth, own_gain = GROWTH[objective.sized_by()], type(objective).gain is not None
        self.rule = Rule(constants, _tables(objective, state), growth, pressure, own_gain)
        self.ledger = _ledger(job, state, stream)
        may_move = np.array([_spare_moves(state, self.ledger.loads) // stream.shards])
        self.vertices = Vertices(
            state.parts.copy(), state["weights"], state["pins"], state["previous"], may_move
        )
        self._given, self._sizes, self._tally = state.parts, self.ledger.sizes.copy(), Tally.of(job.k)
        open_ledger(self.ledger, self.rule, *self._size_rules)

    def place(self, block: Block) -> None:
        place_block(block, self.vertices, self.ledger, self.rule, self._tally, self.gain, *self._size_rules)

    def result(self) -> Arrays:
        """The moves that it has made, for `Restream.merge`."""
        moved = np.flatnonzero(self.vertices.parts != self._given).astype(np.int32)
        return {
            "vertices": moved,
            "parts": self.vertices.parts[moved],
            "growth": self.ledger.sizes - self._sizes,
        }


def _ledger(job: Job, state: State, stream: Stream) -> Ledger:
    k, sized_by = job.k, job.objective.sized_by()
    loads = part_loads(state.parts, state["weights"], k)
    if sized_by == "vertices":
        sizes, totals = loads.copy(), state["weights"].sum(axis=0)
    else:
        sizes = state["restream.sizes"].copy()
        totals = np.array([state.edge_weight(job.objective.graph) * (2 if sized_by == "volume" else 1)])
    return Ledger(
        loads=loads,
        limits=share_of_room(loads, state["limits"], stream),
        sizes=sizes,
        scales=np.ascontiguousarray((1 / k) / state["shares"][:, : len(totals)]),
        means=np.where(totals > 0, totals / k, 1.0),
        discounts=np.ones(k),
        penalties=np.zeros_like(sizes),
        fullness=np.zeros(k),
        lightest=np.zeros(2 * k, np.int32),
    )


def share_of_room(loads: np.ndarray, limits: np.ndarray, stream: Stream) -> np.ndarray:
    """float64[k, c]: limits for one shard, such that the real ones hold whatever the others do."""
    if stream.shards == 1:
        return limits
    room = limits - loads
    turn = (np.arange(len(room))[:, None] + stream.shard + stream.exchange) % stream.shards
    whole = (room == np.floor(room)).all(axis=0)
    return loads + np.where(whole, (room + turn) // stream.shards, room / stream.shards)


def _spare_moves(state: State, loads: np.ndarray) -> int:
    """The allowance of moves, less those made and those that balance will still force."""
    previous = state["previous"]
    if not len(previous):
        return 0
    forced = np.ceil(surplus_vertices(state.parts, loads, state["limits"]))
    return int(state["may_move"] - np.count_nonzero((previous >= 0) & (previous != state.parts)) - forced)


def _tables(objective: Objective, state: State) -> Tables:
    kinds = (np.int64, np.int32, np.float64)
    return Tables(
        *(
            np.require(table, kind, ["C", "W"])
            for table, kind in zip(objective.tables(state), kinds, strict=True)
        )
    )


class Appraise(Pass):
    """Value the current parts by the job's objective, and remember them if they are the best so far.

    Balance comes first, then the vertices' total gain in their own parts. End with `keep_best`.
    """

    def __init__(self, job: Job) -> None:
        self.job, self.graph = job, job.objective.graph

    def scan(self, state: State, stream: Stream) -> Arrays:
        objective = self.job.objective
        edges, value = np.zeros((self.job.k, 2)), np.zeros(1)
        tally, tables = Tally.of(self.job.k), _tables(objective, state)
        parts = narrowed(state.parts, self.job.k)

        def weighed(block: Block) -> tuple[Block, np.ndarray]:
            return block, np.ascontiguousarray(block.inward_weights(parts).T)

        for block, rows in self.job.map(weighed, stream):
            add_up(state.parts[block.vertices], rows, edges)  # in order, so that sums round alike
            if type(objective).gain is not None:
                _add_gains(block, state.parts, tally, tables, compiled(objective)[0], value)
        return {
            "edges": edges,
            "value": value if type(objective).gain is not None else edges[:, 0].sum(keepdims=True),
        }

    def merge(self, state: State, results: list[Arrays]) -> None:
        inward, volumes = np.sum([result["edges"] for result in results], axis=0).T
        _, per_edge, per_inner_edge = GROWTH[self.job.objective.sized_by()]
        state["restream.sizes"] = (per_edge * volumes + per_inner_edge * inward / 2)[:, None].copy()
        if state.parts.min() >= 0:
            cut = (volumes.sum() - inward.sum()) / max(volumes.sum(), 1e-300)
            remember_if_best(state, cut, sum(float(result["value"][0]) for result in results))


def remember_if_best(state: State, cut: float, value: float) -> None:
    """Record the share of the edges that is cut, and keep the parts if their balance and value are best."""
    state.record(pass_cuts=[*state.get("measure.pass_cuts", []), cut])
    limits = state["limits"]
    over = (part_loads(state.parts, state["weights"], len(limits)) - limits).clip(0)
    rank = ((over / np.maximum(limits, 1e-300)).sum(), -value)
    if "best.rank" not in state or rank < tuple(state["best.rank"]):
        state.put("best", {"rank": np.array(rank), "parts": state.parts.copy()})


def keep_best(state: State) -> None:
    """Go back to the best parts that any `Appraise` has seen."""
    if "best.parts" in state:
        state["parts"] = state["best.parts"].copy()


@kernel
def _add_gains(
    block: Block, parts: np.ndarray, tally: Tally, tables: Tables, gain: Any, value: np.ndarray
) -> None:
    for row in range(len(block.vertices)):
        vertex = block.vertices[row]
        if parts[vertex] >= 0:
            touched = tally_row(block, row, parts, tally)
            rewrite_gains(vertex, parts, tally, tables, gain)
            value[0] += tally.gains[parts[vertex]]
            clear_tally(tally, touched)
