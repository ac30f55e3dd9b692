"""The plan for few edges cut: cluster, contract, solve in memory, and restream."""

import copy
from dataclasses import replace

import numpy as np

from streamcut.plugin import (
    Appraise,
    Derive,
    Fennel,
    InitialPartitioner,
    Plan,
    Recount,
    Stage,
    State,
    StreamcutError,
    exceeds_edge_bound,
    forget_best,
    is_overfull,
    keep_best,
    only_if,
    part_loads,
    relieve,
    restream_in_parallel,
    rounds_of,
    steer,
)
from streamcut_plugins.greedy import first_pass
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.config import ALONG_BORDERS
from streamcut_plugins.sketch.cycles import Cycles
from streamcut_plugins.sketch.pricing import Pricing
from streamcut_plugins.sketch.starts import core_restreams, core_start, fennel_start
from streamcut_plugins.sketch.status import Status

#: An edge of a stand-in graph weighs up to so much, since whole weights are sorted faster.
STAND_IN_WEIGHT = 1 << 15


def plan_for_cut(budget: Budget, graphs: tuple[str, ...]) -> Plan:
    """Stages that partition by the job's objective. Each of the `graphs` gives a start."""
    job, config, cycles = budget.job, budget.config, Cycles.of(budget)
    if job.k == 1:
        return [lambda state: state.fill(State.parts, (state.vertices(),), np.int32(0))]
    if job.repartitions:
        starts = [*_from_present_parts(cycles), *_restream_result(cycles)]
    else:
        sketches = [stage for graph in graphs for stage in _sketch_start(replace(cycles, graph=graph))]
        starts = sketches
        # These two need no initial partitioner, and so would overrule the user's choice of one.
        if job.chain(InitialPartitioner, *config.in_memory.initials) != job.chain(InitialPartitioner):
            starts = [*core_start(job, config.starts), *sketches]
            starts += [*core_restreams(job, config.starts), *fennel_start(job, config.starts)]
    return [*starts, keep_best, *_refinement(cycles)]


def plan_to_refine(budget: Budget) -> Plan:
    """Stages that improve the parts that another plugin has made."""

    def begin(state: State) -> None:
        if not state.tally().is_complete:
            raise StreamcutError(
                "the default method can refine only parts that give every vertex one below k"
            )
        forget_best(state)
        Status(state).clear()
        if state.entries(State.parts, slice(1)).dtype != np.int32:
            state.parts = state.parts.astype(np.int32)
        state.assign(State.parts, State.parts)  # the plugin may still use its array

    cycles = Cycles.of(budget)
    if budget.job.k == 1:
        return []
    improve = [Appraise(budget.job), *cycles.v_cycle(0), *_restream_result(cycles), keep_best]
    return [Recount(), begin, *improve, *_refinement(cycles), forget_best]


def plan_along_borders(budget: Budget) -> Plan:
    """Stages that lower the cut without sending a vertex far away."""
    in_memory = budget.config.in_memory._replace(refinement=ALONG_BORDERS)
    return Cycles.of(budget._replace(config=budget.config._replace(in_memory=in_memory))).v_cycle(0)


def plan_to_rebalance(budget: Budget) -> Plan:
    """Stages that bring the parts within a further constraint. That cuts no more than starting again does."""

    def begin(state: State) -> None:
        Status(state).is_refined, Status(state).was_solved = True, False
        state.start = "even edges"

    def is_priced(state: State) -> bool:
        return bool(by_prices) and cycles.streams_core(state)

    def forgive_slight_excess(state: State) -> None:
        """Beside hubs the solver can leave a little over, which a blind repair removes at a great cost."""
        if cycles.fits(state) and state.weights[:, -1].max() < state.degrees().max():
            loads, limits = part_loads(state.parts, state.weights, job.k), state.limits.copy()
            limits[:, -1] = loads[:, -1].clip(limits[:, -1], (1 + config.forgiven) * limits[:, -1])
            state.limits = limits

    job, config, cycles = budget.job, budget.config.rebalancing, Cycles.of(budget)
    pricing = Pricing(job, budget.config, cycles.graph, job.random(0))
    # Prices split a dense core sooner than clusters do. Shards would all move it at once, to and fro.
    by_prices = [
        stage for _ in range(config.core_pricings * (job.shards == 1)) for stage in pricing.of_graph()
    ]
    # Costs tend to fill most parts to their limits, which leaves no room to shift a dense cluster whole.
    afresh = _start_in_memory(cycles, steers=not job.objective.arrange(job)) if cycles.steers else []
    return [
        begin,
        *only_if(is_priced, by_prices),
        *only_if(lambda state: not is_priced(state), _from_present_parts(cycles)),
        forgive_slight_excess,
        *_restream_result(cycles),
        *(() if job.repartitions else _if_rounds_last(cycles, afresh)),
        keep_best,
        *_refinement(cycles),
    ]


