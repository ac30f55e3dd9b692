"""Whole plans: the framework's stages around the plugins'."""

from functools import partial
from typing import Any

from streamcut._core.constraints import set_up
from streamcut._core.contiguous import connect_parts
from streamcut._core.labels import compare_with_truth, count_moves, load_partition
from streamcut._core.metrics import Measure
from streamcut._core.reorder import reorder
from streamcut._core.repair import repair
from streamcut._plan.job import Job
from streamcut._plan.stages import Plan


def partition_plan(job: Job) -> Plan:
    """Raises StreamcutError for settings that do not go together."""
    job._refuse_unused_settings()
    return [
        partial(set_up, job),
        partial(job.assignment.admit, job),
        *reorder(job),
        *job.objective.prepare(job),
        *job.assignment.plan(job),
        partial(repair, job),
        *job.objective.refine(job),
        *(connect_parts(job) if job._settings.contiguous else ()),
        *job.objective.arrange(job),
        *_measures(job),
    ]


def evaluation_plan(job: Job, partition: Any) -> Plan:
    return [
        partial(set_up, job, promised=False),
        partial(load_partition, job, partition),
        *job.objective.prepare(job),
        *_measures(job),
    ]


def _measures(job: Job) -> Plan:
    return [
        Measure(job),
        partial(count_moves, job),
        partial(compare_with_truth, job),
        *job.objective.measure(job),
        *job.assignment.measure(job),
    ]
