"""What a terminal shows while a run goes on."""

import contextlib
import os
import pty
import subprocess
import sys
import termios

import networkx as nx

from graphs import planted

# Stands for a kernel that is not in the cache, and for a long solve in memory.
SLOW_RUN = """
import time
from streamcut import _cli
from streamcut._support import progress
from streamcut.plugin import kernel
from streamcut_plugins.multilevel.refinement import refiners

progress._TICK_SECONDS = 0.005
fm = refiners.fm

@kernel
def new_kernel(count):
    return count + 1

def slow_fm(*arguments):
    new_kernel(1)
    time.sleep(0.3)
    fm(*arguments)

refiners.fm = slow_fm
_cli.main()
"""


def run(tmp_path, stderr):
    nx.write_edgelist(planted(), tmp_path / "g.txt", data=False)
    command = [sys.executable, "-c", SLOW_RUN, "partition", tmp_path / "g.txt", "-k", "4", "--threads", "1"]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=stderr)


def test_a_terminal_sees_compiling_and_the_solve_and_is_left_clean(tmp_path):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 200))
    shown = b""
    with run(tmp_path, terminal) as process:
        os.close(terminal)
        with contextlib.suppress(OSError):  # which is how a terminal ends
            while piece := os.read(screen, 1 << 16):
                shown += piece
    os.close(screen)
    lines = shown.decode().split("\r")
    assert process.returncode == 0
    assert any("compiling new_kernel" in line for line in lines)
    assert len({line for line in lines if "refining 4 parts of 200 vertices" in line}) > 2  # the clock ticks
    assert any(line.lstrip("\n").startswith("streamcut: compiling kernels") for line in lines)
    assert not "".join(lines[-2:]).strip()


def test_a_pipe_gets_only_the_notices(tmp_path):
    _, errors = run(tmp_path, subprocess.PIPE).communicate()
    assert errors == b"streamcut: compiling kernels; later runs load them from Numba's cache\n"