def plan_for_stand_in(budget: Budget, stand_in: Derive, later: Plan) -> Plan:
    """Stages that derive a graph whose cut stands in for another objective, and partition that.

    They leave enough rounds for the `later` ones.
    """

    class StandIn(Fennel):
        graph = stand_in.target

    job = copy.copy(budget.job)
    job.objective, job.passes = StandIn(), None
    shards = budget.config.shards
    shards = shards._replace(most_rounds=shards.most_rounds - sum(rounds_of(s, job.shards) for s in later))
    budget = budget._replace(job=job, config=budget.config._replace(shards=shards))
    return [stand_in, *plan_for_cut(budget, (stand_in.target,)), _forget_cuts]


def _forget_cuts(state: State) -> None:
    """Drop what was found of the stand-in's cut, which means nothing to the user."""
    forget_best(state)
    del state.pass_cuts, state.pass_starts, Status(state).solved_parts


def _from_present_parts(cycles: Cycles) -> Plan:
    """Stages that place any vertices that are new, and improve the parts through a sketch."""
    placing = first_pass(cycles.job, pressure=0) if cycles.job.repartitions else []
    return [*placing, *_if_rounds_last(cycles, cycles.v_cycle(0))]


def _sketch_start(cycles: Cycles) -> Plan:
    """Stages that partition the graph through a sketch, and restream the result."""
    if not cycles.steers:
        return _start_and_finish(cycles, cycles)
    if cycles.job.objective.arrange(cycles.job):  # until then the parts' numbers mean nothing
        return _start_and_finish(replace(cycles, may_steer=False), cycles)
    # Where it is cheap the lowest cut is a start too, so that the costs never lose to it.
    return [*_start_in_memory(cycles, steers=False), *_start_and_finish(cycles, cycles)]


def _start_in_memory(cycles: Cycles, steers: bool) -> Plan:
    whole = replace(cycles, shrinks=False)
    return only_if(cycles.fits, _start_and_finish(replace(whole, may_steer=steers), whole))


def _start_and_finish(first: Cycles, later: Cycles) -> Plan:
    """If only the `later` cycles steer, one of them follows the `first`."""
    finish = [*later.job.objective.arrange(later.job)]
    if later.steers and not first.steers:
        finish += [Appraise(later.job), *_if_rounds_last(later, later.v_cycle(0))]
    finish += _restream_result(later)
    return [*first.from_scratch(), *only_if(lambda state: not Status(state).gave_up, finish)]


def _restream_result(cycles: Cycles) -> Plan:
    """Restream what came out of memory, unless memory held the whole problem."""
    job = cycles.job

    def is_solved(state: State) -> bool:
        exact = cycles.steers or (cycles.graph == job.objective.graph and job.objective.is_cut)
        return exact and cycles.fits(state) and not is_overfull(state)

    def remember_solution(state: State) -> None:
        Status(state).was_solved, Status(state).solved_parts = True, state.parts.copy()

    relief = only_if(is_overfull, [Appraise(job), *restream_in_parallel(job)])
    if job.shards > 1:
        relief = relieve(job, job.objective.graph)
    passes = range(job.passes or cycles.config.restreams)
    restreams = [stage for _ in passes for stage in _restream_for_gain(cycles)]
    return [
        *only_if(is_solved, [remember_solution, Appraise(job)]),
        *only_if(_may_improve, [*relief, *restreams]),
    ]


