"""`streamcut export`."""

from typing import Any

import click

import streamcut
from streamcut._cli import flags
from streamcut._cli.summary import print_summary
from streamcut._support.optional import import_dgl


@click.command(cls=flags.WithBeamOptions)
@flags.inputs
@click.argument("partition")
@click.option("-o", "--output", required=True, metavar="DIR", help="A folder that is new or empty.")
@click.option(
    "--layout",
    default="parquet",
    metavar="parquet|distdgl|dgl",
    help="A Parquet folder for each part, which is the default; the partitions that DGL loads; "
    "or the assignment folder for DGL's own tools.",
)
@click.option(
    "--halo", type=int, default=1, show_default=True, help="How many hops around a part it also holds."
)
@click.option(
    "--owner",
    default="source",
    show_default=True,
    metavar="source|target",
    help="The end whose part owns an edge. For distdgl it is always the target.",
)
@flags.vertex_table
@click.option(
    "--vertex-features",
    multiple=True,
    metavar="[TYPE/]NAME=FILE",
    callback=flags.assignments,
    help="A matrix in .npy or Parquet, whose row i belongs to the vertex with the id i.",
)
@click.option(
    "--edge-features",
    multiple=True,
    metavar="[TYPE/]NAME=FILE",
    callback=flags.assignments,
    help="A matrix with a row for each edge, in the order of the input.",
)
@click.option("--relation", metavar="COLUMN", help="The column of each edge's relation.")
@click.option(
    "--data/--no-data",
    default=True,
    help="Whether to carry the tables' columns and the graph's own features.",
)
@flags.allow_formulas
@click.option("--name", metavar="NAME", help="For distdgl, the graph's name. By default its own, or graph.")
@click.option("--type-column", metavar="NAME", help="For dgl, the vertex table's column of node types.")
@flags.reading
@flags.resources
@flags.runner
@flags.as_json
def export(inputs: tuple[str, ...], partition: str, output: str, as_json: bool, **arguments: Any) -> None:
    """Write a graph's parts as files that the next job can load."""
    if arguments["layout"] == "distdgl" and not arguments["runner"]:
        import_dgl()
    print_summary(streamcut.export(inputs, partition, output, **arguments), as_json)
