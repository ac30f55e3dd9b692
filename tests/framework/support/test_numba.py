"""Kernels give the same results with and without Numba's private parts."""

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
    "a removed function": "del numba.core.cgutils.pointer_add",
    "another signature": "init = numba.core.ccallback.CFunc.__init__\n"
    "numba.core.ccallback.CFunc.__init__ = lambda self, *given, **named: init(self, *given, **named)",
}
PARTITION = """
import json, logging, sys, numba, numba.core.caching, numba.core.cgutils, numba.core.ccallback
{change}
logging.basicConfig(level=logging.INFO)
import streamcut
edges, arguments = json.load(sys.stdin)
parts = streamcut.partition(edges, 4, **arguments).parts.tolist()
print(json.dumps([parts, "streamcut._support.numba_private" in sys.modules]))
"""


def python(code, cache, stdin):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run(
        [sys.executable, "-c", code], input=stdin, env=environment, capture_output=True, text=True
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
