"""`streamcut generate`."""

from typing import Any

import click

import streamcut
from streamcut._cli import flags
from streamcut._cli.summary import print_summary


@click.command()
@click.argument("model", type=click.Choice(["hidden-partition", "chung-lu", "communities", "mesh"]))
@click.option(
    "-o", "--output", required=True, metavar="FILE", help="A .csv, .tsv, .txt, .parquet or METIS .graph file."
)
@click.option("-n", "--vertices", type=int, default=10_000, show_default=True, help="The number of vertices.")
@click.option(
    "-m",
    "--edges",
    type=int,
    help="chung-lu and communities: the edges to draw. By default 10 for each vertex.",
)
@click.option("-k", "k", type=int, help="hidden-partition: the number of groups. By default 4.")
@click.option(
    "-p", "p", type=float, help="hidden-partition: the chance of an edge inside a group. By default 0.01."
)
@click.option(
    "-q", "q", type=float, help="hidden-partition: the chance of one between groups. By default 0.001."
)
@click.option(
    "--exponent", type=float, help="chung-lu and communities: the degrees' power law. By default 2.5."
)
@click.option(
    "--mixing", type=float, help="communities: the share of edges that leave theirs. By default 0.1."
)
@click.option("--truth", metavar="FILE", help="Also write each vertex's group or community.")
@flags.force
@flags.seed
@flags.as_json
def generate(as_json: bool, **arguments: Any) -> None:
    """Write a random graph.

    hidden-partition plants k groups. chung-lu has power-law degrees, and communities adds communities of
    power-law sizes. mesh is a triangulated grid, numbered row by row; in the others, ids tell nothing.
    """
    print_summary(streamcut.generate(**arguments), as_json)
