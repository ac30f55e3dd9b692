"""The flags and the files of METIS's commands."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from streamcut._cli.summary import echo
from streamcut._support.errors import StreamcutError, log, unknown
from streamcut._support.storage import LOCAL

_TUNING = ("ptype", "ctype", "iptype", "rtype", "niter", "ncuts", "niparts", "dbglvl")
_TUNING_SWITCHES = ("no2hop", "balance", "ondisk", "dropedges")
_VALUED = ("ufactor", "ubvec", "tpwgts", "objtype", "seed", *_TUNING)
_SWITCHES = ("contig", "nooutput", "minconn", "help", *_TUNING_SWITCHES)
_OBJECTIVES = {"cut": None, "vol": "volume"}

_TARGET_LINE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?(?::(\d{1,9})(?:-(\d{1,9}))?)?=(\d*\.?\d+(?:[eE]-?\d+)?)")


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


def write_parts(path: str, parts: Any) -> None:
    """Write one part on each line."""
    from streamcut._output.writing import delimited

    with LOCAL.create(path) as file:
        file.write(delimited([parts], ",").data)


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


def arguments_for(given: dict[str, str], path: str, format: str, k: int) -> dict[str, Any]:
    """Translate METIS's flags into the arguments of `streamcut.partition`."""

    def numbers(name: str, kind: type, default: str) -> list[Any]:
        try:
            return [kind(word) for word in given.get(name, default).split() or [""]]
        except ValueError:
            raise StreamcutError(f"-{name} must be numeric, not {given[name]!r}") from None

    if given.get("objtype", "cut") not in _OBJECTIVES:
        raise unknown("-objtype", given["objtype"], _OBJECTIVES)
    ufactor, weights = "30", _weights_per_vertex(path, format)
    if given.get("ptype") == "rb" and not given.keys() & {"ufactor", "ubvec"}:
        log.warning("as in METIS, -ptype=rb makes the default -ufactor 1, or 10 with several constraints")
        ufactor = "1" if weights <= 1 else "10"
    imbalance = [numbers("ufactor", int, ufactor)[0] / 1000]
    if "ubvec" in given:
        imbalance = [round(bound - 1, 12) for bound in numbers("ubvec", float, "")]
    return {
        "format": format,
        "balance": ["weights" if weights else "vertices"] * (format == "metis"),  # and not the edges too
        # Volume needs the graph in memory, where METIS would hold it too.
        "memory": "1T" if given.get("objtype") == "vol" and format == "metis" else "1G",
        "imbalance": imbalance,
        "seed": max(numbers("seed", int, "0")[0], 0),
        "objective": _OBJECTIVES[given.get("objtype", "cut")],
        "contiguous": "contig" in given,
        "targets": _targets(given["tpwgts"], k, max(weights, 1)) if "tpwgts" in given else None,
    }


def _weights_per_vertex(path: str, format: str) -> int:
    """How many weights a graph gives each vertex, or a mesh each element."""
    from streamcut._input.opening import open_input
    from streamcut._input.reader import ReadOptions

    return open_input(path, ReadOptions(format=format)).readers[0].constraints


def _targets(path: str, k: int, count: int) -> Any:
    """Read the file of -tpwgts as float64[k, c].

    Its lines are `part[-part][:constraint[-constraint]] = share`. The parts not named share what is left.
    """
    import numpy as np

    shares = np.full((k, count), np.nan)
    for number, line in enumerate(Path(path).read_text(errors="replace").splitlines(), 1):
        if not (line := re.sub(r"\s", "", line)):
            continue
        if not (match := _TARGET_LINE.fullmatch(line)):
            raise StreamcutError(f"{path}, line {number}: expected 'part[-part][:constraint] = share'")
        parts = int(match[1]), int(match[2] or match[1])
        constraints = int(match[3] or 0), int(match[4] or match[3] or shares.shape[1] - 1)
        if not (parts[0] <= parts[1] < k and constraints[0] <= constraints[1] < shares.shape[1]):
            raise StreamcutError(f"{path}, line {number}: there is no such part or constraint")
        shares[parts[0] : parts[1] + 1, constraints[0] : constraints[1] + 1] = float(match[5])
    left, unnamed = 1 - np.nansum(shares, axis=0), np.isnan(shares).sum(axis=0)
    if ((left <= 0) & (unnamed > 0)).any():
        raise StreamcutError(f"{path}: the shares leave nothing for the parts that are not named")
    return np.where(np.isnan(shares), left / np.maximum(unnamed, 1), shares)
