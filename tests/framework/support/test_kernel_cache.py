"""A cached kernel is used again exactly while all that went into it is the same."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import streamcut

COMPILERS = {"private": "", "public": "import numba; numba.__version__ = '0.99.0'\n"}
PLUGIN = """
import numba, numpy as np
import library.deep
from library.helpers import Pair, STEP, TABLE, by_name, overloaded
from streamcut._support.compile_notice import has_compiled
from streamcut._support.jit import callback
from streamcut.plugin import inline, kernel

@kernel
def total(pair):
    return by_name(0), library.deep.by_module(0), STEP, TABLE[0], later(), overloaded(0), pair.a

def penalty(size):
    return by_name(size)

@inline
def later():
    return library.deep.LATER

print(*total(Pair(1, 2)), callback(penalty, numba.int64(numba.int64)).ctypes(0), has_compiled())
"""
LIBRARY = {
    "helpers.py": """
import collections, numpy as np
from library.constants import FACTOR, STEP
from library.overloads import overloaded
from library.shapes import Pair
from streamcut.plugin import inline
TABLE = np.array([FACTOR // 2])
@inline
def by_name(value):
    return value + FACTOR
""",
    "constants.py": "FACTOR = 10\nSTEP = 3\nLATER = 4\n",
    "deep.py": """
from library.constants import LATER
from streamcut.plugin import inline
@inline
def by_module(value):
    return value + 20
""",
    "overloads.py": """
from numba.extending import overload
def overloaded(value): ...
@overload(overloaded)
def _(value):
    return lambda value: value + 6
""",
    "shapes.py": "import collections\nPair = collections.namedtuple('Pair', 'a b')\n",
}
# Each release changes one line outside the kernel's file, and with it what the plugin prints.
RELEASES = [
    ("constants.py", "FACTOR = 10", "FACTOR = 14", "14 20 3 7 4 6 1 14"),
    ("constants.py", "STEP = 3", "STEP = 9", "14 20 9 7 4 6 1 14"),
    ("constants.py", "LATER = 4", "LATER = 8", "14 20 9 7 8 6 1 14"),
    ("deep.py", "+ 20", "+ 21", "14 21 9 7 8 6 1 14"),
    ("overloads.py", "+ 6", "+ 5", "14 21 9 7 8 5 1 14"),
    ("shapes.py", "'a b'", "'b a'", "14 21 9 7 8 5 2 14"),
]


def python(*arguments, folder, prefix=(), **variables):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", "XDG_CACHE_HOME": f"{folder}/home"}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [*prefix, sys.executable, *arguments]
    done = subprocess.run(command, env=environment | variables, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def install(folder, compiler):
    (folder / "library").mkdir()
    for name, source in LIBRARY.items():
        (folder / "library" / name).write_text(source)
    (folder / "plugin.py").write_text(COMPILERS[compiler] + PLUGIN)


@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_plugin_follows_every_change_to_what_its_kernels_reach(compiler, tmp_path):
    install(tmp_path, compiler)
    assert python("plugin.py", folder=tmp_path) == "10 20 3 5 4 6 1 10 True"
    for name, old, new, printed in RELEASES:
        change(tmp_path / "library" / name, old, new)
        assert python("plugin.py", folder=tmp_path) == f"{printed} True"


def test_an_unchanged_plugin_is_not_compiled_again(tmp_path):
    install(tmp_path, "private")
    for seed, compiles in enumerate((True, False)):
        assert python("plugin.py", folder=tmp_path, PYTHONHASHSEED=str(seed)).endswith(str(compiles))


def test_an_upgrade_that_changes_only_a_helper_takes_effect(tmp_path):
    package = tmp_path / "streamcut"
    shutil.copytree(Path(streamcut.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    code = (
        "import numpy as np; from streamcut._graph.symmetry import _sum_signed_hashes as f;"
        "print(f(np.array([1]), np.array([2]), np.array([3])))"
    )
    before = python("-c", code, folder=tmp_path)
    assert list(package.rglob("*.nbc"))
    change(package / "_support/hashing.py", "np.uint64(30)", "np.uint64(29)")
    from_nothing = python("-c", code, folder=tmp_path, NUMBA_CACHE_DIR=f"{tmp_path}/empty")
    assert python("-c", code, folder=tmp_path) == from_nothing != before


def test_a_cached_kernel_whose_argument_has_moved_is_compiled_again(tmp_path):
    kernel = "from streamcut.plugin import kernel\n@kernel\ndef total(pair):\n    return pair.a + pair.b\n"
    (tmp_path / "adding.py").write_text(kernel)
    (tmp_path / "before.py").write_text(LIBRARY["shapes.py"])
    call = "import adding, {0}; print(adding.total({0}.Pair(1, 2)))"
    assert python("-c", call.format("before"), folder=tmp_path) == "3"
    assert list(tmp_path.rglob("adding.total*.nbi"))
    (tmp_path / "before.py").rename(tmp_path / "after.py")
    assert python("-c", call.format("after"), folder=tmp_path) == "3"


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize("variables", [{}, {"NUMBA_CACHE_DIR": "cache"}])
def test_a_cache_that_cannot_be_written_is_still_read(compiler, variables, tmp_path):
    prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.geteuid() == 0 else []
    if prefix and not (shutil.which("setpriv") and subprocess.run([*prefix, "true"]).returncode == 0):
        pytest.skip("root may write anywhere")
    kernel = "from streamcut.plugin import kernel\n@kernel\ndef twice(value):\n    return 2 * value\n"
    (tmp_path / "doubling.py").write_text(COMPILERS[compiler] + kernel)
    call = "from doubling import twice; print(twice({}), len(twice.stats.cache_hits))"
    assert python("-c", call.format(2), folder=tmp_path, **variables) == "4 0"
    subprocess.run(["chmod", "-R", "a-w", tmp_path], check=True)
    try:
        assert python("-c", call.format(2), folder=tmp_path, prefix=prefix, **variables) == "4 1"
        assert python("-c", call.format(1.5), folder=tmp_path, prefix=prefix, **variables) == "3.0 0"
    finally:
        subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_new_kernel_can_call_one_that_came_from_the_cache(tmp_path):
    head = "from streamcut.plugin import inline, kernel\n"
    loud = "@inline\ndef say(value):\n    print(value)\n@kernel\ndef twice(value):\n    say(value)\n"
    (tmp_path / "inner.py").write_text(f"{head}{loud}    return 2 * value\n")
    outer = "from inner import twice\n@kernel\ndef odd(value):\n    return twice(value) + 1\n"
    (tmp_path / "outer.py").write_text(head + outer)
    assert python("-c", "from inner import twice; twice(1)", folder=tmp_path) == "1"
    call = "from outer import odd, twice; print(twice(2), odd(3), len(twice.stats.cache_hits))"
    for _ in ("compiled", "loaded"):
        assert python("-c", call, folder=tmp_path).split() == ["2", "3", "4", "7", "1"]


def test_the_users_own_functions_keep_numbas_cache(tmp_path):
    own = "import numba\n@numba.njit(cache=True)\ndef own():\n    return 1\nown()\n"
    install(tmp_path, "private")
    (tmp_path / "own.py").write_text(f"import plugin\n{own}")
    python("own.py", folder=tmp_path)
    assert list(tmp_path.glob("__pycache__/own.own-*.nbi"))
