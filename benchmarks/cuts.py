"""streamcut beside METIS, KaMinPar, HeiStream and BuffCut on ten real graphs: `cuts.py DATA [PLOT.svg]`."""

import itertools
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import chszlablib
import kaminpar
import numpy as np
import pandas as pd
import pymetis
from matplotlib import pyplot
from scipy import sparse
from scipy.stats import gmean

import streamcut
from harness import GRAPHS, Stopwatch, against, print_table, read_graph, score, shuffled, write_metis


class Forms(NamedTuple):
    """One graph as each method takes it. Converting is not timed."""

    matrix: sparse.csr_array
    edges: tuple[np.ndarray, np.ndarray]
    file: Path


def metis(graph: Forms, k: int, seed: int) -> Callable[[], Any]:
    adjacency = pymetis.CSRAdjacency(
        graph.matrix.indptr.astype(np.int64), graph.matrix.indices.astype(np.int64)
    )
    options = pymetis.Options(ufactor=30, seed=seed + 1)
    return lambda: pymetis.part_graph(k, adjacency, recursive=False, options=options).vertex_part


def kaminpar_default(graph: Forms, k: int, seed: int) -> Callable[[], Any]:
    loaded = kaminpar.load_graph(str(graph.file), kaminpar.GraphFileFormat.METIS)
    return lambda: kaminpar.KaMinPar(2, kaminpar.default_context()).compute_partition(loaded, k, 0.03)


