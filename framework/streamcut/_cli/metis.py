"""`streamcut gpmetis` and `streamcut mpmetis`, which take the command lines of METIS's commands."""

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


def _metis_command(operands: str) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command of a function that takes its unparsed words."""
    command = click.command(
        context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]},
        options_metavar="[FLAGS]",
    )
    words = click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar=operands)
    return lambda function: command(words(function))


@_metis_command("GRAPH K")
def gpmetis(words: tuple[str, ...]) -> None:
    """Stand in for METIS's gpmetis, and write GRAPH.part.K.

    -ufactor, -ubvec, -tpwgts, -objtype, -contig, -seed and -nooutput mean what they do there. Its tuning
    flags are accepted with a notice, and -minconn is refused.
    """
    given, graph, k = _command_line(words, "graph")
    from streamcut._api import metis

    metrics = metis.gpmetis(graph, k, given)
    echo(f" Name: {graph}, #Vertices: {metrics['vertices']}, #Edges: {metrics['edges']}, #Parts: {k}")
    echo(f" - Edgecut: {metrics['cut']}, communication volume: {metrics['communication_volume']}.")
    _echo_balance(metrics)


@_metis_command("MESH K")
def mpmetis(words: tuple[str, ...]) -> None:
    """Stand in for METIS's mpmetis, and write MESH.epart.K and MESH.npart.K.

    It balances the elements and lowers the copies of shared nodes, or with -gtype=nodal the other way round.
    The other flags are those of gpmetis, but -objtype and -ncommon make no difference.
    """
    given, mesh, k = _command_line(words, "mesh", more=("gtype", "ncommon"))
    from streamcut._api import metis

    metrics = metis.mpmetis(mesh, k, given)
    echo(f" Name: {mesh}, #Elements: {metrics['elements']}, #Nodes: {metrics['nodes']}, #Parts: {k}")
    if "connectivity" in metrics:
        echo(f" - Connectivity: {metrics['connectivity']}.")
    _echo_balance(metrics)


def _command_line(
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


def _echo_balance(metrics: dict[str, Any]) -> None:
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
