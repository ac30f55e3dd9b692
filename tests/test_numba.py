"""Kernels give the same results with and without Numba's private parts, and outlive their cache."""

import json
import os
import subprocess
import sys

import pytest

import streamcut
from graphs import edges_of, planted
from streamcut._support import jit

# Each leaves Numba itself working, as a new release would.
CHANGES = {
    "an untested release": "numba.__version__ = '0.99.0'",
    "a moved class": "del numba.core.caching.FunctionCache",
    "a removed method": "del numba.core.caching.Cache.flush, numba.core.caching._Cache.flush",
    "another signature": "init = numba.core.ccallback.CFunc.__init__\n"
    "numba.core.ccallback.CFunc.__init__ = lambda self, *given, **named: init(self, *given, **named)",
}
PARTITION = """
import json, logging, sys, numba, numba.core.caching, numba.core.ccallback
{change}
logging.basicConfig(level=logging.INFO)
import streamcut
edges, arguments = json.load(sys.stdin)
parts = streamcut.partition(edges, 4, **arguments).parts.tolist()
print(json.dumps([parts, "streamcut._support.numba_private" in sys.modules]))
"""


def python(code, cache, stdin="", cwd=None):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run(
        [sys.executable, "-c", code], input=stdin, env=environment, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("numba")


def assert_same_without_private_parts(change, cache, **arguments):
    edges = edges_of(planted()).tolist()
    done = python(PARTITION.format(change=change), cache, json.dumps([edges, arguments]))
    parts, used_private_parts = json.loads(done.stdout)
    assert not used_private_parts
    assert "kernels will be slower" in done.stderr
    assert parts == streamcut.partition(edges, 4, **arguments).parts.tolist()


def test_a_tested_release_of_numba_gets_the_fast_kernels():
    assert jit._compiler.__name__ == "streamcut._support.numba_private"


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_numba_gives_the_same_parts(change, cache):
    assert_same_without_private_parts(CHANGES[change], cache, assignment="greedy", passes=2)


def test_the_default_assignment_needs_only_the_public_api(cache):
    assert_same_without_private_parts(CHANGES["an untested release"], cache, options={"sketch_edges": 300})


def test_a_cached_kernel_whose_argument_has_moved_is_compiled_again(tmp_path):
    kernel = "from streamcut.plugin import kernel\n@kernel\ndef total(pair):\n    return pair.a + pair.b\n"
    (tmp_path / "adding.py").write_text(kernel)
    (tmp_path / "before.py").write_text("import collections\nPair = collections.namedtuple('Pair', 'a b')\n")
    call = "import adding, {0}; print(adding.total({0}.Pair(1, 2)))"
    assert python(call.format("before"), tmp_path, cwd=tmp_path).stdout == "3\n"
    assert list(tmp_path.rglob("adding.total*.nbi"))
    (tmp_path / "before.py").rename(tmp_path / "after.py")
    assert python(call.format("after"), tmp_path, cwd=tmp_path).stdout == "3\n"
