"""`streamcut partition-edges`."""

from typing import Any

import click

import streamcut
from streamcut._cli import flags
from streamcut._cli.summary import print_summary
from streamcut._support.defaults import DEFAULT_ASSIGNMENTS


@click.command("partition-edges", cls=flags.WithBeamOptions, options_metavar="-k K [OPTIONS]")
@flags.inputs
@flags.parts
@flags.output
@flags.force
@flags.allow_formulas
@click.option(
    "--assignment",
    metavar="NAME",
    help=f"How parts are chosen. By default {DEFAULT_ASSIGNMENTS['edges']}. `streamcut plugins` lists them.",
)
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
def partition_edges(inputs: tuple[str, ...], as_json: bool, **arguments: Any) -> None:
    """Split a graph's edges into k equal parts, with few copies of the vertices.

    The output has the source, the target and the part of each record of INPUT.
    """
    print_summary(streamcut.partition_edges(inputs, **arguments, metrics_only=True).metrics, as_json)
