"""The flags that several commands share. Each has the name of the Python argument that it fills."""

import logging
from collections.abc import Callable
from typing import Any

import click

from streamcut._support.errors import log

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class WithBeamOptions(click.Command):
    """A command that passes the flags after `--` to Beam."""

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        split = arguments.index("--") if "--" in arguments else len(arguments)
        if not all(first.startswith("--") for first in arguments[split + 1 : split + 2]):
            split = len(arguments)  # paths follow, as they may in any command
        remaining = super().parse_args(context, arguments[:split])
        context.params["beam_options"] = arguments[split + 1 :]
        return remaining


def together(*decorators: Decorator) -> Decorator:
    """One decorator that adds these flags, in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def assignments(context: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    """Parse the values of a flag such as --set."""
    for value in values:
        if "=" not in value:
            raise click.BadParameter(f"expected {flag.metavar}, not {value!r}")
    return dict(value.split("=", 1) for value in values)


def _log_all(context: click.Context, flag: click.Parameter, verbose: bool) -> None:
    if verbose:
        log.setLevel(logging.DEBUG)


def _numbers(context: click.Context, flag: click.Parameter, value: str) -> list[float]:
    return [click.FLOAT(number, flag, context) for number in value.split(",")]


def _names(context: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> list[str]:
    return [name for value in values for name in value.split(",")]


def _tables(context: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> Any:
    """Parse the values of --vertex-table. As with any flag, the last counts, unless they are by type."""
    by_type = {
        type: path for type, _, path in (value.partition("=") for value in values) if path and "/" not in type
    }
    if len(values) < 2 or not by_type:
        return values[-1] if values else None
    if len(by_type) < len(values):
        raise click.BadParameter("several tables must each have a type of their own, as in user=users.csv")
    return by_type


inputs = click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
parts = click.option("-k", "k", type=int, required=True, help="The number of parts.")
seed = click.option("--seed", type=int, default=0, help="The same seed gives the same result.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
vertex_table = click.option(
    "--vertex-table",
    multiple=True,
    metavar="[TYPE=]FILE",
    callback=_tables,
    help="A table with a row for each vertex, or one for each type.",
)
runner = click.option("--runner", metavar="NAME", help="Run on Apache Beam. Its own options follow `--`.")
output = click.option(
    "-o",
    "--output",
    metavar="FILE|FOLDER/",
    help="A .parquet, .csv, .tsv or .xlsx file for the result, or a folder of many.",
)
force = click.option("--force", is_flag=True, help="Replace an existing file, whatever it holds.")
allow_formulas = click.option(
    "--allow-formulas", is_flag=True, help="Write an id to CSV or TSV even if a spreadsheet would run it."
)
shards = click.option("--shards", type=int, default=1, help="Read each pass in this many parallel shards.")
verbose = click.option(
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_log_all,
    help="Log each pass, and on a runner all that Beam has to say.",
)
report = click.option("--report", metavar="FILE.html", help="Also write a page with charts.")

reading = together(
    click.option(
        "--format", metavar="NAME", help="By default, told by content. `streamcut plugins` lists them."
    ),
    click.option(
        "--source",
        metavar="COLUMN",
        help="The column of each edge's first end: a name, or a position from 1.",
    ),
    click.option("--target", metavar="COLUMN", help="The column of its other end."),
    click.option(
        "--weight",
        metavar="COLUMN",
        help="The column of its weight. By default, what the file calls weights.",
    ),
    click.option("--unweighted", is_flag=True, help="Ignore any edge weights."),
    click.option(
        "--source-type",
        metavar="COLUMN",
        help="The column of the first end's type. By default, one such as src_type.",
    ),
    click.option("--target-type", metavar="COLUMN", help="The column of the other end's type."),
    click.option("--untyped", is_flag=True, help="Ignore any types, so that an id alone names a vertex."),
    click.option(
        "--num-vertices",
        metavar="N|TYPE=N,...",
        help="The ids are row numbers from 0, and each is a vertex even if it has no edge.",
    ),
    click.option("--header/--no-header", default=None, help="Whether the first row names the columns."),
    click.option("--encoding", metavar="NAME", help="For text that is not Unicode, such as cp1252."),
    click.option(
        "--ids",
        metavar="text|integer",
        help="Take each id as written, even NA; or as a whole number, even 7.0. By default, told by content.",
    ),
    click.option("--decimal", metavar="point|comma", help="The decimal mark, for a number such as 1,250."),
    click.option(
        "--bipartite", is_flag=True, help="Sources are rows and targets are columns, with ids of their own."
    ),
)

options = click.option(
    "--set",
    "options",
    multiple=True,
    metavar="OPTION=VALUE",
    callback=assignments,
    help="A plugin's option. `streamcut plugins` lists them.",
)
objective = together(
    click.option("--objective", metavar="NAME", help="What a good partition is. By default, few edges cut."),
    options,
)

phases = together(
    *(
        click.option(f"--{kind}", multiple=True, metavar="NAME,...", help=help)
        for kind, help in {
            "clusterer": "Which vertices the multilevel method merges. Each takes over if the last stalls.",
            "initial": "How it makes its first parts. Several take turns, and the best goes on.",
            "refiner": "How it improves them, in order. In all three, `default` stands for the preset's own.",
        }.items()
    )
)

constraints = together(
    click.option(
        "--imbalance",
        default="0.03",
        show_default=True,
        metavar="SHARE",
        callback=_numbers,
        help="How far a part may be over its target. Or one for each constraint, with commas.",
    ),
    click.option(
        "--balance",
        multiple=True,
        metavar="NAME,...",
        callback=_names,
        help="What to balance: vertices, edges, weights, type:each, columns of --vertex-table, the graph's "
        "features, or [TYPE=]FILE.npy. A text column, or NAME:each, balances each of its values.",
    ),
    vertex_table,
    click.option(
        "--targets", metavar="SIZE,...", help="The parts' relative sizes, or a file with a row for each part."
    ),
)

truth = click.option("--truth", metavar="FILE", help="Known groups, to report pairwise precision against.")

resources = together(
    click.option(
        "--memory", default="1G", show_default=True, metavar="SIZE", help="Edges beyond this go to disk."
    ),
    click.option("--threads", type=int, help="By default, all cores. Results do not depend on it."),
)
