"""A run that is ready to start: its input, its request and its plan."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

from streamcut._formats.input import Input, open_input
from streamcut._formats.reader import ReadOptions
from streamcut._formats.tables.reading import SideTables
from streamcut._graph.batch import Batch
from streamcut._job.partitions import PARTITION_COLUMNS, parts_in
from streamcut._job.plans import evaluation_plan, partition_plan
from streamcut._job.request import Request
from streamcut._job.settings import Settings
from streamcut._model.interface import Job, Shape
from streamcut._model.stages import Plan
from streamcut._support.errors import unknown
from streamcut._support.storage import LOCAL


class Run(NamedTuple):
    """What a driver carries out. Everything has been checked that can be without reading the graph."""

    input: Input
    request: Request
    plan: Plan

    @classmethod
    def of_partition(cls, graph: Any, settings: Settings, read_options: ReadOptions) -> "Run":
        """The run that partitions a graph."""
        opened = open_input(graph, read_options)
        request = Request(settings, "bipartite" if opened.bipartite else "disjoint")
        return cls(_shaped(opened, request.job), request, partition_plan(request))

    @classmethod
    def of_evaluation(
        cls, graph: Any, partition: Any, arguments: dict[str, Any], type_column: str | None = None
    ) -> "Run":
        """The run that measures a partition, whose columns tell its shape and whose largest part gives k."""
        table = SideTables(LOCAL).table(partition, PARTITION_COLUMNS)
        k = arguments.get("k") or int(parts_in(table).max()) + 1
        settings, read_options = split_arguments({**arguments, "k": k})
        opened = open_input(graph, read_options)
        shape: Shape = (
            "bipartite" if table.has("side") else "overlapping" if table.has("home") else "disjoint"
        )
        request = Request(settings, shape, type_column=type_column)
        return cls(_shaped(opened, request.job), request, evaluation_plan(request, table))

    @property
    def job(self) -> Job:
        return self.request.job

    def batches(self) -> Iterator[Batch]:
        """The input's records, and then the vertex table's vertices."""
        yield from self.input.batches(self.request.resources.threads)
        yield from self.request.listed_vertices()


def split_arguments(arguments: dict[str, Any]) -> tuple[Settings, ReadOptions]:
    """Sort the keyword arguments of a public function into settings and options for reading."""
    settings, read_options = (
        {field.name for field in dataclasses.fields(kind)} for kind in (Settings, ReadOptions)
    )
    for name in arguments.keys() - settings - read_options:
        raise unknown("argument", name, settings | read_options)
    given = {name: value for name, value in arguments.items() if value is not None or name == "k"}
    return (
        Settings(**{name: given[name] for name in given.keys() & settings}),
        ReadOptions(**{name: given[name] for name in given.keys() & read_options}),
    )


def _shaped(opened: Input, job: Job) -> Input:
    """The input with rows and columns, if the assignment needs them."""
    return opened.two_sided() if job.assignment.shape == "bipartite" else opened