def _refinement(cycles: Cycles) -> Plan:
    """Stages that improve the best start, by the preset's cycles and bands."""
    job, config = cycles.job, cycles.config

    def decide_on_refining(state: State) -> None:
        state.start = "refinement"
        pays = config.refines_core or not cycles.streams_core(state)
        # Parts that are still to be rebalanced are refined after that. A repair could mend a slight excess.
        is_early = exceeds_edge_bound(state, 1.05)
        Status(state).last_cut = state.pass_cuts[-1]
        Status(state).is_refined = _may_improve(state) and pays and not is_early

    def check_progress(state: State) -> None:
        status, cut = Status(state), state.pass_cuts[-1]
        status.is_gaining, status.last_cut = cut < (1 - config.shards.band_progress) * status.last_cut, cut

    def may_be_loose(state: State) -> bool:
        has_room = cycles.budget.holds_prices(state, cycles.graph)
        return has_room and state.pass_cuts.min() > config.priced.least_cut and not cycles.fits(state)

    # Prices can leave a vertex too many, for which `keep_best` would drop all that they gained.
    relief = only_if(
        lambda state: Status(state).has_loose_cut and not job.repartitions, relieve(job, cycles.graph)
    )
    plan: list[Stage] = []
    for number, kind in enumerate(config.refinements, 1):
        if kind != "priced":
            cycle = cycles.band(number) if kind == "band" else cycles.v_cycle(number)
            plan += [*_if_rounds_last(cycles, cycle), *relief, *_restream_for_gain(cycles), keep_best]
            continue
        if not job.objective.has_gain:  # prices know only of the cut
            probe = only_if(may_be_loose, Pricing(job, config, cycles.graph, job.random(number)).probe())
            cycle = only_if(lambda state: Status(state).has_loose_cut, cycles.priced_cycle(number))
            plan += _if_rounds_last(cycles, [*probe, *cycle])
        if job.objective.steers:
            plan += only_if(lambda state: not cycles.fits(state), _by_costs(cycles, number, relief))
    for number in range(config.shards.more_bands if job.shards > 1 and plan else 0):
        again = [*cycles.band(len(config.refinements) + 1 + number), *_restream_for_gain(cycles), keep_best]
        plan += [
            check_progress,
            *only_if(lambda state: Status(state).is_gaining, _if_rounds_last(cycles, again)),
        ]
    return [decide_on_refining, *only_if(lambda state: Status(state).is_refined, plan)]


def _by_costs(cycles: Cycles, number: int, relief: Plan) -> Plan:
    """Stages that keep what prices did only if it lowered the objective's costs, and then steer by those."""
    job, config = cycles.job, cycles.config
    rounds = config.steered_rounds if job.shards == 1 else config.shards.steered_rounds
    judge = only_if(lambda state: Status(state).has_loose_cut, [*relief, Appraise(job), keep_best])
    return [*judge, *_if_rounds_last(cycles, [*steer(job, number, rounds), Appraise(job), keep_best])]


def _if_rounds_last(cycles: Cycles, plan: Plan) -> Plan:
    """The same stages, all skipped if on a cluster they could take more rounds than are left."""
    rounds = sum(rounds_of(stage, cycles.job.shards) for stage in plan)

    def count_rounds(state: State) -> None:
        Status(state).has_rounds = state.rounds + rounds <= cycles.config.shards.most_rounds

    return [count_rounds, *only_if(lambda state: Status(state).has_rounds, plan)] if rounds else plan


def _restream_for_gain(cycles: Cycles) -> Plan:
    """Stages that restream. That knows nothing of floors, so with any, the parts before it compete too."""
    if (job := cycles.job).objective.steers:
        return [*_if_rounds_last(cycles, steer(job, 0, warm_rounds=0)), Appraise(job)]
    return [
        *only_if(lambda state: len(state.floors) > 0, [Appraise(job)]),
        *restream_in_parallel(job, pressure=0),
    ]


def _may_improve(state: State) -> bool:
    """Whether the parts are other than those that were solved whole in memory."""
    return not (Status(state).was_solved and np.array_equal(Status(state).solved_parts, state.parts))
