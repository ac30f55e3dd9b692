"""Shrink the graph in passes until it fits the budget, work on it in memory, and project the parts back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from streamcut.plugin import (
    Block,
    Context,
    Costs,
    Job,
    Level,
    Links,
    Plan,
    Recount,
    Stage,
    State,
    Steering,
    gather,
    only_if,
)
from streamcut_plugins.multilevel.migration import improve_with_few_moves
from streamcut_plugins.multilevel.search import context_for, search
from streamcut_plugins.multilevel.solver import Solution, improve
from streamcut_plugins.multilevel.split import Split
from streamcut_plugins.sketch.band import band
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.clustering import coarsen
from streamcut_plugins.sketch.config import Config
from streamcut_plugins.sketch.contraction import SKETCH
from streamcut_plugins.sketch.pricing import Pricing
from streamcut_plugins.sketch.sampling import Sampling
from streamcut_plugins.sketch.status import Status
from streamcut_plugins.sketch.tries import Tries, share_graph
from streamcut_plugins.sketch.vertices import SketchVertices, project

#: Work on a sketch that has been gathered into one block.
Use = Callable[[State, Block], None]


@dataclass(frozen=True)
class Cycles:
    """Makes the stages of each trip from the stream into memory and back.

    A method's `number` keeps its random choices apart from those of other calls.
    """

    job: Job
    config: Config
    budget: Budget
    graph: str
    may_steer: bool = True  #: whether an objective's own costs take the place of the cut
    shrinks: bool = True  #: false for stages that run only if the whole graph fits

    @classmethod
    def of(cls, budget: Budget) -> "Cycles":
        """The cycles on the objective's graph."""
        return cls(budget.job, budget.config, budget, budget.job.objective.graph)

    def from_scratch(self) -> Plan:
        """Partition the graph from nothing, unless it turns out that a rival start cannot be beaten."""
        start: Plan = [partial(_begin_sketch, by_part=False), *self._shrink(0)]
        if self.job.shards == 1:
            return [*start, *self._in_memory(self._partition), *self._project()]
        tries = Tries(self.config.shards, self._try, _settle)
        return [*start, *self._in_memory(self._partition, share_graph), tries, *self._project()]

    def v_cycle(self, number: int) -> Plan:
        """Improve the parts by moving clusters that lie inside them."""
        shrink: Plan = [partial(_begin_sketch, by_part=True), *self._shrink(number)]
        return [*shrink, *self._improve_in_memory(number), *self._project()]

    def priced_cycle(self, number: int) -> Plan:
        """Improve the parts by prices, first for clusters that lie inside them and then for vertices.

        It needs none of the edges in memory, but solves the clusters there if they fit.
        """

        def check_budget(state: State) -> None:
            Status(state).is_open = self.budget.holds(state, SKETCH)
            Status(state).is_over_budget, Status(state).gave_up = not Status(state).is_open, False

        job, config, random = self.job, self.config, self.job.random(number, 0)
        salts = random.integers(2**62, size=config.priced.cluster_passes).tolist()
        pricing = Pricing(job, config, self.graph, random)
        if job.repartitions:  # a whole cluster would use up too many of its moves
            return pricing.of_graph()
        return [
            partial(_begin_sketch, by_part=True),
            *coarsen(self.budget, self.graph, config.priced.cluster_share, salts, sparsifies=False),
            check_budget,
            *only_if(lambda state: Status(state).is_over_budget, pricing.of_sketch()),
            *self._improve_in_memory(number),
            *project(job, 1),
            *pricing.of_graph(),
        ]

    def band(self, number: int) -> Plan:
        """Improve the parts by moving the vertices near the cut, or any of them if the graph fits."""

        def improve_band(state: State, graph: Block, links: Links) -> np.ndarray:
            Status(state).gave_up = False
            context, level = self._problem(state, _recorded(state, graph), number)
            if costs := context.costs:  # the band lacks most of the graph, whose share of the totals is fixed
                own = costs.totals(self.job.k, graph, level.values, links, SketchVertices(state).parts)
                context = replace(context, costs=costs._replace(rest=Steering(state).totals - own.parts))
            return self._improved(state, context, level._replace(links=links))

        near: Plan = [*band(self.budget, self.graph, number, improve_band), Recount()]
        whole: Plan = [
            partial(_begin_sketch, by_part=True),
            *self._improve_in_memory(number),
            *project(self.job, 0),
        ]
        return [*only_if(lambda state: not self.fits(state), near), *only_if(self.fits, whole)]

    @property
    def steers(self) -> bool:
        return self.may_steer and self.job.objective.steers and self.graph == self.job.objective.graph

    def fits(self, state: State) -> bool:
        """Whether the whole graph fits the budget."""
        return self.budget.holds(state, self.graph)

    def streams_core(self, state: State) -> bool:
        """Whether the graph is streamed, and its sketch could not beat the start from a dense core."""
        return Status(state).gave_up and not self.fits(state)

    def _shrink(self, number: int) -> Plan:
        """Stages that cluster and contract, level after level, while the sketch is over the budget."""

        def check_budget(state: State) -> None:
            fits = self.fits(state)
            if _is_contracted(state):
                fits = self.budget.holds(state, SKETCH, Sampling(self.budget, SKETCH).excess(state))
            Status(state).is_over_budget = not fits

        job, config = self.job, self.config
        plan: list[Stage] = []
        for depth, share in enumerate(config.shrinking.cluster_shares * self.shrinks):
            graph = SKETCH if depth else self.graph
            salts = [job.salt(number, depth, turn) for turn in range(config.shrinking.passes)]
            level = coarsen(self.budget, graph, share, salts)
            plan += [check_budget, *only_if(lambda state: Status(state).is_over_budget, level)]
        return plan

    def _project(self) -> Plan:
        return project(self.job, len(self.config.shrinking.cluster_shares) * self.shrinks)

    def _in_memory(self, use: Use, use_contracted: Use | None = None) -> Plan:
        """Stages that gather the sketch, be it contracted or the graph itself, and `use` it."""

        def closing(use: Use) -> Use:
            def close_and_use(state: State, graph: Block) -> None:
                Status(state).is_open = False
                use(state, _recorded(state, graph))

            return close_and_use

        # The first closes the sketch, so that only one of the two runs.
        contracted = only_if(_is_contracted, gather(closing(use_contracted or use), self._max_edges, SKETCH))
        return [*contracted, *only_if(_is_open, gather(closing(use), self._max_edges, self.graph))]

    def _max_edges(self, state: State) -> int:
        return self.budget.max_edges(state, SketchVertices(state).count())

    def _problem(self, state: State, graph: Block, *purpose: int) -> tuple[Context, Level]:
        """What the multilevel partitioner needs, to work on the gathered sketch."""
        job, vertices, whole = (
            self.job,
            SketchVertices(state),
            (state.edges(self.graph), state.edge_weight(self.graph)),
        )
        level = Level(graph, vertices.weights, vertices.pins, vertices.values)
        context = context_for(job, self.config.in_memory, job.random(*purpose), level, *whole)
        context = replace(context, room=2 * self._max_edges(state))
        if not self.steers:
            return context, level
        links = Steering(state).links.mapped(vertices.standing_for)
        return replace(context, costs=Costs.of(job, state)), level._replace(links=links)

    def _search(self, state: State, context: Context, level: Level) -> Solution | None:
        rival_cut = Status(state).rival_cut if self.graph == self.job.objective.graph else np.inf
        if level.vertices < state.vertices():  # the care goes into the vertices' own cut, which follows
            fewer = context.config.search._replace(cycles=max(context.config.search.cycles - 1, 0))
            recursion = context.config.recursion._replace(most_arcs=0)
            context = context.configured(search=fewer, recursion=recursion)
        return search(context, level, state.limits, rival_cut, state.floors)

    def _partition(self, state: State, graph: Block) -> None:
        found = self._search(state, *self._problem(state, graph, 0))
        _settle(state, None if found is None else found.parts)

    def _try(self, state: State, graph: Block, shard: int) -> Solution | None:
        """One shard's share of the search for a partition."""
        context, level = self._problem(state, graph, 0, 0, shard)
        whole = context.config.search
        share = whole._replace(least_tries=1, work=self.config.shards.try_share * whole.work)
        return self._search(state, context.configured(search=share), level)

    def _improve_in_memory(self, number: int) -> Plan:
        def improve_sketch(state: State, graph: Block) -> None:
            _settle(state, self._improved(state, *self._problem(state, graph, number)))

        return self._in_memory(improve_sketch)

    def _improved(self, state: State, context: Context, level: Level) -> np.ndarray:
        """The sketch's parts, refined. A repartition keeps within its allowance of moves."""
        if self.job.shards > 1 and _free_degree(level) < self.config.shards.least_clustered_degree:
            unshrunk = context.config.recoarsening._replace(vertices_per_part=level.vertices)
            context = context.configured(recoarsening=unshrunk)
        vertices, split = SketchVertices(state), Split.finished(state.limits, state.floors)
        is_pinned = level.pins >= 0 if len(level.pins) else np.zeros(level.vertices, bool)
        parts = np.where(is_pinned, level.pins, vertices.parts) if len(level.pins) else vertices.parts.copy()
        if not len(previous := vertices.previous):
            return improve(context, level, split, parts).parts
        previous = np.where(is_pinned | (previous >= split.parts), np.int32(-1), previous)
        members, spare = vertices.members[:, 0].astype(np.int64), state.may_move - state.moved()
        unit = state.edge_weight() / max(state.edges(), 1) or 1.0
        return improve_with_few_moves(context, level, split, parts, previous, members, spare, unit)


