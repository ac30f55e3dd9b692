"""The command lines of METIS's commands."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from streamcut._cli.summary import echo
from streamcut._support.errors import StreamcutError, log, unknown

_TUNING = ("ptype", "ctype", "iptype", "rtype", "niter", "ncuts", "niparts", "dbglvl")
_TUNING_SWITCHES = ("no2hop", "balance", "ondisk", "dropedges")
_VALUED = ("ufactor", "ubvec", "tpwgts", "objtype", "seed", *_TUNING)
_SWITCHES = ("contig", "nooutput", "minconn", "help", *_TUNING_SWITCHES)


def metis_command(operands: str) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command of a function that takes its unparsed words."""
    command = click.command(
        context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]},
        options_metavar="[FLAGS]",
    )
    words = click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar=operands)
    return lambda function: command(words(function))


def command_line(
    words: Sequence[str], noun: str, more: Sequence[str] = ()
) -> tuple[dict[str, str], str, int]:
    """The flags, the file and the number of parts. A command may have `more` flags with values."""
    context = click.get_current_context()
    given, operands = _parse(words, (*_VALUED, *more))
    if "help" in given:
        echo(context.get_help())
        context.exit()
    if len(operands) != 2 or not operands[1].isdecimal():
        raise StreamcutError(f"{context.info_name} takes a {noun} file and a number of parts")
    if "minconn" in given:
        raise StreamcutError(
            "-minconn is not supported: streamcut does not limit how many parts a part touches"
        )
    if tuning := [f"-{name}" for name in given if name in (*_TUNING, *_TUNING_SWITCHES, "ncommon")]:
        log.warning("ignoring %s: streamcut has no such setting of METIS's algorithm", ", ".join(tuning))
    return given, operands[0], int(operands[1])


def echo_balance(metrics: dict[str, Any]) -> None:
    echo(" - Balance:")
    for constraint, balance in enumerate(metrics.get("balances", [metrics["balance"]])):
        echo(f"     constraint #{constraint}:  {balance:.3f}")


def _parse(words: Sequence[str], valued: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """Split the words into flags and operands.

    As in getopt_long_only, a flag has one dash or two and may be any unique prefix, and its value follows =
    or a space.
    """
    given, operands, rest = {}, [], iter(words)
    for word in rest:
        if not (flag := re.fullmatch(r"--?([a-z]\w*)(?:=(.*))?", word, re.DOTALL)):
            operands.append(word)
            continue
        names = [name for name in (*valued, *_SWITCHES) if name.startswith(flag[1])]
        if len(names) != 1:
            raise unknown("flag", f"-{flag[1]}", [f"-{name}" for name in (*valued, *_SWITCHES)])
        value = next(rest, None) if flag[2] is None and names[0] in valued else flag[2] or ""
        if value is None:
            raise StreamcutError(f"-{names[0]} needs a value")
        given[names[0]] = value
    return given, operands
