"""streamcut beside METIS and other peers on sixteen real graphs: `cuts.py DATA [PLOT.svg]`."""

import itertools
import logging
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy import sparse
from scipy.stats import gmean

import streamcut
from harness import (
    ALL_GRAPHS,
    GRAPHS,
    Stopwatch,
    against,
    edge_balance,
    print_table,
    read_graph,
    score,
    shuffled,
)
from partitioners import Forms, heistream, kaminpar_default, metis, metis_two_constraints, mt_kahypar, ours

#: The presets are tuned on these. The other eight only check them.
TUNING = (
    "com-dblp",
    "email-Enron",
    "ca-AstroPh",
    "p2p-Gnutella31",
    "musae_facebook",
    "usroads",
    "ca-GrQc",
    "4elt",
)


class Method(NamedTuple):
    prepare: Callable[[Forms, int, int], Callable[[], Any]]
    seeds: int = 1


DEFAULT, TENTH, STRONG, FAST = (
    f"streamcut{more}" for more in ("", ", a tenth in memory", " strong", " fast")
)
BOUNDED, BOUNDED_TENTH = "edges bounded", "edges bounded, a tenth in memory"
QUALITY = "Mt-KaHyPar quality"
#: The peers balance only the vertices.
classical = partial(ours, balance="vertices")
ONE_CONSTRAINT = {
    STRONG: Method(partial(classical, preset="strong")),
    DEFAULT: Method(classical, seeds=3),
    FAST: Method(partial(classical, preset="fast")),
    TENTH: Method(partial(classical, tenth=True)),
    BOUNDED: Method(ours, seeds=3),
    BOUNDED_TENTH: Method(partial(ours, tenth=True)),
    QUALITY: Method(partial(mt_kahypar, preset="QUALITY")),
    "Mt-KaHyPar": Method(mt_kahypar),
    "KaMinPar": Method(kaminpar_default),
    "METIS": Method(metis, seeds=3),
    "BuffCut, 3 passes": Method(partial(heistream, buffered=True, passes=3)),
    "HeiStream": Method(heistream),
    "greedy, 10 passes": Method(partial(ours, assignment="greedy", passes=10)),
    "greedy": Method(partial(ours, assignment="greedy")),
}
TWO_CONSTRAINTS = {
    DEFAULT: Method(partial(ours, balance=["vertices", "edges"])),
    TENTH: Method(partial(ours, balance=["vertices", "edges"], tenth=True)),
    "METIS": Method(metis_two_constraints, seeds=3),
}


class Trial(NamedTuple):
    constraints: int
    graph: str
    ids: str
    k: int
    method: str
    cut: float
    balanced: bool
    edge_balance: float
    seconds: float


def trials(name: str, ids: str, graph: Forms) -> Iterator[Trial]:
    for k, (constraints, methods) in itertools.product(
        (4, 32), enumerate((ONE_CONSTRAINT, TWO_CONSTRAINTS), 1)
    ):
        for method, (prepare, seeds) in methods.items():
            for seed in range(seeds):
                solve = prepare(graph, k, seed)
                with Stopwatch() as watch:
                    parts = solve()
                (cut, balanced), edges = score(graph.matrix, parts, k), edge_balance(graph.matrix, parts, k)
                balanced &= constraints == 1 or edges <= 1.03
                yield Trial(constraints, name, ids, k, method, cut, balanced, edges, watch.seconds)


def measure(data: Path, folder: Path) -> Iterator[Trial]:
    for name, file in ALL_GRAPHS.items():
        published = read_graph(data / "graphs" / file)
        for ids, matrix in (("published", published), ("shuffled", shuffled(published))):
            print(name, ids, file=sys.stderr)
            yield from trials(name, ids, Forms.of(matrix, folder))


