"""Python can do what the commands do: write outputs and reports, compare methods and generate graphs."""

from pathlib import Path

import networkx as nx
import pytest

import streamcut

pytestmark = pytest.mark.usefixtures("in_empty_folder")
FUNCTIONS = {"partition": streamcut.partition, "partition-edges": streamcut.partition_edges}


@pytest.fixture
def graph():
    assert streamcut.generate("mesh", Path("g.csv"), vertices=100)["vertices"] == 100
    return "g.csv"


@pytest.mark.parametrize("runner", [None, "FnApiRunner"])
@pytest.mark.parametrize("command", FUNCTIONS)
def test_an_output_has_the_bytes_of_the_commands(cli, graph, command, runner):
    summary = cli(command, graph, "-k", 3, "-o", "command.csv", "--json").json
    result = FUNCTIONS[command](graph, 3, output=Path("python.csv"), runner=runner)
    result.write("later.csv")
    assert len({Path(f"{name}.csv").read_bytes() for name in ("command", "python", "later")}) == 1
    assert result.metrics["balance"] == summary["balance"]


@pytest.mark.parametrize("function", FUNCTIONS.values())
def test_the_parts_need_not_come_back_from_a_runner(graph, function):
    result = function(graph, 3, runner="FnApiRunner", metrics_only=True)
    assert result.metrics["balance"] == function(graph, 3).metrics["balance"]
    with pytest.raises(streamcut.StreamcutError, match="leave out metrics_only"):
        result.to_arrow()


@pytest.mark.parametrize("name", ["output", "report"])
def test_an_output_is_checked_before_the_graph_is_read(name):
    Path("notes.csv").write_text("what,when\n")
    with pytest.raises(streamcut.StreamcutError, match=r"notes\.csv exists"):
        streamcut.partition("missing.csv", 2, **{name: "notes.csv"})
    assert Path("notes.csv").read_text() == "what,when\n"


def test_ids_that_are_objects_are_written_only_where_they_are():
    grid = nx.grid_2d_graph(3, 3)
    streamcut.partition(grid, 2, output="p.csv")
    assert "(2, 2)" in Path("p.csv").read_text()
    with pytest.raises(streamcut.StreamcutError, match="Python objects"):
        streamcut.partition(grid, 2, output="q.csv", runner="FnApiRunner")


def test_a_graph_in_memory_gets_a_report():
    result = streamcut.partition(edges := [(0, 1), (1, 2), (2, 3)], 2, report=Path("made.html"))
    streamcut.evaluate(edges, result, report="measured.html")
    for name in ("made.html", "measured.html"):
        assert "<h1>A graph in 2 parts</h1>" in Path(name).read_text()


def test_compare_takes_methods_as_arguments(graph):
    table = streamcut.compare(graph, 3, {"hashing": {"assignment": "hash"}}, seed=1)
    assert table["hashing"]["cut"] == streamcut.partition(graph, 3, assignment="hash", seed=1).metrics["cut"]
    with pytest.raises(streamcut.StreamcutError, match="needs a file"):
        streamcut.compare([(0, 1)], 2)
