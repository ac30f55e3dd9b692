"""Whole plans: the framework's stages around the plugins'."""

from functools import partial
from typing import Any

from streamcut._engine.balancing.edge_bound import ask_for_edge_bound, bound_edges
from streamcut._engine.balancing.filling import fill_to_floors, plan_again_if_underfull
from streamcut._engine.balancing.relief import relieve
from streamcut._engine.balancing.repair import repair
from streamcut._engine.best import forget_best, keep_best
from streamcut._engine.columns import PlaceColumns
from streamcut._engine.contiguity.contiguous import connect_parts
from streamcut._engine.edges.placement import WeighOwners, settle_edges
from streamcut._engine.metrics import Measure
from streamcut._engine.reorder import reorder
from streamcut._engine.restreaming.appraisal import Appraise
from streamcut._engine.steering.counting import prepare_steering
from streamcut._engine.vertex_passes import Recount, share
from streamcut._graph.state import State
from streamcut._interface.plugins import Assignment, Job
from streamcut._interface.registry import CHAINED
from streamcut._interface.stages import Plan
from streamcut._multilevel.annealing import anneal_or_steer
from streamcut._multilevel.method import Multilevel
from streamcut._problem.constraints import set_up, set_up_edges
from streamcut._problem.partitions import compare_with_truth, count_moves, load_partition
from streamcut._problem.request import Request
from streamcut._problem.settings import Settings
from streamcut._support.errors import StreamcutError

# The settings that an assignment must list in `accepts`, each with its flag.
_REFUSABLE = {
    **{name: name for name in ("objective", "ordering", "passes", "preset", "balance", "targets", "pins")},
    **{name: name for name in CHAINED},
    "previous": "from",
}


def partition_plan(request: Request) -> Plan:
    """The stages that make a partition and measure it. Refuses settings that do not go together."""
    job = request.job
    _refuse_unused_settings(request.settings, job.assignment)
    if job.assignment.shape == "edges":
        return _edge_plan(request)
    # Connected parts are hard enough to find without a further constraint.
    is_free = job.assignment.shape == "disjoint" and not (
        request.settings.balance or request.settings.contiguous
    )
    has_floors_for_rows = request.settings.min_fill and job.assignment.shape == "bipartite"
    rebalancing = job.assignment.rebalance(job) if is_free else []
    return [
        *set_up(request),
        *(ask_for_edge_bound() if rebalancing else ()),
        partial(_admit, job),
        *reorder(job),
        *job.objective.prepare(job),
        *prepare_steering(job),
        *job.assignment.plan(job),
        *(plan_again_if_underfull(job) if has_floors_for_rows else ()),
        *_repairs(request),
        *(refinement := [*_steering(job), *job.objective.refine(job)]),
        # An objective keeps the limits, but need not know of floors.
        *(_repairs(request) if refinement and request.settings.min_fill else ()),
        *(bound_edges(job, [*rebalancing, *refinement]) if rebalancing else ()),
        *_contiguity(request, is_refined=bool(refinement)),
        *job.objective.arrange(job),
        *_measures(request),
    ]


def evaluation_plan(request: Request, partition: Any) -> Plan:
    """The stages that measure a given partition."""
    job = request.job
    return [
        *set_up(request, promised=False),
        partial(load_partition, job, partition),
        PlaceColumns(job),
        *job.objective.prepare(job),
        *prepare_steering(job),
        *_measures(request),
    ]


def _admit(job: Job, state: State) -> None:
    job.assignment.admit(job, state)
    job.objective.admit(job, state)


def _steering(job: Job) -> Plan:
    """Stages that lower the objective's own costs, after an assignment that knows nothing of them."""
    if (
        not job.objective.steers
        or isinstance(job.assignment, Multilevel)
        or job.assignment.shape != "disjoint"
    ):
        return []
    return [
        *job.objective.arrange(job),
        Appraise(job),
        *anneal_or_steer(job),
        Appraise(job),
        keep_best,
        forget_best,
    ]


def _edge_plan(request: Request) -> Plan:
    job = request.job
    for name in ("vertex_table", "truth"):
        if getattr(request.settings, name) is not None:
            raise StreamcutError(f"{name} does not apply to a partition of edges")
    return [
        *share(job, State.input_degrees),
        WeighOwners(job),
        partial(set_up_edges, request),
        partial(job.assignment.admit, job),
        *reorder(job),
        *job.assignment.plan(job),
        *settle_edges(job),
        *job.assignment.measure(job),
    ]


def _repairs(request: Request) -> Plan:
    job = request.job
    relief = relieve(job) if job.shards > 1 and job.assignment.keeps_balance() else []
    filling = fill_to_floors(job) if request.settings.min_fill else []
    return [Recount(), *relief, *filling, partial(repair, job)]


def _contiguity(request: Request, is_refined: bool) -> Plan:
    if not request.settings.contiguous:
        return []
    if request.settings.pins is not None or request.job.repartitions:
        raise StreamcutError("--contiguous does not go with --pins or --from")
    job = request.job
    is_plain_cut = job.objective.graph == "input" and job.objective.is_cut and not is_refined
    return connect_parts(job, job.assignment.improve(job) if is_plain_cut else [])


def _measures(request: Request) -> Plan:
    job = request.job
    return [
        Measure(job),
        partial(count_moves, request),
        partial(compare_with_truth, request),
        *job.objective.measure(job),
        *job.assignment.measure(job),
    ]


def _refuse_unused_settings(settings: Settings, assignment: Assignment) -> None:
    for setting, flag in _REFUSABLE.items():
        value = getattr(settings, setting)
        given = len(value) > 0 if setting in ("balance", *CHAINED) else value is not None
        if given and setting not in assignment.accepts:
            raise StreamcutError(f"assignment {assignment.name!r} does not take --{flag}")
    if settings.contiguous and assignment.shape != "disjoint":
        raise StreamcutError(f"assignment {assignment.name!r} does not take --contiguous")
    has_limits = assignment.shape in ("disjoint", "bipartite") and assignment.keeps_balance()
    if settings.min_fill and not has_limits:
        raise StreamcutError(f"assignment {assignment.name!r} does not take --min-fill")
