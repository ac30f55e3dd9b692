"""Measures as text."""

import json
from collections.abc import Sequence
from typing import Any

import click

from streamcut._support.wording import number, part_table, summary_rows


def print_summary(metrics: dict[str, Any], as_json: bool, each_part: bool = False) -> None:
    """Print a result's measures, and with `each_part` a table of its parts."""
    if as_json:
        click.echo(json.dumps(metrics))
        return
    rows = summary_rows(metrics)
    width = max(len(name) for name, _ in rows)
    click.echo("\n".join(f"{name:<{width}}  {value}" for name, value in rows))
    if each_part:
        heads, *parts = part_table(metrics)
        click.echo()
        print_table([heads, *([number(value) for value in part] for part in parts)])


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows in columns. The first is set to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        click.echo("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip())