def _settle(state: State, parts: np.ndarray | None) -> None:
    """Give the sketch its parts, for `project` to hand down; or note that the search gave up."""
    vertices, Status(state).gave_up = SketchVertices(state), parts is None
    if parts is None:
        return vertices.clear()
    state[SketchVertices.parts if vertices.depth else State.parts] = parts
    if not Status(state).is_refined:
        state.start = "multilevel"


def _free_degree(level: Level) -> float:
    """About how many neighbours without a pin each vertex has."""
    pinned_arcs = np.diff(level.graph.offsets)[np.flatnonzero(level.pins >= 0)].sum()
    return float(level.arcs - 2 * pinned_arcs) / level.vertices


def _recorded(state: State, graph: Block) -> Block:
    """A graph that has come into memory, without weights if all are 1. The largest one's size is recorded."""
    state.record(sketch_edges=max(len(graph.neighbours) // 2, state.measures().get("sketch_edges", 0)))
    return graph._replace(weights=np.empty(0)) if (graph.weights == 1).all() else graph


def _is_open(state: State) -> bool:
    return Status(state).is_open


def _is_contracted(state: State) -> bool:
    return _is_open(state) and SketchVertices(state).depth > 0


def _begin_sketch(state: State, by_part: bool) -> None:
    SketchVertices(state).begin(by_part)
    Status(state).is_open = True
