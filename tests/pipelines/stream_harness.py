"""Feeding the stream transforms: through a runner, or through a model of one whose state a test can see."""

import math
import time

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.testing import test_stream
from beam_harness import Runner

from streamcut._graph.batch import Batch
from streamcut_beam._io.elements import elements_of
from streamcut_beam._streaming import assign
from streamcut_beam._streaming.saved_stream import Store

STREAMING = Runner("BundleBasedDirectRunner", ["--streaming"])


def table_of(edges):
    return pa.table({"source": edges[:, 0], "target": edges[:, 1]})


def by_date(citations):
    """The ids are arXiv's, which begin with the year, and have lost their leading zeros."""
    return citations[np.argsort(citations[:, 0] + 10**7 * (citations[:, 0] < 9_000_000), kind="stable")]


def planted_edges(community_of, count, random, mixing=0.1):
    """Edges in random order, of which the share `mixing` has any two ends."""
    members = np.argsort(community_of, kind="stable").reshape(community_of.max() + 1, -1)
    sources = random.integers(len(community_of), size=count)
    friends = members[community_of[sources], random.integers(members.shape[1], size=count)]
    strangers = random.integers(len(community_of), size=count)
    return np.stack([sources, np.where(random.random(count) < mixing, strangers, friends)], axis=1)


def replay(arrivals, transform):
    """An arrival is a list of elements, or seconds that pass."""
    stream = test_stream.TestStream(coder=beam.coders.PickleCoder()).advance_watermark_to(0)
    stream.advance_processing_time(int(time.time()))
    for arrival in arrivals:
        stream.add_elements(arrival) if isinstance(arrival, list) else stream.advance_processing_time(arrival)
    return STREAMING.run(lambda pipeline: pipeline | stream.advance_watermark_to_infinity() | transform)


def winners(rows):
    """Each vertex's part in its highest version."""
    return {row["vertex"]: row["part"] for row in sorted(rows, key=lambda row: row.get("version", 0))}


def assert_promise_kept(metrics, k, start=None):
    """No part grows beyond the limit. Returns the last sizes."""
    sizes = start or [0] * k
    for step in sorted(metrics, key=lambda step: (step["vertices"], step.get("version"))):
        bound = 1.03 * math.ceil(step["vertices"] / k)
        assert all(now <= max(bound, then) for now, then in zip(step["part_sizes"], sizes, strict=True))
        sizes = step["part_sizes"]
    return sizes


class Cell:
    """A bag, a value or a timer."""

    def __init__(self, value):
        self.value, self.written = value, 0

    def read(self):
        return self.value

    def write(self, value):
        self.value = value

    def add(self, page):
        self.value, self.written = [*self.value, page], self.written + len(page)

    def clear(self):
        self.value = [] if isinstance(self.value, list) else None

    set = write


class Job:
    """Calls a transform's stateful DoFn as a runner does: each bundle works on a copy of the state."""

    def __init__(self, transform, **state):
        is_bag = {"buffer", "log", *assign._BAGS}.__contains__
        self.state = {name: [] if is_bag(name) else None for name in assign.PARAMETERS} | state
        self.rows, self.metrics, self.commit_sizes = [], [], []
        self.attempts = 1  #: of each bundle. All but the last fail at their end.
        self._transform = transform
        self.change_worker()

    def change_worker(self):
        self.dofn = self._transform._new_dofn()

    def checkpoint(self):
        """Another job, which is restored from this one's state."""
        return Job(self._transform, **self.state)

    def store(self):
        cells = {name: Cell(value) for name, value in self.state.items()}
        return Store(cells["header"], [cells[name] for name in assign._BAGS], cells["log"])

    def send(self, edges):
        batch = edges if isinstance(edges, Batch) else Batch(*np.array(edges).T.copy())
        for element in elements_of(batch):
            self._bundle(self.dofn.process, (0, element))
        return self

    def fire(self, timer):
        assert self.state[timer] is not None, f"{timer} is not set"
        self.state[timer] = None
        self._bundle(getattr(self.dofn, f"on_{timer}"))
        return self

    def settle(self):
        """Let it do all that needs no more edges."""
        while self.state["work"] is not None:
            time.sleep(0.002)
            self.fire("work")
        return self

    def end(self):
        return self.fire("ended")

    @property
    def parts(self):
        return winners(self.rows)

    @property
    def bag_sizes(self):
        return [sum(map(len, value)) for value in self.state.values() if isinstance(value, list)]

    def _bundle(self, method, *element):
        for _ in range(self.attempts):
            cells = {name: Cell(value) for name, value in self.state.items()}
            outputs = list(method(*element, **{**cells, "window": beam.window.GlobalWindow()}))
        self.state = {name: cell.value for name, cell in cells.items()}
        self.commit_sizes.append(sum(cell.written for cell in cells.values()))
        for output in outputs:
            if isinstance(output, bytes):
                self.rows += pa.ipc.open_stream(output).read_all().to_pylist()
            else:
                self.metrics.append(output.value)
