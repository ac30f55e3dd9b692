"""`streamcut compare`."""

import json
import shlex
from typing import Any

import click

import streamcut
from streamcut._cli import flags
from streamcut._cli.partition import partition
from streamcut._cli.summary import echo, print_table
from streamcut._support.errors import StreamcutError
from streamcut._support.wording import comparison_table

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
def compare(inputs: tuple[str, ...], methods: tuple[str, ...], as_json: bool, **shared: Any) -> None:
    """Run several methods on one graph, and tabulate cut, balance, time and memory.

    Each runs in a process of its own. Its time includes reading the graph, but no compiling.
    """
    table = streamcut.compare(inputs, methods={method: _arguments_of(method) for method in methods}, **shared)
    echo(json.dumps(table)) if as_json else print_table(comparison_table(table))


def _arguments_of(method: str) -> dict[str, Any]:
    """Parse a --method as flags of `partition`, and return only the arguments that it sets."""
    try:
        words = shlex.split(method)
    except ValueError as error:
        raise StreamcutError(f"--method {method!r}: {error}") from None
    context = partition.make_context("--method", ["graph", "-k", "1", "--assignment", *words])
    sources = click.core.ParameterSource.COMMANDLINE, None
    typed = {name for name in context.params if context.get_parameter_source(name) in sources}
    if typed.intersection(_NOT_IN_A_METHOD) or len(context.params["inputs"]) > 1 or context.params["k"] != 1:
        raise StreamcutError(
            f"--method {method!r}: give an assignment, and flags other than -k and those for output"
        )
    return {name: context.params[name] for name in typed - {"inputs", "k"}}
