"""The state's declared fields, and whether the built-in plans keep to their declarations."""

from contextlib import closing
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

from graphs import edges_of
from streamcut._graph.fields import check_fields, field_of
from streamcut._local.driver import LocalDriver
from streamcut._problem.run import Run, split_arguments
from streamcut.plugin import Bundle, Fields, PerVertex, Scalar, Small, State


class Pair(NamedTuple):
    start: int
    values: np.ndarray


class Mine(Fields):
    prefix = "mine"
    labels = PerVertex(np.int32)
    rounds = Scalar(int, 0)
    pair = Bundle(Pair)


class Named(Fields):
    prefix = "named.{}"
    loads = Small(np.float64)


def test_fields_and_keys_are_one_state():
    state = State(parts=np.zeros(3, np.int32), other=np.ones(1))
    mine = Mine(state)
    assert state.parts is state[State.parts] is state["parts"] and mine.rounds == 0
    mine.labels, mine.rounds, mine.pair = state.parts, 5, Pair(2, np.ones(4))
    Named(state, "a").loads = np.ones(2)
    assert state["mine.labels"] is state.parts and state[Mine.rounds] == 5 and "named.a.loads" in state
    assert type(mine.rounds) is type(mine.pair.start) is int and Mine.pair in state
    assert field_of("named.b.loads").is_small and field_of("other") is None
    mine.clear()
    assert state.keys() == {"parts", "other", "named.a.loads"}
    with pytest.raises(KeyError, match=r"mine\.labels"):
        _ = mine.labels


def test_an_array_of_another_type_is_found():
    with pytest.raises(TypeError, match=r"mine\.labels is declared as int32, but holds int64"):
        check_fields({Mine.labels: np.arange(3)})


STREAMED = {"options": {"sketch_edges": 300}}


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize(
    "arguments",
    [
        {**STREAMED, "preset": "strong", "ordering": "random", "pins": {0: 1}, "min_fill": 0.99},
        {**STREAMED, "previous": [vertex % 3 for vertex in range(1500)]},
        {**STREAMED, "objective": "motif"},
        {**STREAMED, "bipartite": True, "assignment": "sketch"},
        {"of_edges": True},
        {"contiguous": True},
        {"assignment": "parsa", "passes": 2},
        {"assignment": "egypt"},
        {"assignment": "egypt", "options": {"method": "representatives"}},
        {"objective": "workload", "options": {"paths": [[0, 1, 2]]}},
        {"objective": "topology", "options": {"hierarchy": "2x2"}},
    ],
)
def test_every_array_of_a_built_in_plan_is_as_declared(arguments, shards):
    arguments = {"k": 4, "shards": shards, **arguments}
    of_edges = arguments.pop("of_edges", False)
    graph = edges_of(nx.connected_watts_strogatz_graph(1500, 8, 0.3, seed=0))
    run = Run.of_partition(graph, *split_arguments(arguments), of_edges)
    lengths = {}
    with closing(LocalDriver(run)) as driver:
        driver.load()
        graph_sizes = {0}
        for stage in run.plan:
            driver.run(stage)
            check_fields(state := driver.state)
            graph_sizes |= set(map(state.vertices, driver.graphs))
            for key, array in state.items():
                field = field_of(key)
                assert field, f"{key} is not declared"
                assert not field.is_small or array.size < 200, f"{key} is not small"
                if isinstance(field, PerVertex):
                    lengths.setdefault(key, set()).add(len(array))
    assert {key: found for key, found in lengths.items() if found - graph_sizes} == {}
