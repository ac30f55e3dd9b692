"""`streamcut partition` and `streamcut evaluate`."""

import logging
import time
from collections.abc import Sequence
from typing import Any

import click

from streamcut._cli import flags
from streamcut._cli.summary import print_summary
from streamcut._support.errors import StreamcutError, log
from streamcut._support.storage import LOCAL
from streamcut._support.wording import file_name


@click.command(cls=flags.WithBeamOptions, options_metavar="-k K [OPTIONS]")
@flags.inputs
@click.option("-k", "k", type=int, help="The number of parts. Only overlap, with max_volume, can do without.")
@flags.output
@flags.force
@flags.allow_formulas
@click.option(
    "--assignment",
    metavar="NAME",
    help="How parts are chosen. By default sketch, or parsa for training data.",
)
@flags.objective
@click.option("--ordering", metavar="NAME", help="The order of the stream. By default, that of the ids.")
@click.option("--passes", type=int, help="How often to stream the graph.")
@click.option("--preset", metavar="fast|default|strong", help="How much time to spend on a lower cut.")
@flags.seed
@flags.constraints
@click.option(
    "--min-fill", type=float, metavar="SHARE", help="No part weighs less than this share of its target."
)
@click.option(
    "--pins", metavar="FILE", help="Vertices that must be in given parts: a table of vertex and part."
)
@click.option(
    "--from", "previous", metavar="PARTITION", help="Start from this partition, and move few vertices."
)
@click.option(
    "--max-moved",
    type=float,
    metavar="SHARE",
    help="With --from, the share that may move. By default 0.05, or a little over what balance needs.",
)
@click.option(
    "--max-dropped",
    type=float,
    metavar="SHARE",
    help="With --from, the share of its vertices that the graph may lack. By default 0.2.",
)
@click.option("--contiguous", is_flag=True, help="Make each part connected.")
@flags.truth
@flags.reading
@flags.resources
@flags.shards
@click.option("--checkpoint", metavar="DIR", help="Save progress here, and resume from it.")
@flags.runner
@flags.verbose
@flags.report
@flags.as_json
def partition(
    inputs: tuple[str, ...],
    output: str | None,
    force: bool,
    allow_formulas: bool,
    report: str | None,
    as_json: bool,
    verbose: bool,
    **arguments: Any,
) -> None:
    """Split a graph into k balanced parts.

    INPUT is a file, a folder, a glob, or - for standard input. It may begin with the types of its edges, as
    in user:buys:item=buys.csv.
    """
    if arguments["k"] is None and arguments["assignment"] is None:
        raise click.UsageError("Missing option '-k'.")
    started = time.perf_counter()
    from streamcut._api.dispatch import run_partition, write_on_runner
    from streamcut._api.partition import Partition
    from streamcut._input.opening import paths_in
    from streamcut._output.destination import Destination
    from streamcut._problem.result import metrics_of
    from streamcut._problem.settings import table_paths

    if verbose:
        log.setLevel(logging.DEBUG)
    read = (*paths_in(inputs), *table_paths(arguments))
    destination = Destination.of(output, force, allow_formulas)
    # A runner's options may say how to reach the output, so it makes these checks itself.
    check_destination(None if arguments["runner"] else destination, read, arguments["previous"])
    check_report(report, force, (*read, arguments["previous"], output))
    if arguments["runner"] and not arguments["checkpoint"]:
        del arguments["checkpoint"]
        state = write_on_runner(inputs, destination, **arguments)
    else:
        outcome = run_partition(inputs, destination=destination, **arguments)
        state = outcome.state
        if output is not None:
            Partition(*outcome).write(output, force=force, allow_formulas=allow_formulas)
    metrics = {**metrics_of(state), "seconds": time.perf_counter() - started}
    _write_report(report, inputs, "Result", metrics, state)
    print_summary(metrics, as_json)


@click.command()
@flags.inputs
@click.argument("partition")
@click.option("-k", "k", type=int, help="The number of parts, if the last ones are empty.")
@flags.objective
@flags.constraints
@click.option(
    "--from", "previous", metavar="PARTITION", help="Count the vertices that moved since this partition."
)
@flags.truth
@flags.reading
@flags.resources
@flags.report
@flags.force
@flags.as_json
def evaluate(
    inputs: tuple[str, ...], partition: str, report: str | None, force: bool, as_json: bool, **arguments: Any
) -> None:
    """Measure a partition of a graph.

    PARTITION is a table of vertex and part, or one part on each line as METIS and hMETIS write it, or the
    output of partition-edges.
    """
    started = time.perf_counter()
    from streamcut._api.dispatch import run_evaluation
    from streamcut._input.opening import paths_in
    from streamcut._problem.settings import table_paths

    check_report(
        report, force, (*paths_in(inputs), partition, arguments["previous"], *table_paths(arguments))
    )
    metrics, state = run_evaluation(inputs, partition, arguments)
    metrics["seconds"] = time.perf_counter() - started
    if report is not None and state is None:
        raise StreamcutError("--report does not apply to a partition of edges")
    _write_report(report, inputs, file_name(partition), metrics, state)
    print_summary(metrics, as_json, each_part=True)


def _write_report(
    path: str | None, inputs: tuple[str, ...], name: str, metrics: dict[str, Any], state: Any
) -> None:
    if path is not None:
        from streamcut._report import Result, write_report

        write_report(path, inputs, [Result.of(name, metrics, state)])


def check_destination(destination: Any, read: Sequence[str], previous: str | None = None) -> None:
    """Refuse a result's `Destination` before any work is done, if it would be refused afterwards."""
    if destination is not None:
        _refuse_overwriting(destination.path, read)
        destination.check(LOCAL, previous)


def check_report(path: str | None, force: bool, others: Sequence[str | None]) -> None:
    """Like `check_writable`, for a page that may replace only an earlier report."""
    check_writable(path, others)
    if path is not None and not force:
        from streamcut._output.overwriting import refuse_unrelated
        from streamcut._report import is_report

        refuse_unrelated(path, LOCAL, "no report", lambda: is_report(path))


def check_writable(path: str | None, others: Sequence[str | None] = ()) -> None:
    """Refuse a file that cannot be written, or is one of the run's `others`, before any work is done."""
    if path is not None:
        _refuse_overwriting(path, others)
        LOCAL.check_writable(path)


def _refuse_overwriting(path: str, others: Sequence[str | None]) -> None:
    from streamcut._output.overwriting import refuse_overwriting

    refuse_overwriting(path, filter(None, others), LOCAL)
