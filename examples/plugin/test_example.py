from streamcut.testing import Conformance


class TestObjective(Conformance):
    arguments = {"assignment": "greedy", "objective": "headroom", "options": {"free": 0.3}}


class TestOrdering(Conformance):
    arguments = {"assignment": "greedy", "ordering": "hubs-last"}


class TestAssignment(Conformance):
    arguments = {"assignment": "min-hash"}
