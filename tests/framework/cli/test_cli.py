import json
import os
import resource
import signal
import stat
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import streamcut
from graphs import cut_of, planted

ROOT = Path(__file__).parents[3]
COMMAND = [sys.executable, "-m", "streamcut"]

EARLIER = "vertex,part\n0,0\n"


@pytest.fixture
def graph(cli):
    nx.write_edgelist(found := planted(), "g.txt", data=False)
    return found


@pytest.mark.parametrize("output", ["p.csv", "p.tsv", "p.parquet"])
def test_partition_then_evaluate(cli, graph, output):
    summary = cli("partition", "g.txt", "-k", 4, "-o", output, "--json").json
    table = (
        pd.read_parquet(output)
        if "parquet" in output
        else pd.read_csv(output, sep="\t" if "tsv" in output else ",")
    )
    assert list(table) == ["vertex", "part"]
    assert summary["cut"] == cut_of(graph, dict(table.to_numpy()))
    assert {
        "vertices",
        "edges",
        "k",
        "cut",
        "cut_fraction",
        "balance",
        "part_sizes",
        "seconds",
    } <= summary.keys()
    measured = cli("evaluate", "g.txt", output, "--json").json
    assert all(summary[name] == value for name, value in measured.items() if name != "seconds")
    assert "\n3   " in cli("evaluate", "g.txt", output).out  # the last row of the table of parts


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-k 2 --assignment gredy", "did you mean greedy?"),
        ("-k 2 --objective fenel", "did you mean fennel?"),
        ("-k 2 --set gama=2", "did you mean gamma?"),
        ("-k 2 --set gamma=0", "gamma must be a number, at least 1"),
        ("-k 2 --set size=edge", "did you mean edges"),
        ("-k 2 --set gamma", "expected OPTION=VALUE"),
        ("-k 2 --assignment hash --objective ldg", "'hash' does not take --objective"),
        ("-k 2 --assignment greedy --preset fast", "'greedy' does not take --preset"),
        ("-k 2 --format cvs", "did you mean csv"),
        ("-k 2 --weight 3", "unknown column '3'"),
        ("-k 2 --pases 2", "--passes"),
        ("-k 201", "only 200 vertices"),
        ("-k 99999999999", "k must be a whole number from 1 to"),
        ("-k 2 --pins none.csv", "none.csv: no such file"),
        ("-k 2 -o p.xls", "must end in .parquet, .csv, .tsv or .xlsx"),
        ("-k 2 -o nowhere/p.csv", "there is no folder"),
        ("-k 2 -- --flink_master=x", "need a runner"),
        ("", "Missing option '-k'"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_the_output_alone(cli, graph, flags, cause):
    Path("p.csv").write_text(EARLIER)
    assert cause in cli("partition", "g.txt", "-o", "p.csv", *flags.split()).error
    assert sorted(os.listdir()) == ["g.txt", "p.csv"]
    assert Path("p.csv").read_text() == EARLIER


def test_the_input_is_not_overwritten(cli):
    Path("g.csv").write_text("1,2\n")
    Path("linked.csv").hardlink_to("g.csv")
    for output in ("g.csv", "linked.csv"):
        assert "the run also uses it, as g.csv" in cli("partition", "g.csv", "-k", 2, "-o", output).error


def test_standard_input_and_concurrent_runs(graph):
    command = [*COMMAND, "partition", "-", "-k", "4", "-o", "p.csv", "--memory", "8K", "--json"]
    runs = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(2)]
    for run in runs:
        assert json.loads(run.communicate(Path("g.txt").read_bytes())[0])["edges"] == graph.size()
    assert len(pd.read_csv("p.csv")) == 200
    assert sorted(os.listdir()) == ["g.txt", "p.csv"]


def test_help_imports_nothing_heavy_and_a_local_run_not_beam(graph):
    def imported(*arguments):
        script = "import sys, streamcut._cli as c; c.run(sys.argv[1:]); print(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split())

    assert not imported("partition", "--help") & {"numba", "numpy", "pyarrow", "apache_beam"}
    assert not imported("partition", "g.txt", "-k", "2", "-o", "p.csv") & {"apache_beam", "pandas", "cvxpy"}


@pytest.mark.parametrize(
    ("memory", "cause"), [("1G", "cannot write p.csv"), ("8K", "cannot write scratch data")]
)
def test_a_full_disk_leaves_the_earlier_output(cli, graph, memory, cause):
    flags = ["partition", "g.txt", "-k", "4", "--assignment", "greedy", "--memory", memory, "-o", "p.csv"]
    cli(*flags, "-k", 2)
    earlier = Path("p.csv").read_bytes()
    run = subprocess.run(
        [*COMMAND, *flags],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
    )
    assert (run.returncode, cause in run.stderr, "Traceback" in run.stderr) == (1, True, False), run.stderr
    assert Path("p.csv").read_bytes() == earlier
    assert sorted(os.listdir()) == ["g.txt", "p.csv"]


