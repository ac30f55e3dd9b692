"""`streamcut partition` and `streamcut evaluate`."""

from typing import Any

import click

import streamcut
from streamcut._cli import flags
from streamcut._cli.summary import print_summary
from streamcut._support.defaults import DEFAULT_ASSIGNMENTS


@click.command(cls=flags.WithBeamOptions, options_metavar="-k K [OPTIONS]")
@flags.inputs
@click.option("-k", "k", type=int, help="The number of parts. Only overlap, with max_volume, can do without.")
@flags.output
@flags.force
@flags.allow_formulas
@click.option(
    "--assignment",
    metavar="NAME",
    help="How parts are chosen. By default {disjoint}, or {bipartite} for training data.".format_map(
        DEFAULT_ASSIGNMENTS
    ),
)
@flags.objective
@click.option("--ordering", metavar="NAME", help="The order of the stream. By default, that of the ids.")
@flags.phases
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
def partition(inputs: tuple[str, ...], as_json: bool, **arguments: Any) -> None:
    """Split a graph into k balanced parts.

    INPUT is a file, a folder, a glob, or - for standard input. It may begin with the types of its edges, as
    in user:buys:item=buys.csv.
    """
    if arguments["k"] is None and arguments["assignment"] is None:
        raise click.UsageError("Missing option '-k'.")
    print_summary(streamcut.partition(inputs, **arguments, metrics_only=True).metrics, as_json)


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
def evaluate(inputs: tuple[str, ...], partition: str, as_json: bool, **arguments: Any) -> None:
    """Measure a partition of a graph.

    PARTITION is a table of vertex and part, or one part on each line as METIS and hMETIS write it, or the
    output of partition-edges.
    """
    print_summary(streamcut.evaluate(inputs, partition, **arguments), as_json, each_part=True)
