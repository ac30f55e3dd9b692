"""`streamcut export`."""

from typing import Any

import click

from streamcut._cli import flags
from streamcut._cli.summary import print_summary


@click.command()
@flags.inputs
@click.argument("partition")
@click.option("-o", "--output", required=True, metavar="DIR", help="A folder that is new or empty.")
@click.option(
    "--layout",
    default="parquet",
    metavar="parquet|dgl",
    help="A Parquet folder for each part, which is the default, or DGL's assignment folder.",
)
@click.option(
    "--halo", type=int, default=1, show_default=True, help="How many hops around a part it also holds."
)
@click.option("--vertex-table", metavar="FILE", help="A table with a row for each vertex.")
@click.option("--type-column", metavar="NAME", help="For dgl, that table's column of node types.")
@flags.reading
@flags.resources
@flags.as_json
def export(inputs: tuple[str, ...], partition: str, output: str, as_json: bool, **arguments: Any) -> None:
    """Write a graph's parts as files that the next job can load."""
    from streamcut import _api

    print_summary(_api.export(inputs, partition, output, **arguments), as_json)
