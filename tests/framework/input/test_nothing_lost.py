"""Input that changes, outputs that would replace it, full disks and interrupts."""

import os
import signal
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from reading import lines, write
from streamcut import StreamcutError
from streamcut._export import shards
from streamcut._graph import counting, ids, text_counting
from streamcut._local import driver

EDGES = lines("{},{}")
CHANGES = {
    "cut short": lambda: write("edges/0.csv", EDGES[:10]),
    "as long": lambda: (write("edges/0.csv", EDGES.replace("5", "9")), os.utime("edges/0.csv", (0, 0))),
    "removed": lambda: os.remove("edges/0.csv"),
    "joined by another": lambda: write("edges/1.csv", "7,8\n"),
}


def before(monkeypatch, module, name, change):
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: (change(), function(*arguments))[1])


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("command", ["partition", "export"])
def test_input_that_changes_fails_the_run(cli, monkeypatch, command, change):
    streamcut.partition(write("edges/0.csv", EDGES), 2).write("parts.csv")
    before(
        monkeypatch,
        *((driver, "load") if command == "partition" else (shards, "read_pieces")),
        CHANGES[change],
    )
    flags = ["-k", 2, "-o", "out.csv"] if command == "partition" else ["parts.csv", "-o", "out"]
    assert "the input changed" in cli(command, "edges", *flags).error
    assert sorted(os.listdir()) == ["edges", "parts.csv"]


def test_so_does_input_that_changes_once_it_has_been_read(monkeypatch):
    write("edges/0.csv", EDGES)
    before(monkeypatch, driver.LocalDriver, "run", CHANGES["as long"])
    with pytest.raises(StreamcutError, match="the input changed"):
        streamcut.partition("edges", 2)


@pytest.mark.parametrize(
    ("graph", "output"),
    [
        ("edges/in.csv", "edges/../edges/./in.csv"),
        ("edges/in.csv", "soft.csv"),
        ("hard.csv", "edges/in.csv"),
        ("edges", "edges/in.csv"),
        ("edges/*.csv", "soft.csv"),
        ("book.xlsx::edges", "book.xlsx"),
    ],
)
def test_no_spelling_of_the_output_replaces_an_input(cli, graph, output):
    write("edges/in.csv", EDGES), os.symlink("edges/in.csv", "soft.csv"), os.link("edges/in.csv", "hard.csv")
    with zipfile.ZipFile("book.xlsx", "w") as archive:
        archive.writestr("edges", EDGES)
    stored = Path(output).read_bytes()
    for flag in ("-o", "--report"):
        assert "the run also uses it" in cli("partition", graph, "-k", 2, flag, output).error
    with pytest.raises(StreamcutError, match="the run also uses it"):
        streamcut.partition(graph, 2).write(output)
    assert Path(output).read_bytes() == stored


def test_nor_does_a_folder_replace_a_table_in_it(cli):
    streamcut.partition(write("g.csv", EDGES), 2).write("parts/")
    assert "also uses" in cli("partition", "g.csv", "-k", 2, "--pins", "parts/part-*", "-o", "parts/").error
    assert cli("partition", "g.csv", "-k", 2, "--from", "parts", "-o", "parts/").status == 0


def command(*flags, setup="", **more):
    """Run the `streamcut` script in a process of its own, after some code."""
    script = f"import os, signal, time\n{setup}\nfrom streamcut.__main__ import main\nmain()"
    return subprocess.run(
        [sys.executable, "-c", script, "partition", *flags, "-k", "2", "--assignment", "hash"],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **more},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def test_nor_does_it_replace_standard_input():
    with open(write("in.csv", EDGES)) as file:
        assert "as standard input" in command("-", "-o", "in.csv", stdin=file).stderr
    assert Path("in.csv").read_text() == EDGES


def test_a_full_cache_disk_is_no_error(tmp_path):
    setup = """
from numba.core.caching import IndexDataCacheFile
def full(*_):
    raise OSError(28, "No space left on device")
IndexDataCacheFile._open_for_write = full
"""
    run = command(
        write("g", EDGES), setup=setup, env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    )
    assert (run.returncode, "compiling" in run.stderr) == (0, True), run.stderr


def test_other_full_disks_are_named(tmp_path):
    with open("/dev/full", "w") as full:
        assert "cannot write to standard output: No space" in command(write("g", EDGES), stdout=full).stderr
    setup = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))"
    run = command("-", setup=setup, input=EDGES, env={**os.environ, "TMPDIR": str(tmp_path)})
    assert f"cannot write scratch data in {tmp_path}" in run.stderr


IN_AN_IMPORT = """
import sys
class Finder:
    def find_spec(self, name, *_):
        if name == "{}":
            {}
sys.meta_path.insert(0, Finder())
class Finaliser:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
def disguised():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise RuntimeError("the import failed") from None
"""


@pytest.mark.parametrize("module", ["click", "numpy"])
@pytest.mark.parametrize(
    "strike", ["signal.raise_signal(signal.SIGINT)", "Finaliser(); time.sleep(30)", "disguised()"]
)
def test_an_interrupt_is_one_line_wherever_it_strikes(module, strike):
    run = command(write("g", EDGES), setup=IN_AN_IMPORT.format(module, strike))
    assert (run.returncode, run.stderr.strip()) == (130, "streamcut: error: interrupted")


@given(
    st.lists(st.lists(st.text("ab7é", min_size=1, max_size=5)) | st.lists(st.integers(0, 99))),
    st.integers(1, 40),
)
def test_text_ids_are_counted_and_sorted_in_runs_of_any_size(runs, run_bytes):
    counter, expected = counting.Counter(), Counter(str(value) for run in runs for value in run)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_counting, "_RUN_BYTES", run_bytes)
        for run in filter(None, runs):
            counter.add(np.array(run) if isinstance(run[0], int) else pa.array(run, pa.large_string()))
            counter.totals() if len(run) == 3 else None
        distinct, counts = counter.totals()
    in_order = sorted(expected.items(), key=lambda item: (len(item[0].encode()), item[0].encode()))
    assert list(zip(ids.as_text(distinct).to_pylist(), counts.tolist(), strict=True)) == in_order


def test_text_ids_count_against_the_memory(caplog):
    for padding, exceeded in (("", False), ("x" * 60_000, True)):
        streamcut.partition([(f"{v}{padding}", f"{v + 1}{padding}") for v in range(99)], 2, memory="242M")
        assert ("--memory will be exceeded" in caplog.text) == exceeded
