"""The fallbacks for systems other than Linux, in a process from which all that Windows lacks is hidden."""

import json
import subprocess
import sys

import numpy as np
import pytest

from graphs import edges_of, planted
from streamcut._support import portable

# Libraries still see Linux, since they are built for it.
WITHOUT_LINUX = """
import builtins, os, signal, sys, tempfile, types

def refusing(name, scope=None, *more, original=builtins.__import__, **named):
    if (scope or {}).get("__name__", "").startswith("streamcut"):
        if name in ("fcntl", "resource"):
            raise ImportError(name)
        if name == "sys" and scope["__name__"].endswith("portable"):
            return types.SimpleNamespace(platform="win32")
    return original(name, scope, *more, **named)

builtins.__import__ = refusing
tempfile._O_TMPFILE_WORKS = False
del os.preadv, os.pread, os.pwrite, os.sched_getaffinity, os.O_TMPFILE
del signal.setitimer, signal.SIGALRM, signal.pthread_sigmask
"""


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """Runs Python, and any process that it starts, without those parts."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(WITHOUT_LINUX)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))

    def run(*arguments):
        done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
        assert done.returncode == 0 and "broken" not in done.stderr, done.stderr
        return done.stdout

    return run


def test_a_run_through_the_disk_gives_the_same_bytes_and_leaves_nothing_behind(cli, elsewhere, tmp_path):
    cli("generate", "communities", "-n", 20_000, "-m", 200_000, "-o", "g.txt")
    command = ["partition", "g.txt", "-k", 4, "--memory", "2M", "--threads", 2]
    cli(*command, "-o", "linux.csv")
    elsewhere("-m", "streamcut", *command, "-o", "other.csv", "--checkpoint", "saved")
    (tmp_path / "shards").mkdir()
    elsewhere("-m", "streamcut", "export", "g.txt", "other.csv", "-o", "shards")

    assert (tmp_path / "other.csv").read_bytes() == (tmp_path / "linux.csv").read_bytes()
    assert (tmp_path / "shards/streamcut.json").exists()
    assert not list(tmp_path.glob(".*"))


def test_compare_does_without_the_peak_of_memory(cli, elsewhere):
    np.savetxt("g.txt", edges_of(planted()), "%d")
    found = json.loads(
        elsewhere("-m", "streamcut", "compare", "g.txt", "-k", 4, "--method", "hash", "--json")
    )
    assert found["hash"]["k"] == 4 and "peak_memory" not in found["hash"]


def test_a_lock_keeps_others_out_until_its_process_dies(elsewhere, tmp_path):
    hold = "import sys, pathlib; from streamcut._support.portable import locked\n"
    hold += "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path / "site"], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(BlockingIOError), portable._locked_beside(tmp_path / "site"):
            pass
        holder.kill()
    with portable._locked_beside(tmp_path / "site"):
        assert list(tmp_path.glob(".*"))
    assert not list(tmp_path.glob(".*"))


def test_an_interrupt_that_a_finaliser_drops_comes_again(elsewhere):
    program = """
import signal, time
from streamcut._support.interrupts import catch_interrupts
catch_interrupts()
class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
try:
    Finalised()
    for _ in range(1000):
        time.sleep(0.01)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert elsewhere("-c", program) == "interrupted\n"
