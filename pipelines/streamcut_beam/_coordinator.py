"""The one key that holds the state of a sharded run, runs the steps, and gives the shards their orders.

All that it knows from one round to the next is in the baton, a small parcel that it sends to itself.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np

from streamcut._graph.layout import turn_of
from streamcut._graph.numbering import describe, describe_input
from streamcut._local.driver import LocalDriver
from streamcut._plan.stages import Derive, Pass, Stage, exchanges_of
from streamcut._plan.state import Arrays, State
from streamcut_beam import _counters, _sorting
from streamcut_beam._loading import COORDINATOR
from streamcut_beam._parcels import Mail, Parcel
from streamcut_beam._recipe import Recipe
from streamcut_beam._scratch import Scratch, StoredGraph, without_ids

#: One worker streams a derived graph of fewer edges in less time than a runner takes to start a round.
SMALL_EDGES = 1 << 22

_LOADING = -1  # the stage before the plan's first
_BATON = "baton"
_EARLY_BATON = "early baton"  # sits out the round in which a new graph's blocks are assembled


def rounds_of(stage: Stage, shards: int) -> int:
    if isinstance(stage, Pass):
        return exchanges_of(stage, shards)
    return 2 if isinstance(stage, Derive) else 0


def begin(scratch: Scratch, state: State) -> Iterator[Mail]:
    baton = State(stage=np.array(_LOADING), exchange=np.array(0))
    baton.put("manifest", scratch.save(state, {}))
    return Parcel(_EARLY_BATON, baton).to(COORDINATOR)


def coordinate(
    recipe: Recipe, scratch: Scratch, rounds_left: int, parcels: Iterable[Parcel]
) -> Iterator[Mail]:
    """With no rounds left, it finishes the plan and gives the last state."""
    held = sorted(parcels, key=lambda parcel: parcel.number)
    (baton,) = (parcel for parcel in held if parcel.kind in (_BATON, _EARLY_BATON))
    if baton.kind == _EARLY_BATON or (rounds_left and baton.arrays["stage"] == len(recipe.plan)):
        return baton._replace(kind=_BATON).to(COORDINATOR)
    coordinator = _Coordinator(recipe, scratch, State(baton.arrays), rounds_left)
    coordinator.take([parcel.arrays for parcel in held if parcel is not baton])
    return coordinator.go_on()


class _Coordinator:
    def __init__(self, recipe: Recipe, scratch: Scratch, baton: State, rounds_left: int) -> None:
        self._job, self._plan = recipe.job, recipe.plan
        self._scratch, self._rounds_left = scratch, rounds_left
        self._stage, self._exchange = int(baton["stage"]), int(baton["exchange"])
        self._manifest = baton.under("manifest")
        self._state = scratch.load(self._manifest)
        self._graphs = {
            graph: StoredGraph(scratch, starts.tolist(), baton[f"blocks.{graph}"].tolist())
            for graph, starts in baton.under("starts").items()
        }

    def take(self, answers: list[Arrays]) -> None:
        """Fold in what the last orders brought: the shards' results, or the surveys of new blocks."""
        if self._stage == _LOADING:
            loopless = sum(int(found["arcs"]) for found in answers) // 2
            describe_input(self._state, self._enter("input", answers), answers, loopless)
            self._stage = 0
        elif self._stage < len(self._plan):
            stage = self._plan[self._stage]
            if isinstance(stage, Derive):
                describe(self._state, stage.target, self._enter(stage.target, answers), answers)
            elif isinstance(stage, Pass):
                stage.merge(self._state, answers)
                self._exchange += 1
                if self._exchange < exchanges_of(stage, self._job.shards):
                    return
                stage.end(self._state)
            self._advance()

    def go_on(self) -> Iterator[Mail]:
        """Run the plan up to the next thing that the shards must do."""
        while self._stage < len(self._plan):
            stage = self._plan[self._stage]
            if callable(stage):
                stage(self._state)
            elif self._exchange or stage.needed(self._state):
                if self._exchange or self._is_for_shards(stage):
                    yield from self._give_orders(stage)
                    return
                self._run_alone(stage)
            self._advance()
        if self._rounds_left:
            self._manifest = self._scratch.save(self._state, self._manifest)
            yield from self._baton(_BATON)
        else:
            yield from Parcel("state", self._state).to(COORDINATOR)

    def _advance(self) -> None:
        self._stage, self._exchange = self._stage + 1, 0
        _counters.STAGES_DONE.inc()

    def _enter(self, graph: str, surveys: list[Arrays]) -> int:
        """Returns the number of its vertices."""
        starts, names = [int(found["start"]) for found in surveys], [str(found["name"]) for found in surveys]
        self._graphs[graph] = StoredGraph(self._scratch, starts, names)
        return sum(len(found["vertices"]) for found in surveys)

    def _is_for_shards(self, stage: Pass | Derive) -> bool:
        if stage.graph != "input" and self._state.edges(stage.graph) < SMALL_EDGES:
            return False
        if rounds_of(stage, self._job.shards) > self._rounds_left:
            self._state.notify("one worker ran the last passes alone; raise the Beam option --max_rounds")
            return False
        return True

    def _run_alone(self, stage: Pass | Derive) -> None:
        """The local driver takes the shards' turns itself, with the same result."""
        _counters.ARCS_STREAMED.inc(2 * self._state.edges(stage.graph))
        with closing(LocalDriver(self._job)) as driver:
            driver.state, driver.graphs = self._state, dict(self._graphs)
            driver.run(stage)
            if isinstance(stage, Derive):
                derived = driver.graphs[stage.target]
                names = [self._scratch.put_block(block) for block in derived]
                self._graphs[stage.target] = StoredGraph(self._scratch, derived.starts(), names)

    def _give_orders(self, stage: Pass | Derive) -> Iterator[Mail]:
        state, shards, graph = self._state, self._job.shards, self._graphs[stage.graph]
        order = State(stage=np.array(self._stage), exchange=np.array(self._exchange))
        if isinstance(stage, Derive):
            layout = _sorting.layout_of(stage.degrees(state), stage.order(state), shards)
            order["layout"] = np.array(self._scratch.put(layout._asdict()))
        elif self._exchange == 0:
            stage.begin(state)
        self._manifest = self._scratch.save(state, self._manifest)
        order.put("manifest", without_ids(self._manifest))

        exchanges = exchanges_of(stage, shards) if isinstance(stage, Pass) else 1
        turns = defaultdict(list)
        for start, name in zip(graph.starts(), graph.names, strict=True):
            turns[turn_of(start, state.vertices(stage.graph), shards, exchanges)].append(name)
        for shard in range(shards):
            blocks = np.array(turns[self._exchange, shard], str)
            yield from Parcel("order", {**order, "blocks": blocks}, shard).to(shard)
        _counters.ROUNDS_USED.inc(rounds_of(stage, shards) // exchanges)
        yield from self._baton(_BATON if isinstance(stage, Pass) else _EARLY_BATON)

    def _baton(self, kind: str) -> Iterator[Mail]:
        baton = State(stage=np.array(self._stage), exchange=np.array(self._exchange))
        baton.put("manifest", self._manifest)
        baton.put("starts", {name: np.array(graph.starts()) for name, graph in self._graphs.items()})
        baton.put("blocks", {name: np.array(graph.names) for name, graph in self._graphs.items()})
        return Parcel(kind, baton).to(COORDINATOR)
