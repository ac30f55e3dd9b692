"""Shrink the graph in passes until it fits the budget, work on it in memory, and project the parts back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from streamcut.plugin import Block, Job, Plan, Stage, State, gather, only_if
from streamcut_plugins.multilevel.context import Context
from streamcut_plugins.multilevel.level import Level, coarse_labels
from streamcut_plugins.multilevel.migration import improve_with_few_moves
from streamcut_plugins.multilevel.search import search
from streamcut_plugins.multilevel.solver import Solution, improve
from streamcut_plugins.multilevel.split import Split
from streamcut_plugins.sketch.band import band
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.clustering import cluster
from streamcut_plugins.sketch.config import Config
from streamcut_plugins.sketch.contraction import SKETCH, Contract, SketchVertices, Sparsify, end_contraction
from streamcut_plugins.sketch.pricing import Pricing
from streamcut_plugins.sketch.status import Status
from streamcut_plugins.sketch.tries import Tries, share_graph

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

    @classmethod
    def of(cls, budget: Budget) -> "Cycles":
        """The cycles on the objective's graph."""
        return cls(budget.job, budget.config, budget, budget.job.objective.graph)

    def from_scratch(self) -> Plan:
        """Partition the graph from nothing, unless it turns out that a rival start cannot be beaten."""
        start: Plan = [partial(_begin_sketch, by_part=False), *self._shrink(0)]
        if self.job.shards == 1:
            return [*start, *self._in_memory(self._partition)]
        tries = Tries(self.config.shards.tries, self._try, _project)
        return [*start, *self._in_memory(self._partition, share_graph), tries]

    def v_cycle(self, number: int) -> Plan:
        """Improve the parts by moving clusters that lie inside them."""
        return [partial(_begin_sketch, by_part=True), *self._shrink(number), *self._improve_in_memory(number)]

    def priced_cycle(self, number: int) -> Plan:
        """Improve the parts by prices, first for clusters that lie inside them and then for vertices.

        It needs none of the edges in memory, but solves the clusters there if they fit.
        """

        def carry_parts(state: State) -> None:
            coarse, count = SketchVertices(state).coarse, SketchVertices.number_in(state)
            SketchVertices(state).parts = coarse_labels(state.parts, coarse, count)
            Status(state).is_over_budget = not self.budget.holds(state, SKETCH)

        def project_parts(state: State) -> None:
            Status(state).is_open = False
            _project(state, SketchVertices(state).parts)

        job, config, random = self.job, self.config, self.job.random(number, 0)
        salts = random.integers(2**62, size=config.priced.cluster_passes).tolist()
        pricing = Pricing(job, config, self.graph, random)
        if job.repartitions:  # a whole cluster would use up too many of its moves
            return pricing.of_graph()
        return [
            partial(_begin_sketch, by_part=True),
            *cluster(self.budget, self.graph, config.priced.cluster_share, salts),
            Contract(self.graph),
            end_contraction,
            carry_parts,
            *only_if(lambda state: Status(state).is_over_budget, [*pricing.of_sketch(), project_parts]),
            *self._improve_in_memory(number),
            *pricing.of_graph(),
        ]

    def band(self, number: int) -> Plan:
        """Improve the parts by moving the vertices near the cut, or any of them if the graph fits."""
        stages = only_if(lambda state: not self.fits(state), band(self.budget, self.graph, number))
        return [partial(_begin_sketch, by_part=False), *stages, *self._improve_in_memory(number)]

    def fits(self, state: State) -> bool:
        """Whether the whole graph fits the budget."""
        return self.budget.holds(state, self.graph)

    def streams_core(self, state: State) -> bool:
        """Whether the graph is streamed, and its sketch could not beat the start from a dense core."""
        return Status(state).gave_up and not self.fits(state)

    def _shrink(self, number: int) -> Plan:
        """Stages that cluster and contract, level after level, while the sketch is over the budget."""

        def check_budget(state: State) -> None:
            excess = config.shards.excess if job.shards > 1 else 1.0
            fits = self.budget.holds(state, SKETCH, excess) if _is_contracted(state) else self.fits(state)
            Status(state).is_over_budget = not fits

        job, config = self.job, self.config
        plan: list[Stage] = []
        for depth, share in enumerate(config.shrinking.cluster_shares):
            graph = SKETCH if depth else self.graph
            salts = job.random(number, depth).integers(2**62, size=config.shrinking.passes).tolist()
            contract: Plan = [Sparsify(self.budget, graph), Contract(graph), end_contraction]
            level = [*cluster(self.budget, graph, share, salts), *contract]
            plan += [check_budget, *only_if(lambda state: Status(state).is_over_budget, level)]
        return plan

    def _in_memory(self, use: Use, use_contracted: Use | None = None) -> Plan:
        """Stages that gather the sketch, be it contracted or the graph itself, and `use` it."""

        def closing(use: Use) -> Use:
            def close_and_use(state: State, graph: Block) -> None:
                Status(state).is_open = False
                del SketchVertices(state).mapping
                largest = max(len(graph.neighbours) // 2, state.measures().get("sketch_edges", 0))
                state.record(sketch_edges=largest)
                use(state, _without_unit_weights(graph))

            return close_and_use

        # The first closes the sketch, so that only one of the two runs.
        contracted = only_if(_is_contracted, gather(closing(use_contracted or use), self._max_edges, SKETCH))
        return [*contracted, *only_if(_is_open, gather(closing(use), self._max_edges, self.graph))]

    def _max_edges(self, state: State) -> int:
        return self.budget.max_edges(state, SketchVertices.number_in(state))

    def _problem(self, state: State, graph: Block, *purpose: int) -> tuple[Context, Level]:
        """What the multilevel partitioner needs, to work on the gathered sketch."""
        weights, pins = SketchVertices(state).weights, SketchVertices(state).pins
        arcs, room, random = len(graph.neighbours), 2 * self._max_edges(state), self.job.random(*purpose)
        context = Context(self.job, self.config.in_memory, random, arcs, state.edge_weight(self.graph), room)
        return context, Level(graph, weights, pins)

    def _search(self, state: State, context: Context, level: Level) -> Solution | None:
        rival_cut = Status(state).rival_cut if self.graph == self.job.objective.graph else np.inf
        if level.vertices < state.vertices():  # the care goes into the vertices' own cut, which follows
            fewer = context.config.search._replace(cycles=max(context.config.search.cycles - 1, 0))
            recursion = context.config.recursion._replace(most_arcs=0)
            context = context.configured(search=fewer, recursion=recursion)
        return search(context, level, state.limits, rival_cut, state.floors)

    def _partition(self, state: State, graph: Block) -> None:
        found = self._search(state, *self._problem(state, graph, 0))
        _project(state, None if found is None else found.parts)

    def _try(self, state: State, graph: Block, shard: int) -> Solution | None:
        """One shard's share of the search for a partition."""
        context, level = self._problem(state, graph, 0, 0, shard)
        whole = context.config.search
        share = whole._replace(least_tries=1, work=self.config.shards.try_share * whole.work)
        return self._search(state, context.configured(search=share), level)

    def _improve_in_memory(self, number: int) -> Plan:
        def use(state: State, graph: Block) -> None:
            context, level = self._problem(state, graph, number)
            if self.job.shards > 1 and _free_degree(level) < self.config.shards.least_clustered_degree:
                unshrunk = context.config.recoarsening._replace(vertices_per_part=level.vertices)
                context = context.configured(recoarsening=unshrunk)
            _project(state, _improved(state, context, level, SketchVertices(state).coarse))

        return self._in_memory(use)


def _project(state: State, parts: np.ndarray | None) -> None:
    """Drop the sketch, and give its parts to the graph's vertices; or note that the search gave up."""
    coarse = SketchVertices(state).coarse
    SketchVertices(state).clear()
    Status(state).gave_up = parts is None
    if parts is not None:
        state.parts = parts[coarse] if len(coarse) else parts
        if not Status(state).is_refined:
            state.start = "multilevel"


def _free_degree(level: Level) -> float:
    """About how many neighbours without a pin each vertex has."""
    pinned_arcs = np.diff(level.graph.offsets)[np.flatnonzero(level.pins >= 0)].sum()
    return float(level.arcs - 2 * pinned_arcs) / level.vertices


def _without_unit_weights(graph: Block) -> Block:
    return graph._replace(weights=np.empty(0)) if (graph.weights == 1).all() else graph


def _is_open(state: State) -> bool:
    return Status(state).is_open


def _is_contracted(state: State) -> bool:
    return _is_open(state) and len(state.entries(SketchVertices.coarse, slice(1))) > 0


def _begin_sketch(state: State, by_part: bool) -> None:
    """Start a sketch whose vertices are the graph's own.

    They will be merged only with others that have the same pin, and if `by_part`, the same parts.
    """
    groups = np.empty(0, np.int64)
    for labels in (state.pins, *((state.parts, state.previous) if by_part else ())):
        if len(labels):
            groups = labels.astype(np.int64) + 1 + (groups * (labels.max() + 2) if len(groups) else 0)
    vertices = SketchVertices(state)
    vertices.coarse, vertices.groups = np.empty(0, np.int32), groups
    vertices.weights, vertices.pins = state.weights, state.pins
    Status(state).is_open = True


def _improved(state: State, context: Context, level: Level, coarse: np.ndarray) -> np.ndarray:
    """Refine the present parts on the sketch. A repartition keeps within its allowance of moves."""

    def carried(labels: np.ndarray) -> np.ndarray:
        return coarse_labels(labels, coarse, level.vertices) if len(coarse) else labels.copy()

    parts, previous = carried(state.parts), state.previous
    split = Split.finished(state.limits, state.floors)
    if len(level.pins):
        parts = np.where(level.pins < 0, parts, level.pins)  # a band may hold all of a part
    if not len(previous):
        return improve(context, level, split, parts).parts
    previous_parts = carried(np.where(previous < split.parts, previous, -1))
    if len(level.pins):
        previous_parts[level.pins >= 0] = -1
    members = np.bincount(coarse, minlength=len(parts)) if len(coarse) else np.ones(len(parts), np.int64)
    spare = state.may_move - state.moved()
    unit = state.edge_weight() / max(state.edges(), 1) or 1.0
    return improve_with_few_moves(context, level, split, parts, previous_parts, members, spare, unit)
