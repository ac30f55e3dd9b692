"""Kernels that come with a wheel, and those that helpers compile while a run goes on."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import streamcut
from streamcut._support.kernel_cache import COMMON_PROCESSOR
from streamcut._support.signatures import LIST, listed_signatures

TOWNS = Path(__file__).parents[3] / "examples/towns.csv"
COUNT = """
import numpy as np
from streamcut._graph.tally import counts_of
from streamcut._support.compile_notice import has_compiled
"""
COUNTED = "print(counts_of(np.array([1, 1])).tolist(), has_compiled())"


def start(code, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CPU")}
    environment |= {"NUMBA_CACHE_DIR": f"{folder}/cache", **variables}
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    )


def printed(process):
    output = process.communicate()[0].strip()
    assert process.returncode == 0
    return output


def test_a_wheels_kernels_serve_this_processor_unless_another_is_asked_for(tmp_path):
    shutil.copytree(
        Path(streamcut.__file__).parent, tmp_path / "streamcut", ignore=shutil.ignore_patterns("__pycache__")
    )
    built = start(COUNT + COUNTED, tmp_path, NUMBA_CPU_NAME=COMMON_PROCESSOR, NUMBA_CPU_FEATURES="")
    assert printed(built) == "[[1], [2]] True"
    (tmp_path / "cache/streamcut").rename(tmp_path / "streamcut/_compiled")
    assert printed(start(COUNT + COUNTED, tmp_path)) == "[[1], [2]] False"
    assert printed(
        start(COUNT + COUNTED, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="-avx")
    ).endswith("True")
    assert len(list(tmp_path.glob("streamcut/_compiled/*/*.nbc"))) == 1


def test_of_several_processes_one_compiles_a_kernel(tmp_path):
    processes = [start(COUNT + COUNTED, tmp_path) for _ in range(3)]
    assert sorted(map(printed, processes)) == ["[[1], [2]] False"] * 2 + ["[[1], [2]] True"]


def test_a_helper_compiles_what_the_run_will_need_and_ends_with_it(tmp_path):
    code = """
import os, time
from streamcut._support import compiling_ahead as ahead, kernel_cache, resources, signatures
wanted = signatures.listed_signatures(only_usual=True)[0]
with ahead.compiling_ahead(resources.Resources(1 << 30, threads=2)):
    counts_of(np.array([1]))
    deadline = time.time() + 120
    while time.time() < deadline and not kernel_cache.is_filled(kernel_cache.folder_of_kernel(*wanted)):
        time.sleep(0.1)
wanted.kernel.compile(wanted.types)
try:
    os.waitpid(-1, os.WNOHANG)
except ChildProcessError:
    print(len(wanted.kernel.stats.cache_hits), "and no helper is left")
"""
    assert printed(start(COUNT + code, tmp_path)) == "1 and no helper is left"


def test_the_list_has_what_a_default_run_calls():
    """If this fails, run `make signatures`."""
    assert (
        len(listed_signatures(only_usual=False))
        == len(LIST.read_text().split("\n\n", 1)[1].split("streamcut")) - 1
    )
    code = f"""
import json, streamcut
from streamcut._support import kernel_cache, signatures
called, folder_of_kernel = set(), kernel_cache.folder_of_kernel
kernel_cache.folder_of_kernel = lambda *given: called.add(given) or folder_of_kernel(*given)
streamcut.partition({str(TOWNS)!r}, 4)
print(json.dumps([len(called), len(called - set(signatures.listed_signatures(only_usual=True)))]))
"""
    streamcut.partition(TOWNS, 4)  # while compiling, kernels would call further ones
    called, unlisted = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert called > 20 and unlisted <= called // 10


def test_a_default_run_imports_no_other_plugin():
    code = "import sys, streamcut; streamcut.partition([(0, 1), (1, 2)], 2); print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "streamcut_plugins.sketch" in imported
    assert not {f"streamcut_plugins.{name}" for name in ("overlap", "parsa", "sketch.connectivity")} & {
        *imported
    }
