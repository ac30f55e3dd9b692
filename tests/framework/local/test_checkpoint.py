import os
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import streamcut
from graphs import edges_of, planted
from streamcut._local.checkpoint import Checkpoint
from streamcut._support.drafts import locked

FLAGS = [
    "partition",
    "g.txt",
    "-k",
    "4",
    "--set",
    "sketch_edges=150",
    "--ordering",
    "degree",
    "--memory",
    "64K",
]

KILLER = """
import importlib, os, signal, sys
module, _, name = sys.argv.pop(1).partition(":")
owner = importlib.import_module(module)
*path, name = name.split(".")
for step in path:
    owner = getattr(owner, step)
original, calls = getattr(owner, name), [int(sys.argv.pop(1))]
def fatal(*arguments):
    calls[0] -= 1
    return original(*arguments) if calls[0] else os.kill(os.getpid(), signal.SIGKILL)
setattr(owner, name, fatal)
import streamcut._cli
streamcut._cli.main()
"""

PHASES = {
    "reading": ("streamcut._graph.census:Census.add", 1),
    "sorting": ("streamcut._engine.running.building:assemble", 2),
    "saving": ("os:fsync", 5),
    "clustering": ("streamcut_plugins.sketch.clustering:Cluster.merge", 2),
    "contracting": ("streamcut_plugins.sketch.contraction:Contract.arcs", 2),
    "solving": ("streamcut_plugins.sketch.cycles:search", 1),
    "trading": ("streamcut._engine.restreaming.trading:Trade.end", 2),
    "writing": ("streamcut._output.writing:write_runs", 1),
}


@pytest.fixture
def expected(cli):
    nx.write_edgelist(planted(), "g.txt", data=False)
    assert cli(*FLAGS, "-o", "expected.csv").status == 0
    return Path("expected.csv").read_bytes()


@pytest.mark.parametrize("phase", PHASES)
def test_a_killed_run_resumes_to_the_same_bytes(cli, expected, phase, tmp_path):
    flags, scratch = [*FLAGS, "--checkpoint", "saved", "-o", "p.csv"], tmp_path / "scratch"
    scratch.mkdir()
    killed = subprocess.run(
        [sys.executable, "-c", KILLER, *map(str, PHASES[phase]), *flags],
        env={**os.environ, "TMPDIR": str(scratch)},
    )
    assert killed.returncode == -signal.SIGKILL
    assert not Path("p.csv").exists() and not any(scratch.iterdir())

    resumed = cli(*flags, "--threads", 1)
    assert ("resuming" in resumed.err) == (phase not in ("reading", "sorting"))
    assert Path("p.csv").read_bytes() == expected
    assert not list(tmp_path.rglob(".*draft"))


def test_a_run_can_stop_after_every_pass(tmp_path, monkeypatch):
    arguments = {"graph": edges_of(planted()), "k": 4, "options": {"sketch_edges": 150}, "pins": {0: 3}}
    save, stops = Checkpoint.save, 0

    def save_and_stop(*given):
        save(*given)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save_and_stop)
    while True:
        try:
            result = streamcut.partition(**arguments, checkpoint=tmp_path)
            break
        except KeyboardInterrupt:
            stops += 1
    whole = streamcut.partition(**arguments)
    assert stops > 10 and np.array_equal(result.parts, whole.parts)
    assert {**result.metrics, "seconds": 0} == {**whole.metrics, "seconds": 0}


def test_a_checkpoint_of_another_run_is_refused(cli, expected):
    Path("pins.csv").write_text("0,1\n")
    flags = [*FLAGS, "--checkpoint", "saved", "--pins", "pins.csv"]
    assert cli(*flags).status == 0
    assert "other input or options (seed)" in cli(*flags, "--seed", 1).error
    assert "other input or options (options)" in cli(*flags, "--set", "sketch_edges=7").error
    with locked(Path("saved")):
        assert "in use by another run" in cli(*flags).error
    for name, cause in (("pins.csv", "(pins)"), ("g.txt", "(input, pins)")):
        Path(name).write_text(Path(name).read_text().replace("1\n", "2\n", 1))
        assert cause in cli(*flags).error


@pytest.mark.parametrize("pattern", ["latest.npz", "graph-*.blocks"])
def test_a_damaged_checkpoint_is_refused(cli, expected, pattern):
    cli(*FLAGS, "--checkpoint", "saved")
    for path in Path("saved").glob(pattern):
        path.write_bytes(path.read_bytes()[:-50])
    assert "is damaged" in cli(*FLAGS, "--checkpoint", "saved").error


def test_a_release_with_other_stages_goes_on_from_the_sorted_input(cli, expected, monkeypatch):
    cli(*FLAGS, "--checkpoint", "saved")
    monkeypatch.setattr("streamcut._local.checkpoint._STATE_VERSION", "99.0")
    assert "after stage 0 of" in cli(*FLAGS, "--checkpoint", "saved", "-o", "p.csv").err
    assert Path("p.csv").read_bytes() == expected
