import pyarrow as pa
from pyarrow import orc

from streamcut.testing import Conformance, FormatConformance


class TestObjective(Conformance):
    arguments = {"assignment": "greedy", "objective": "headroom", "options": {"free": 0.3}}


class TestOrdering(Conformance):
    arguments = {"assignment": "greedy", "ordering": "hubs-last"}


class TestAssignment(Conformance):
    arguments = {"assignment": "min-hash"}


class TestRefiner(Conformance):
    arguments = {"refiner": "islands,default"}


class TestFormat(FormatConformance):
    format, suffix = "orc", ".orc"

    def write(self, edges, path):
        orc.write_table(pa.table({"src": edges[:, 0], "dst": edges[:, 1]}), path)
