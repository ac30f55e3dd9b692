"""One run, from the user's arguments to its last state."""

import dataclasses
import os
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

from streamcut._core.constraints import read_vertex_table
from streamcut._core.labels import COLUMNS, parts_in
from streamcut._errors import unknown
from streamcut._formats.input import Input, open_input
from streamcut._formats.reader import Reading
from streamcut._formats.table import read_table
from streamcut._graph.batch import Batch
from streamcut._local.checkpoint import Checkpoint
from streamcut._local.driver import LocalDriver
from streamcut._local.fingerprint import fingerprint
from streamcut._plan.compose import evaluation_plan, partition_plan
from streamcut._plan.job import Job
from streamcut._plan.settings import Settings
from streamcut._plan.stages import Plan
from streamcut._plan.state import State
from streamcut._plugins.kinds import Shape
from streamcut._progress import phase
from streamcut._storage import LOCAL, Storage


class Run(NamedTuple):
    """Everything has been checked that can be without reading the graph."""

    input: Input
    job: Job
    plan: Plan

    @classmethod
    def of_partition(
        cls, graph: Any, settings: Settings, reading: Reading, storage: Storage = LOCAL
    ) -> "Run":
        opened = open_input(graph, reading, storage)
        job = Job(settings, "bipartite" if opened.bipartite else "disjoint", storage)
        return cls(_shaped(opened, job), job, partition_plan(job))

    @classmethod
    def of_evaluation(cls, graph: Any, partition: Any, arguments: dict[str, Any]) -> "Run":
        """The partition's columns say which assignment's measures apply, and its largest part gives k."""
        table = read_table(partition, LOCAL, COLUMNS)
        settings, reading = split_arguments(
            {**arguments, "k": arguments.get("k") or int(parts_in(table).max()) + 1}
        )
        opened = open_input(graph, reading)
        shape: Shape = (
            "bipartite" if table.has("side") else "overlapping" if table.has("home") else "disjoint"
        )
        job = Job(settings, shape)
        return cls(_shaped(opened, job), job, evaluation_plan(job, table))

    def batches(self) -> Iterator[Batch]:
        yield from self.input.batches(self.job._threads)
        yield from listed_vertices(self.job)

    def locally(self, checkpoint: str | os.PathLike[str] | None = None) -> State:
        with phase(), closing(LocalDriver(self.job)) as driver:
            if checkpoint is None:
                self.on(driver)
            else:
                self._resume(driver, checkpoint)
            return driver.state

    def on(self, driver: LocalDriver) -> None:
        driver.load(self.batches(), self.input.bipartite)
        for stage in self.plan:
            driver.run(stage)

    def _resume(self, driver: LocalDriver, folder: str | os.PathLike[str]) -> None:
        with Checkpoint.open(folder, fingerprint(self.input, self.job), self.plan) as checkpoint:
            if (done := checkpoint.restore(driver)) is None:
                driver.load(self.batches(), self.input.bipartite)
                checkpoint.save(driver, done := 0)
            for number, stage in enumerate(self.plan[done:], done + 1):
                if driver.run(stage):
                    checkpoint.save(driver, number)


def listed_vertices(job: Job) -> Iterator[Batch]:
    """Those of the vertex table, which are vertices even if no edge names them."""
    if (table := read_vertex_table(job)) is not None:
        yield Batch(vertices=table.ids(table.key))


def split_arguments(arguments: dict[str, Any]) -> tuple[Settings, Reading]:
    settings, reading = ({field.name for field in dataclasses.fields(kind)} for kind in (Settings, Reading))
    for name in arguments.keys() - settings - reading:
        raise unknown("argument", name, settings | reading)
    given = {name: value for name, value in arguments.items() if value is not None or name == "k"}
    return (
        Settings(**{name: given[name] for name in given.keys() & settings}),
        Reading(**{name: given[name] for name in given.keys() & reading}),
    )


def _shaped(opened: Input, job: Job) -> Input:
    return opened.two_sided() if job.assignment.shape == "bipartite" else opened