@pytest.mark.parametrize("fate", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_while_writing_leaves_the_earlier_output(cli, graph, fate):
    Path("p.csv").write_text(EARLIER)
    script = f"import os, streamcut._cli as c; os.fsync = lambda _: os.kill(os.getpid(), {fate:d}); c.main()"
    flags = ["partition", "g.txt", "-k", "4", "--assignment", "hash", "-o", "p.csv"]
    run = subprocess.run(
        [sys.executable, "-c", script, *flags],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert run.returncode != 0 and "Traceback" not in run.stderr
    assert Path("p.csv").read_text() == EARLIER
    assert len(os.listdir()) == 2 + (fate == signal.SIGKILL)
    os.chmod("p.csv", 0o600)
    assert cli(*flags).status == 0
    assert sorted(os.listdir()) == ["g.txt", "p.csv"]
    assert stat.S_IMODE(os.stat("p.csv").st_mode) == 0o600


def test_it_runs_where_no_cache_can_be_written(graph):
    """Permissions do not stop root, so Numba is told that every folder is read-only, and empty."""
    script = """
from numba.core import caching
def refuse(locator):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
caching.IndexDataCacheFile.load = lambda *_: None
import streamcut._cli
streamcut._cli.main()
"""
    flags = ["partition", "g.txt", "-k", "4", "--assignment", "greedy", "--json"]
    run = subprocess.run([sys.executable, "-c", script, *flags], capture_output=True, text=True, check=True)
    assert (
        json.loads(run.stdout)["cut"] == streamcut.partition("g.txt", 4, assignment="greedy").metrics["cut"]
    )
    assert "compiling" in run.stderr


@pytest.mark.parametrize("model", ["hidden-partition", "chung-lu", "communities", "mesh"])
def test_generated_graphs_are_seeded_and_the_same_in_every_format(cli, model):
    for name, seed in (
        ("a.csv", 1),
        ("b.csv", 1),
        ("c.csv", 2),
        ("a.txt", 1),
        ("a.parquet", 1),
        ("a.graph", 1),
    ):
        assert cli("generate", model, "-n", 900, "--seed", seed, "-o", name).status == 0
    assert Path("a.csv").read_text() == Path("b.csv").read_text() != Path("c.csv").read_text()
    edges = nx.from_pandas_edgelist(pd.read_csv("a.csv")).size()
    for name in ("a.txt", "a.parquet", "a.graph"):
        assert cli("partition", name, "-k", 2, "--assignment", "hash", "--json").json["edges"] == edges


def test_generated_graphs_follow_their_models(cli):
    def generate(*flags):
        assert cli("generate", *flags, "-o", "g.csv", "--force").status == 0
        return pd.read_csv("g.csv").to_numpy()

    def inside(edges):
        groups = pd.read_csv("t.csv")["part"].to_numpy()[edges]
        return groups[:, 0] == groups[:, 1]

    edges = generate("hidden-partition", "-n", 1000, "-k", 4, "-p", 0.3, "-q", 0.05, "--truth", "t.csv")
    assert len(np.unique(np.sort(edges), axis=0)) == len(edges)
    assert inside(edges).sum() / (4 * 250 * 249 / 2) == pytest.approx(0.3, rel=0.02)
    assert (~inside(edges)).sum() / (6 * 250 * 250) == pytest.approx(0.05, rel=0.03)

    edges = generate("communities", "-n", 50_000, "--mixing", 0.2, "--truth", "t.csv")
    assert (~inside(edges)).mean() == pytest.approx(0.2, abs=0.01)

    degrees = np.bincount(generate("chung-lu", "-n", 50_000, "--exponent", 2.5).ravel())
    assert 1 + 1 / np.log(degrees[degrees >= 50] / 49.5).mean() == pytest.approx(
        2.5, abs=0.1
    )  # Hill's estimate

    mesh = nx.Graph(generate("mesh", "-n", 400).tolist())
    assert nx.is_planar(mesh) and nx.is_connected(mesh) and mesh.size() == 2 * 20 * 19 + 19 * 19
    assert "no parameter p" in cli("generate", "mesh", "-p", 0.5, "-o", "g.csv").error


def test_compare_reports_what_partition_does(cli, graph):
    methods = ["hash", "greedy --passes 2 --set gamma=2"]
    table = cli(
        "compare", "g.txt", "-k", 4, "--method", methods[0], "--method", methods[1], "--seed", 3, "--json"
    ).json
    for method in methods:
        alone = cli(
            "partition", "g.txt", "-k", 4, "--seed", 3, "--json", "--assignment", *method.split()
        ).json
        assert table[method]["cut"] == alone["cut"]
        assert 50 << 20 < table[method]["peak_memory"] < 1 << 30
    assert "flags other than" in cli("compare", "g.txt", "-k", 4, "--method", "hash -o p.csv").error


def test_edge_balance_and_min_fill_reach_the_commands(cli, graph):
    flags = "g.txt", "-k", 4, "--imbalance", 1
    metrics = cli("partition", *flags, "--min-fill", 0.9, "--json", "--report", "report.html").json
    assert min(metrics["part_sizes"]) >= 45
    assert f"{metrics['edge_balance']:.2f} times the mean" in Path("report.html").read_text()
    assert "edge balance" in cli("partition", *flags).out
    assert "edge balance" in cli("compare", *flags, "--method", "hash").out


def test_the_command_reference_is_current():
    generated = subprocess.check_output([sys.executable, ROOT / "tools/reference.py"], text=True)
    assert (ROOT / "docs/commands.md").read_text() == generated, "run `make reference`"


def test_no_other_file_of_the_run_is_written_over(cli):
    Path("edges").mkdir()
    Path("edges/a.csv").write_text("0,1\n1,2\n")
    Path("pins.csv").write_text("0,1\n")
    command = ["partition", "edges", "-k", 2]
    assert "also uses it" in cli(*command, "--pins", "pins.csv", "-o", "./pins.csv").error
    assert "also uses it" in cli(*command, "-o", "p.csv", "--report", "p.csv").error
    assert "also uses it" in cli(*command, "-o", "edges/a.csv").error
    assert cli(*command, "--from", "pins.csv", "-o", "pins.csv").status == 0
