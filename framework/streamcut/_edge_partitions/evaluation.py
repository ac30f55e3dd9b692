"""Measuring an edge partition that the user brings."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from streamcut._edge_partitions.matching import GivenEdgeParts
from streamcut._input.input import Input
from streamcut._input.opening import open_input
from streamcut._problem.request import Request
from streamcut._problem.result import metrics_of
from streamcut._problem.run import split_arguments
from streamcut._support.errors import StreamcutError
from streamcut._support.progress import phase

_FOR_VERTICES = ("objective", "options", "balance", "targets", "previous", "truth")


@contextmanager
def open_edge_partition(
    graph: Any, partition: Any, arguments: dict[str, Any], carries: bool = False
) -> Iterator[tuple[Input, Request, GivenEdgeParts]]:
    """Read a graph and its edge partition. The arguments are those of `streamcut.evaluate`."""
    settings, read_options = split_arguments({**arguments, "k": arguments.get("k") or 1})
    for name in _FOR_VERTICES:
        value = getattr(settings, name)
        if len(value) > 0 if name in ("options", "balance") else value is not None:
            raise StreamcutError(f"{name} does not apply to a partition of edges")
    # Only an export has a use for the weights.
    read_options = read_options if carries or read_options.weight else replace(read_options, unweighted=True)
    opened = open_input(graph, read_options, carries=carries)
    request = Request(settings, table_options=opened.table_options())
    with phase(), closing(GivenEdgeParts(opened, partition, request, arguments.get("k"))) as given:
        yield opened, request, given
        opened.check_listings()
        opened.check_unchanged()


def evaluate_edges(graph: Any, partition: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """An edge partition's measures, once its rows are known to be the graph's records."""
    with open_edge_partition(graph, partition, arguments) as (opened, request, given):
        find, batches = given.numbering.find, opened.batches(request.resources.threads)
        given.check((find(batch.sources), find(batch.targets, True)) for batch in batches)
        return metrics_of(given.state)
