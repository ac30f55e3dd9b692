"""Measures as text."""

import json
import os
from collections.abc import Sequence
from typing import Any

import click

from streamcut._support.errors import StreamcutError
from streamcut._support.wording import number, part_table, summary_rows


def echo(text: str = "") -> None:
    """Print a line of results."""
    try:
        click.echo(text)
    except BrokenPipeError:
        raise  # Click ends quietly, as a command should before `head`
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try again at exit
        raise StreamcutError(f"cannot write to standard output: {error.strerror}") from None


def print_summary(metrics: dict[str, Any], as_json: bool, each_part: bool = False) -> None:
    """Print a result's measures, and with `each_part` a table of its parts."""
    if as_json:
        echo(json.dumps(metrics))
        return
    rows = summary_rows(metrics)
    width = max(len(name) for name, _ in rows)
    echo("\n".join(f"{name:<{width}}  {value}" for name, value in rows))
    if each_part:
        heads, *parts = part_table(metrics)
        echo()
        print_table([heads, *([number(value) for value in part] for part in parts)])


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows in columns. The first is set to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        echo("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip())
