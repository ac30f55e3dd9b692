"""Plugins that are passed as classes or instances, and debugged as plain Python."""

import subprocess
import sys

import numpy as np
import pytest

import streamcut
from graphs import edges_of, planted
from streamcut import StreamcutError
from streamcut.plugin import (
    Connections,
    Fennel,
    Objective,
    Ordering,
    Refiner,
    Tables,
    arcs_of,
    inline,
    kernel,
    mix,
    move,
    option,
    prefetch,
    update_gain,
)
from streamcut_plugins.workload import Workload

EDGES = edges_of(planted())

ON_BEAM = """
import networkx as nx, numpy as np, streamcut
from streamcut.plugin import *

@inline
def squared(value):
    return value * value

@kernel
def reverse(order):
    for place in range(len(order)):
        order[place] = len(order) - 1 - squared(place) // max(place, 1)

class Squares(Fennel):
    scale: float = option(1.0, "")

    @staticmethod
    def part_cost(part, totals, constants):
        return squared(totals[0])

class Backwards(Ordering):
    def order(self, degrees, edges, random):
        reverse(order := np.empty(len(degrees), np.int64))
        return order

edges = np.array(nx.planted_partition_graph(4, 20, 0.4, 0.05, seed=0).edges)
given = dict(assignment="greedy", objective=Squares(scale=2), ordering=Backwards)
options = ["--direct_running_mode=multi_processing", "--direct_num_workers=1"]
there = streamcut.partition(edges, 4, **given, runner="FnApiRunner", beam_options=options)
assert np.array_equal(there.parts, streamcut.partition(edges, 4, **given).parts)
"""


def greedy(**arguments):
    return streamcut.partition(EDGES, 4, assignment="greedy", **arguments).parts.tolist()


def test_a_class_or_an_instance_does_what_its_name_does():
    named = greedy(objective="fennel", options={"gamma": 3})
    assert greedy(objective=Fennel, options={"gamma": 3}) == greedy(objective=Fennel(gamma=3)) == named
    assert greedy(objective=Fennel(gamma=2), options={"gamma": 3}) == named != greedy(objective=Fennel)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"objective": Ordering}, "objective must be a name, a subclass of Objective or an instance"),
        ({"ordering": len}, "ordering must be a name"),
        ({"refiner": [Fennel()]}, "a subclass of Refiner"),
        ({"objective": Fennel(gamma=0)}, "gamma must be a number, at least 1"),
    ],
)
def test_what_is_no_such_plugin_is_refused(arguments, cause):
    with pytest.raises(StreamcutError, match=cause):
        streamcut.partition(EDGES, 4, **arguments)


def test_an_instances_table_is_not_overwritten(tmp_path):
    (path := tmp_path / "jobs.csv").write_text("source,target\n0,1\n")
    with pytest.raises(StreamcutError, match=r"jobs\.csv"):
        streamcut.partition(EDGES, 4, objective=Workload(jobs=path), output=path, force=True)
    assert path.read_text() == "source,target\n0,1\n"


def test_a_checkpoint_knows_an_instances_options(tmp_path):
    assert greedy(objective=Fennel(gamma=3), checkpoint=tmp_path) == greedy(objective=Fennel(gamma=3))
    with pytest.raises(StreamcutError, match="objective"):
        greedy(objective=Fennel(gamma=2), checkpoint=tmp_path)


def test_beam_ships_the_classes_of_a_script_to_other_processes():
    done = subprocess.run([sys.executable, "-c", ON_BEAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]


def plugins():
    """Made anew, since the switch is read as a kernel is defined."""

    @inline
    def spin(vertex):
        return mix(vertex, 1) % 2

    @kernel
    def improve(partitioned, connections):
        for vertex in range(len(partitioned.parts)):
            prefetch(partitioned.parts, vertex)
            target, gain = update_gain(partitioned, connections, vertex)
            if target >= 0 and gain >= spin(vertex) and len(arcs_of(partitioned.graph, vertex)):
                move(partitioned, vertex, target)

    class Mine(Refiner):
        def refine(self, context, level, partitioned):
            improve(partitioned, Connections.of(len(partitioned.limits)))

    class Costly(Fennel):
        @staticmethod
        def part_cost(part, totals, constants):
            return totals[0] ** 2 * (1 + spin(part))

    return {"refiner": [Mine, "annealing"], "objective": Costly, "preset": "fast"}


def test_debugging_changes_no_result(monkeypatch):
    compiled = streamcut.partition(EDGES, 4, **plugins()).parts
    monkeypatch.setenv("STREAMCUT_DEBUG", "1")
    assert np.array_equal(streamcut.partition(EDGES, 4, **plugins()).parts, compiled)


def test_debugging_runs_python_and_checks_indices(monkeypatch):
    monkeypatch.setenv("STREAMCUT_DEBUG", "1")
    seen = []

    class Faulty(Objective):
        entries: int = option(200, "in its table")

        def tables(self, state):
            return Tables(values=np.ones(self.entries))

        @staticmethod
        def gain(vertex, parts, gains, tables):
            seen.append(vertex)
            gains[vertex % 4] += 99 * tables.values[vertex]

    assert greedy(objective=Faulty) == [vertex % 4 for vertex in range(200)] and seen == list(range(200))
    with pytest.raises(IndexError, match="index 50 is out of bounds") as error:
        greedy(objective=Faulty(entries=50))
    assert error.traceback[-1].name == "gain"
