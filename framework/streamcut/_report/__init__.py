"""The report: one self-contained HTML page about one result, or about several side by side.

The page is laid out here, and `charts` draws its figures. It has no scripts.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from html import escape
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph.state import State
from streamcut._input.opening import paths_in
from streamcut._output.overwriting import check_writable, refuse_unrelated
from streamcut._report import charts
from streamcut._support.storage import LOCAL
from streamcut._support.wording import comparison_table, file_name, number, part_table, summary_rows

# Beyond this many parts the table would be most of the page's size.
_MOST_TABLE_ROWS = 4096

# A report is known by this, so a later one must begin in the same way.
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""

_STARTS = {
    "dense core": "a quick start that fills the parts by falling degree",
    "multilevel": "the start that clusters the graph, and partitions the clusters in memory",
    "Fennel": "a start that places each vertex as it is streamed",
    "even edges": "passes that hold each part to twice its share of the edges, which raises the cut",
    "refinement": "passes that improve the best start",
}


class Result(NamedTuple):
    """What the report shows of one run."""

    name: str
    metrics: dict[str, Any]
    traffic: np.ndarray  #: float64[groups, groups]
    settings: list[list[str]]  #: a name and a value for each

    @classmethod
    def of(cls, name: str, metrics: dict[str, Any], state: State) -> "Result":
        return cls(name, metrics, state.traffic, state.settings.tolist())


def check_report(path: str | os.PathLike[str] | None, force: bool, others: Iterable[object]) -> None:
    """Refuse a report that would replace one of the run's `others`, or without `force` any other file."""
    if path is not None:
        check_writable(path := os.fspath(path), others)
        if not force:
            refuse_unrelated(path, LOCAL, "no report", partial(_is_report, path))


def _is_report(path: str) -> bool:
    with LOCAL.open(path) as file:
        return file.read(2 * len(_HEAD)).replace(b"\r", b"").startswith(_HEAD.encode())


def write_report(path: str | os.PathLike[str], graph: Any, results: Sequence[Result]) -> None:
    """Write the page, which appears whole or not at all."""
    names = _names_of(graph)
    title = f"{', '.join(names[:3])}{', ...' * (len(names) > 3)} in {results[0].metrics['k']:,} parts"
    body = _comparison(results) if len(results) > 1 else ""
    page = f"""{_HEAD}<title>{escape(title)}</title>
<style>{files(__name__).joinpath("style.css").read_text()}</style>
<h1>{escape(title)}</h1>
{body}{"".join(map(_section, results))}
</html>
"""
    with LOCAL.create(os.fspath(path)) as file:
        file.write(page.encode(errors="replace"))


def _names_of(graph: Any) -> list[str]:
    """What the title calls a graph: its files' names, with any types that were written before them."""
    paths = paths_in(graph)
    if paths and not isinstance(graph, Mapping):
        paths = list(map(os.fspath, graph if isinstance(graph, list | tuple) else [graph]))
    return ["standard input" if path == "-" else file_name(path) for path in paths] or ["A graph"]


def _comparison(results: Sequence[Result]) -> str:
    cuts = {result.name: result.metrics["cut_fraction"] for result in results}
    chart = charts.bars({**cuts, "hashing (expected)": _hashed_cut(results[0].metrics)})
    table = _table(comparison_table({result.name: result.metrics for result in results}))
    figure = _figure("Share of the edges cut", chart, "Shorter is better.")
    return f"<section><h2>Side by side</h2>{table}{figure}</section>"


def _section(result: Result) -> str:
    """The HTML of one result: its headline, its figures and its table of parts."""
    metrics, groups = result.metrics, len(result.traffic)
    k, cut, hashed = metrics["k"], metrics["cut_fraction"], _hashed_cut(metrics)
    loads = np.array(metrics.get("part_weights", metrics["part_sizes"])).reshape(k, -1)
    limits = np.array(metrics["part_limits"]).reshape(k, -1)
    figures = []
    for constraint, (load, limit) in enumerate(zip(loads.T, limits.T, strict=False), 1):
        title = "Part sizes against the bound" + f", constraint {constraint}" * (loads.shape[1] > 1)
        caption = f"From {number(load.min().item())} to {number(load.max().item())}."
        figures.append(_figure(title, charts.sizes(load, limit), caption))
    grouping = f" Each cell sums runs of about {k / groups:.3g} parts." * (groups < k)
    caption = f"The edge weight cut between two parts.{grouping}"
    figures.append(_figure("Traffic between parts", charts.heat_map(result.traffic, k), caption))
    figures.append(_progress(metrics, hashed))
    figures.append(_figure("Measures", _table(summary_rows(metrics), headed=False), ""))
    figures.append(_figure("Settings", _table(result.settings, headed=False), ""))
    heads, *rows = part_table(metrics)
    parts = _table([heads, *(map(number, row) for row in rows[:_MOST_TABLE_ROWS])])
    return f"""<section><h2>{escape(result.name)}</h2>
<p class="lead"><strong>{cut:.2%}</strong> of the edges are cut. Hashing would cut {hashed:.2%}.
The fullest part is at {metrics["balance"]:.3f} times its target, and the one with most edges has
{metrics["edge_balance"]:.2f} times the mean.</p>
<div class="figures">{"".join(figures)}</div>
<details><summary>Each part</summary>{parts}</details></section>"""


def _progress(metrics: dict[str, Any], hashed: float) -> str:
    """The figure of the cuts on the way to the result."""
    cuts, starts = metrics.get("pass_cuts", []), metrics.get("pass_starts", [])
    explained = [
        f"{start.capitalize()}: {_STARTS[start]}." for start in dict.fromkeys(starts) if start in _STARTS
    ]
    caption = " ".join(["Each dot is the cut after a pass, and the line is the lowest so far.", *explained])
    chart = charts.passes(cuts, starts, metrics["cut_fraction"], hashed)
    return _figure("Cut after each pass", chart, caption)


def _hashed_cut(metrics: dict[str, Any]) -> float:
    """The chance that two vertices placed at random are apart."""
    limits = np.array(metrics["part_limits"], np.float64).reshape(metrics["k"], -1).sum(axis=1)
    return float(1 - ((limits / limits.sum()) ** 2).sum())


def _figure(title: str, content: str, caption: str) -> str:
    return f"<figure><h3>{escape(title)}</h3>{content}<figcaption>{escape(caption)}</figcaption></figure>"


def _table(rows: Sequence[Iterable[str]], headed: bool = True) -> str:
    def line(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    lines = (line(row, "th" if headed and not index else "td") for index, row in enumerate(rows))
    return f"<table>{''.join(lines)}</table>"
