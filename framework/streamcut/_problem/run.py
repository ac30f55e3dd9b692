"""A run that is ready to start: its input, its request and its plan."""

import dataclasses
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

from streamcut._graph.batch import Batch
from streamcut._input.input import Input
from streamcut._input.opening import open_input, paths_in
from streamcut._input.reader import ReadOptions
from streamcut._input.tables.reading import PARTITION_COLUMNS, SideTables
from streamcut._interface.plugins import Job, Shape
from streamcut._interface.stages import Plan
from streamcut._output.destination import Destination
from streamcut._problem.partitions import parts_in
from streamcut._problem.plans import evaluation_plan, partition_plan
from streamcut._problem.request import Problem, Request
from streamcut._problem.settings import Settings
from streamcut._problem.vertex_values import resolved
from streamcut._support.errors import StreamcutError, unknown
from streamcut._support.object_store import is_remote
from streamcut._support.storage import LOCAL, Storage

# About what a vertex takes, or a byte of a line, which is split and sorted whole.
_MEMORY_PER_ALLOWANCE = 64


class Run(NamedTuple):
    """What a driver carries out. Everything has been checked that can be without reading the graph."""

    input: Input
    request: Request
    plan: Plan

    @classmethod
    def of_partition(
        cls,
        graph: Any,
        settings: Settings,
        read_options: ReadOptions,
        of_edges: bool = False,
        destination: Destination | None = None,
    ) -> "Run":
        """The run that partitions a graph's vertices, or its edges."""
        opened = open_input(graph, read_options)
        problem = problem_of(opened, of_edges)
        request = Request(
            settings_for(opened, settings),
            problem,
            table_options=opened.table_options(),
            destination=destination,
        )
        return cls(_shaped(opened, request.job), request, partition_plan(request))

    @classmethod
    def of_evaluation(
        cls,
        graph: Any,
        partition: Any,
        arguments: dict[str, Any],
        type_column: str | None = None,
        carries: bool = False,
    ) -> "Run":
        """The run that measures a partition, whose columns tell its shape and whose largest part gives k."""
        settings, read_options = split_arguments({**arguments, "k": arguments.get("k") or 1})
        opened = open_input(graph, read_options, carries=carries)
        table = SideTables(LOCAL, opened.table_options()).table(partition, PARTITION_COLUMNS)
        settings = dataclasses.replace(settings, k=arguments.get("k") or int(parts_in(table).max()) + 1)
        has_only_cells = len(table) == opened.readers[0].cells
        shape: Shape = (
            "bipartite"
            if table.has("side") or has_only_cells
            else "overlapping"
            if table.has("home")
            else "disjoint"
        )
        request = Request(settings_for(opened, settings), shape, LOCAL, opened.table_options(), type_column)
        return cls(_shaped(opened, request.job), request, evaluation_plan(request, table))

    def with_k(self, k: int) -> "Run":
        """The same run of `of_partition`, for another number of parts."""
        settings, problem = dataclasses.replace(self.request.settings, k=k), problem_of(self.input, False)
        request = Request(
            settings, problem, table_options=self.request.table_options, destination=self.request.destination
        )
        return Run(self.input, request, partition_plan(request))

    @property
    def job(self) -> Job:
        return self.request.job

    def batches(self) -> Iterator[Batch]:
        """The input's records, and then the vertex table's vertices."""
        yield from self.input.batches(self.request.resources.threads)
        yield from self.request.listed_vertices(self.input.typed)


def problem_of(opened: Input, of_edges: bool) -> Problem:
    """What is to be solved, which decides the default assignment."""
    if of_edges:
        return "edges"
    return "hypergraph" if opened.readers[0].cells else "bipartite" if opened.bipartite else "disjoint"


def split_arguments(arguments: dict[str, Any], of_edges: bool = False) -> tuple[Settings, ReadOptions]:
    """Sort the keyword arguments of a public function into settings and options for reading."""
    if of_edges:
        if arguments.get("weight") is not None:
            raise StreamcutError("a partition of edges counts records, so --weight does not apply")
        arguments = {**arguments, "unweighted": True}
    settings, read_options = (
        {field.name for field in dataclasses.fields(kind)} - {"allowance"} for kind in (Settings, ReadOptions)
    )
    for name in arguments.keys() - settings - read_options:
        raise unknown("argument", name, settings | read_options)
    given = {name: value for name, value in arguments.items() if value is not None or name == "k"}
    asked = Settings(**{name: given[name] for name in given.keys() & settings})
    allowance = int(asked.memory) // _MEMORY_PER_ALLOWANCE
    return asked, ReadOptions(
        **{name: given[name] for name in given.keys() & read_options}, allowance=allowance
    )


def paths_of(graph: Any, settings: Settings) -> list[str]:
    """The paths that a run reads and its output may not replace, spelt so that they hold in any folder."""
    return [
        path if is_remote(path) else os.path.abspath(path) for path in (*paths_in(graph), *settings.paths())
    ]


def settings_for(opened: Input, settings: Settings, storage: Storage = LOCAL) -> Settings:
    """The settings, with the values of any constraint that is an attribute of the graph, or a file."""
    return dataclasses.replace(settings, balance=list(resolved(settings.balance, opened, storage)))


def _shaped(opened: Input, job: Job) -> Input:
    """The input with rows and columns, if the assignment needs them."""
    return opened.two_sided() if job.assignment.shape == "bipartite" else opened
