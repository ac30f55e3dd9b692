"""`streamcut partition-edges`."""

import logging
import time
from typing import Any

import click

from streamcut._cli import flags
from streamcut._cli.partition import check_destination
from streamcut._cli.summary import print_summary
from streamcut._support.errors import log


@click.command("partition-edges", cls=flags.WithBeamOptions, options_metavar="-k K [OPTIONS]")
@flags.inputs
@flags.parts
@flags.output
@flags.force
@flags.allow_formulas
@click.option("--assignment", metavar="sketch|hdrf|dbh", help="How parts are chosen. By default sketch.")
@flags.options
@click.option("--passes", type=int, help="How many passes move the vertices' copies.")
@click.option("--preset", metavar="fast|default|strong", help="How much time to spend on fewer copies.")
@flags.seed
@click.option(
    "--imbalance",
    type=float,
    default=0.03,
    show_default=True,
    metavar="SHARE",
    help="How far a part may be over its share of the edges.",
)
@flags.reading
@flags.resources
@flags.shards
@flags.runner
@flags.verbose
@flags.as_json
def partition_edges(
    inputs: tuple[str, ...],
    output: str | None,
    force: bool,
    allow_formulas: bool,
    as_json: bool,
    verbose: bool,
    **arguments: Any,
) -> None:
    """Split a graph's edges into k equal parts, with few copies of the vertices.

    The output has the source, the target and the part of each record of INPUT.
    """
    started = time.perf_counter()
    from streamcut._api.dispatch import run_edge_partition, write_on_runner
    from streamcut._input.opening import paths_in
    from streamcut._output.destination import Destination
    from streamcut._problem.result import metrics_of

    if verbose:
        log.setLevel(logging.DEBUG)
    destination = Destination.of(output, force, allow_formulas)
    if arguments["runner"]:
        metrics = metrics_of(write_on_runner(inputs, destination, of_edges=True, **arguments))
    else:
        check_destination(destination, paths_in(inputs))
        result = run_edge_partition(inputs, destination=destination, **arguments)
        if output is not None:
            result.write(output, force=force, allow_formulas=allow_formulas)
        metrics = result.metrics
    print_summary({**metrics, "seconds": time.perf_counter() - started}, as_json)