def cases(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row for each case and a column for each method, with the mean over its seeds."""
    return runs.pivot_table(column, ["graph", "k", "ids"], "method", sort=False)


def over_metis(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    return cases(runs, column).div(cases(runs, column)["METIS"], axis=0)


def print_methods(runs: pd.DataFrame) -> None:
    cuts, slowness, edges = over_metis(runs, "cut"), over_metis(runs, "seconds"), cases(runs, "edge_balance")
    unseen, over = cuts.drop(list(TUNING)), 1 - runs.groupby("method").balanced.mean()
    heads = ["Median", "Mean", "Worst", f"Lost, of {len(cuts)}", "Median, not tuned on", "Time"]
    print_table(
        ["Method", *heads, "Edge balance: median (worst)", "Runs out of balance"],
        (
            [
                name,
                *(f"{figure:.3f}" for figure in (ratios.median(), gmean(ratios))),
                f"{ratios.max():.2f}",
                (ratios > 1).sum(),
                f"{unseen[name].median():.3f}",
                f"{gmean(slowness[name]):.2f}",
                f"{edges[name].median():.2f} ({edges[name].max():.1f})",
                f"{over[name]:.0%}",
            ]
            for name, ratios in cuts.items()
        ),
    )


def print_graphs(one: pd.DataFrame, two: pd.DataFrame) -> None:
    shown = over_metis(one, "cut")[[DEFAULT, TENTH, STRONG, BOUNDED, QUALITY]].join(
        over_metis(two, "cut")[[DEFAULT, TENTH]].add_prefix("two constraints: ")
    )
    metis_cuts = cases(one, "cut")["METIS"].groupby(["graph", "k"]).mean()
    print_table(
        ["Graph", "k", "METIS cuts", *shown],
        (
            [
                name + " †" * (name in TUNING),
                k,
                f"{metis_cuts[name, k]:.2%}",
                *(f"{ratio:.2f}" for ratio in row),
            ]
            for (name, k), row in shown.groupby(["graph", "k"], sort=False).agg(gmean).iterrows()
        ),
    )


def print_targets(one: pd.DataFrame, two: pd.DataFrame) -> None:
    cuts, seconds, constrained = over_metis(one, "cut"), over_metis(one, "seconds"), over_metis(two, "cut")
    larger = cuts.loc[list(GRAPHS)].agg(gmean)
    targets = {
        "default: median": (cuts[DEFAULT].median(), 0.92),
        "default: worst": (cuts[DEFAULT].max(), 1.08),
        "a tenth in memory: median": (cuts[TENTH].median(), 0.97),
        "a tenth in memory: worst": (cuts[TENTH].max(), 1.15),
        "two constraints: mean": (gmean(constrained[DEFAULT]), 0.94),
        "two constraints, a tenth in memory: mean": (gmean(constrained[TENTH]), 0.99),
        f"strong over {QUALITY}: median cut": ((cuts[STRONG] / cuts[QUALITY]).median(), 1),
        f"strong over {QUALITY}: mean time": (gmean(seconds[STRONG] / seconds[QUALITY]), 1),
        "ten larger graphs, strong: mean": (larger[STRONG], 0.90),
        "ten larger graphs, default: mean": (larger[DEFAULT], 0.877),
        "ten larger graphs, fast: mean": (larger[FAST], 1.10),
        "ten larger graphs, a tenth in memory: mean": (larger[TENTH], 1.15),
        "ten larger graphs, default: mean time": (gmean(seconds.loc[list(GRAPHS), DEFAULT]), 1.5),
    }
    print_table(
        ["Figure", "Ratio", "Target"],
        ([name, f"{found:.3f}", against(found, target)] for name, (found, target) in targets.items()),
    )


def many_parts(matrix: sparse.csr_array, folder: Path) -> Iterator[list[object]]:
    """Medians of five runs in turn."""
    graph, cuts = Forms.of(matrix, folder), {}
    seconds: dict[int, list[float]] = {32: [], 4096: []}
    for seed, k in itertools.product(range(5), seconds):
        solve = classical(graph, k, seed)
        with Stopwatch() as watch:
            parts = solve()
        seconds[k].append(watch.seconds)
        cuts[k] = score(matrix, parts, k)[0]
    for k in seconds:
        ratio = np.median(seconds[k]) / np.median(seconds[32])
        peers = (score(matrix, peer(graph, k, 0)(), k)[0] for peer in (metis, kaminpar_default))
        times = f"{np.median(seconds[k]):.2f}", f"{ratio:.2f}", against(ratio, 4) if k > 32 else ""
        yield [k, *(f"{cut:.2%}" for cut in (cuts[k], *peers)), *times]


def draw(cut: pd.Series, slowness: pd.Series, path: str) -> None:
    pyplot.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "streamcut", "font.size": 9})
    figure, axes = pyplot.subplots(figsize=(7.5, 4.6), layout="constrained")
    for name in (name for name in ONE_CONSTRAINT if name not in (BOUNDED, BOUNDED_TENTH)):
        colour = "#2563a8" if name.startswith(("streamcut", "greedy")) else "#c2410c"
        axes.plot(slowness[name], cut[name], "o", color=colour)
        below = name in (DEFAULT, "streamcut fast", STRONG, "greedy, 10 passes")
        axes.annotate(
            name,
            (slowness[name], cut[name]),
            (0, -13 if below else 6),
            textcoords="offset points",
            ha="center",
            color=colour,
        )
    axes.set(
        xscale="log",
        yscale="log",
        xlabel="time, relative to METIS",
        ylabel="edges cut, relative to METIS (median)",
    )
    axes.margins(0.14)
    for axis, ticks in ((axes.xaxis, (0.25, 0.5, 1, 2, 4, 8, 16)), (axes.yaxis, (0.9, 1, 1.25, 1.5, 2, 3))):
        low, high = axis.get_view_interval()
        axis.set_ticks([tick for tick in ticks if low <= tick <= high])
        axis.set_major_formatter("{x:g}")
        axis.set_ticks([], minor=True)
    axes.grid(alpha=0.3)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main(data: str, plot: str | None = None) -> None:
    logging.getLogger("streamcut").setLevel(logging.ERROR)  # the tables have the edge balance
    warm_up = np.random.default_rng(0).integers(999, size=(9999, 2))  # compiling is not timed
    streamcut.partition(warm_up, 4, options={"sketch_edges": 999})
    streamcut.partition(np.column_stack([np.arange(9999), np.arange(9999) + 1]), 4, imbalance=0)
    with tempfile.TemporaryDirectory() as folder:
        runs = pd.DataFrame(measure(Path(data), Path(folder)))
        one, two = (group for _, group in runs.groupby("constraints"))
        print_methods(one)
        print_methods(two)
        print_graphs(one, two)
        print_targets(one, two)
        print_table(
            ["k", "Cut", "METIS", "KaMinPar", "Seconds", "Over k = 32", "Target"],
            many_parts(read_graph(Path(data, "graphs", GRAPHS["com-dblp"])), Path(folder)),
        )
    if plot:
        draw(over_metis(one, "cut").median(), over_metis(one, "seconds").agg(gmean), plot)


if __name__ == "__main__":
    main(*sys.argv[1:])