def heistream(graph: Forms, k: int, seed: int, buffered: bool = False, passes: int = 1) -> Callable[[], Any]:
    loaded = chszlablib.Graph.from_csr(graph.matrix.indptr.astype(np.int64), graph.matrix.indices)
    batch = min(32768, graph.matrix.shape[0] // 16)
    sizes = {"batch_size": batch, "max_buffer_size": 2 * batch * buffered, "num_streams_passes": passes}
    return lambda: chszlablib.Decomposition.stream_partition(loaded, k, 3.0, seed, **sizes).assignment


def ours(graph: Forms, k: int, seed: int, tenth: bool = False, **arguments: Any) -> Callable[[], Any]:
    options = {"sketch_edges": graph.matrix.nnz // 20} if tenth else {}
    everyone = {"vertex": np.arange(graph.matrix.shape[0])}
    return lambda: (
        streamcut.partition(
            graph.edges, k, seed=seed, threads=2, options=options, vertex_table=everyone, **arguments
        ).parts
    )


class Method(NamedTuple):
    prepare: Callable[[Forms, int, int], Callable[[], Any]]
    target: float | None = None
    seeds: int = 1
    time_target: float | None = None


DEFAULT, TENTH = "streamcut", "streamcut, a tenth in memory"
METHODS = {
    "streamcut strong": Method(partial(ours, preset="strong"), 0.90),
    DEFAULT: Method(ours, 0.877, seeds=3, time_target=1.5),
    "streamcut fast": Method(partial(ours, preset="fast"), 1.10),
    TENTH: Method(partial(ours, tenth=True), 1.15),
    "KaMinPar": Method(kaminpar_default),
    "METIS": Method(metis, seeds=3),
    "BuffCut, 3 passes": Method(partial(heistream, buffered=True, passes=3)),
    "HeiStream": Method(heistream),
    "greedy, 10 passes": Method(partial(ours, assignment="greedy", passes=10)),
    "greedy": Method(partial(ours, assignment="greedy")),
}


class Trial(NamedTuple):
    graph: str
    ids: str
    k: int
    method: str
    cut: float
    balanced: bool
    seconds: float


def trials(name: str, ids: str, graph: Forms) -> Iterator[Trial]:
    for k in (4, 32):
        for method, (prepare, _, seeds, _) in METHODS.items():
            for seed in range(seeds):
                solve = prepare(graph, k, seed)
                with Stopwatch() as watch:
                    parts = solve()
                yield Trial(name, ids, k, method, *score(graph.matrix, parts, k), watch.seconds)


def measure(data: Path, file: Path) -> Iterator[Trial]:
    for name, published in ((name, read_graph(data / "graphs" / GRAPHS[name])) for name in GRAPHS):
        for ids, matrix in (("published", published), ("shuffled", shuffled(published))):
            print(name, ids, file=sys.stderr)
            write_metis(matrix, file)
            yield from trials(name, ids, Forms(matrix, sparse.triu(matrix).coords, file))


def report(runs: pd.DataFrame, plot: str | None) -> None:
    def cases(column: str) -> pd.DataFrame:
        return runs.pivot_table(column, ["graph", "k", "ids"], "method", sort=False)

    cuts, seconds = (cases(column).div(cases(column)["METIS"], axis=0) for column in ("cut", "seconds"))
    by_graph = cuts.groupby(["graph", "k"], sort=False).agg(gmean)
    cut, slowness = cuts.agg(gmean), seconds.agg(gmean)
    over = 1 - runs.groupby("method").balanced.mean()
    print_table(
        [
            "Method",
            "Cut / METIS",
            "Target",
            "Median",
            "Worst case",
            "Time / METIS",
            "Target",
            "Runs out of balance",
        ],
        (
            [
                name,
                f"{cut[name]:.3f}",
                against(cut[name], target) if target else "",
                f"{cuts[name].median():.2f}",
                f"{cuts[name].max():.2f}",
                f"{slowness[name]:.2f}",
                against(slowness[name], time_target) if time_target else "",
                f"{over[name]:.0%}",
            ]
            for name, (_, target, _, time_target) in METHODS.items()
        ),
    )
    shown = [DEFAULT, TENTH, "KaMinPar", "BuffCut, 3 passes"]
    lost = by_graph[DEFAULT] > by_graph[["METIS", "KaMinPar", "BuffCut, 3 passes"]].min(axis=1)
    metis_cuts = cases("cut")["METIS"].groupby(["graph", "k"]).mean()
    print_table(
        ["Graph", "k", "METIS cuts", *shown, "A peer wins"],
        (
            [
                *case,
                f"{metis_cuts[case]:.2%}",
                *(f"{row[name]:.2f}" for name in shown),
                "yes" * bool(lost[case]),
            ]
            for case, row in by_graph.iterrows()
        ),
    )
    if plot:
        draw(cut, slowness, plot)


def many_parts(matrix: sparse.csr_array, file: Path) -> Iterator[list[object]]:
    """Medians of five runs in turn."""
    write_metis(matrix, file)
    graph, cuts = Forms(matrix, sparse.triu(matrix).coords, file), {}
    seconds: dict[int, list[float]] = {32: [], 4096: []}
    for seed, k in itertools.product(range(5), seconds):
        solve = ours(graph, k, seed)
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
    for name in METHODS:
        colour = "#2563a8" if name.startswith(("streamcut", "greedy")) else "#c2410c"
        axes.plot(slowness[name], cut[name], "o", color=colour)
        below = name in (DEFAULT, "streamcut fast", "streamcut strong", "greedy, 10 passes")
        axes.annotate(
            name,
            (slowness[name], cut[name]),
            (0, -13 if below else 6),
            textcoords="offset points",
            ha="left" if name == TENTH else "center",
            color=colour,
        )
    axes.set(
        xscale="log", yscale="log", xlabel="time, relative to METIS", ylabel="edges cut, relative to METIS"
    )
    axes.margins(0.14)
    for axis, ticks in ((axes.xaxis, (0.25, 0.5, 1, 2, 4, 8, 16)), (axes.yaxis, (0.8, 1, 1.5, 2, 3, 4))):
        low, high = axis.get_view_interval()
        axis.set_ticks([tick for tick in ticks if low <= tick <= high])
        axis.set_major_formatter("{x:g}")
        axis.set_ticks([], minor=True)
    axes.grid(alpha=0.3)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main(data: str, plot: str | None = None) -> None:
    warm_up = np.random.default_rng(0).integers(999, size=(9999, 2))  # compiling is not timed
    streamcut.partition(warm_up, 4, options={"sketch_edges": 999})
    with tempfile.TemporaryDirectory() as folder:
        report(pd.DataFrame(measure(Path(data), Path(folder, "graph"))), plot)
        print_table(
            ["k", "Cut", "METIS", "KaMinPar", "Seconds", "Over k = 32", "Target"],
            many_parts(read_graph(Path(data, "graphs", GRAPHS["com-dblp"])), Path(folder, "graph")),
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
