"""`streamcut compare`."""

import json
import logging
import multiprocessing
import shlex
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

import click

from streamcut._cli import flags
from streamcut._cli.partition import check_report, partition
from streamcut._cli.summary import echo, print_table
from streamcut._support.errors import StreamcutError, log
from streamcut._support.interrupts import hold_back_interrupts, release_interrupts
from streamcut._support.wording import comparison_table

_METHODS = (
    "hash",
    "greedy --objective ldg",
    "greedy",
    "greedy --passes 10",
    "sketch --preset fast",
    "sketch",
)
_BIPARTITE_METHODS = ("hash", "sketch", "parsa", "parsa --passes 5")
_NOT_IN_A_METHOD = ("output", "force", "allow_formulas", "report", "as_json")


@click.command()
@flags.inputs
@flags.parts
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="'ASSIGNMENT [FLAGS]'",
    help="An assignment and flags of `partition`, such as 'greedy --passes 5'. By default, a usual set.",
)
@flags.seed
@flags.constraints
@flags.reading
@flags.resources
@flags.report
@flags.force
@flags.as_json
def compare(
    inputs: tuple[str, ...],
    methods: tuple[str, ...],
    report: str | None,
    force: bool,
    as_json: bool,
    **shared: Any,
) -> None:
    """Run several methods on one graph, and tabulate cut, balance, time and memory.

    Each runs in a process of its own. Its time includes reading the graph, but no compiling.
    """
    from streamcut._input.opening import open_input, paths_in
    from streamcut._problem.run import split_arguments
    from streamcut._problem.settings import table_paths
    from streamcut._report import write_report

    if "-" in paths_in(inputs):
        raise StreamcutError("compare reads the graph once for each method, so it needs a file")
    usual = _BIPARTITE_METHODS if open_input(inputs, split_arguments(shared)[1]).bipartite else _METHODS
    runs = {method: {**shared, **_arguments_of(method)} for method in methods or usual}
    tables = (table for run in runs.values() for table in (run.get("previous"), *table_paths(run)))
    check_report(report, force, (*paths_in(inputs), *tables))
    results = []
    for method, arguments in runs.items():
        log.info("running %s", method)
        result, compiled = _in_own_process(inputs, arguments)
        if compiled:
            result, _ = _in_own_process(inputs, arguments)
        results.append(result._replace(name=method))
    if report is not None:
        write_report(report, inputs, results)
    table = {result.name: result.metrics for result in results}
    echo(json.dumps(table)) if as_json else print_table(comparison_table(table))


def _arguments_of(method: str) -> dict[str, Any]:
    """Parse a --method as flags of `partition`, and return only the arguments that it sets."""
    try:
        words = shlex.split(method)
    except ValueError as error:
        raise StreamcutError(f"--method {method!r}: {error}") from None
    context = partition.make_context("--method", ["graph", "-k", "1", "--assignment", *words])
    typed = {
        name
        for name in context.params
        if context.get_parameter_source(name) in (click.core.ParameterSource.COMMANDLINE, None)
    }
    if typed.intersection(_NOT_IN_A_METHOD) or len(context.params["inputs"]) > 1 or context.params["k"] != 1:
        raise StreamcutError(
            f"--method {method!r}: give an assignment, and flags other than -k and those for output"
        )
    return {name: context.params[name] for name in typed - {"inputs", "k"}}


def _in_own_process(inputs: tuple[str, ...], arguments: dict[str, Any]) -> tuple[Any, bool]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _accept_interrupts) as process:
        # The child inherits the mask, so that Ctrl-C cannot make it print a traceback while it starts.
        hold_back_interrupts(True)
        try:
            measured = process.submit(_measure, inputs, arguments)
        finally:
            hold_back_interrupts(False)
        try:
            return measured.result()
        except BrokenExecutor:
            raise StreamcutError("a method's process was killed; try a lower --memory") from None


def _accept_interrupts() -> None:
    release_interrupts()
    hold_back_interrupts(False)


def _measure(inputs: tuple[str, ...], arguments: dict[str, Any]) -> tuple[Any, bool]:
    """Run one method. Returns its `Result`, and whether anything had to be compiled."""
    from streamcut._api.dispatch import run_partition
    from streamcut._problem.result import metrics_of
    from streamcut._report import Result
    from streamcut._support.compile_notice import has_compiled
    from streamcut._support.portable import peak_memory

    log.setLevel(logging.ERROR)  # the parent has given the input's notices
    started = time.perf_counter()
    state = run_partition(inputs, **arguments).state
    metrics = {**metrics_of(state), "seconds": time.perf_counter() - started}
    if (peak := peak_memory()) is not None:
        metrics["peak_memory"] = peak
    return Result.of("", metrics, state), has_compiled()
