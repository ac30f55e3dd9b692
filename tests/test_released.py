"""What has been released keeps working. The files in released/ are added to, and never changed."""

import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import streamcut
import streamcut.plugin
import streamcut.testing
import streamcut_beam
from checker import replication_factor
from graphs import assert_balanced, cut_of, parts_of
from streamcut import describe_plugins
from streamcut._cli import commands
from streamcut._interface import hookspec
from surface import assert_pinned, names_in

RELEASED = Path(__file__).with_name("released")
EDGES, TYPED_EDGES = RELEASED / "edges.csv", RELEASED / "typed-edges.csv"
GRAPH = nx.from_pandas_edgelist(pd.read_csv(EDGES))


def surface():
    yield from names_in(streamcut, streamcut.plugin, streamcut.testing, streamcut_beam)
    yield from (f"hook {name}" for name in vars(hookspec) if name.startswith("streamcut_"))
    for name, command in commands.commands.items():
        for flag in command.params:
            yield from (f"streamcut {name} {spelling}" for spelling in flag.opts + flag.secondary_opts)
    for kind, plugins in describe_plugins().items():
        for plugin in (plugin for plugin in plugins if plugin["package"] == "streamcut"):
            yield f"{kind} {plugin['name']}"
            yield from (f"{kind} {plugin['name']} --set {option['name']}" for option in plugin["options"])
    yield from (f"measure {name}" for name in streamcut.partition(EDGES, 3).metrics)
    yield from (f"measure of edges {name}" for name in streamcut.partition_edges(EDGES, 3).metrics)


def test_no_documented_name_has_gone():
    assert_pinned(surface(), RELEASED / "surface.txt")


@pytest.mark.parametrize("name", ["parts.csv", "parts.tsv", "parts.parquet", "folder"])
def test_a_stored_partition_opens(name):
    expected = dict(pd.read_csv(RELEASED / "1/parts.csv").to_numpy().tolist())
    assert streamcut.evaluate(EDGES, RELEASED / "1" / name)["cut"] == cut_of(GRAPH, expected)
    assert parts_of(streamcut.partition(EDGES, 3, previous=RELEASED / "1" / name, max_moved=0)) == expected


@pytest.mark.parametrize(("name", "measure"), [("bipartite", "connectivity"), ("overlapping", "max_volume")])
def test_a_stored_partition_of_another_shape_opens(name, measure):
    table = pd.read_csv(RELEASED / f"1/{name}.csv")
    if name == "bipartite":
        rows = dict(table[table.side == "row"][["vertex", "part"]].to_numpy().tolist())
        expected = sum(len({rows[row] for row in GRAPH[column]}) - 1 for column in GRAPH)
    else:
        expected = table.vertex.map(dict(GRAPH.degree)).groupby(table.part).sum().max()
    assert streamcut.evaluate(EDGES, RELEASED / f"1/{name}.csv")[measure] == expected


@pytest.mark.parametrize("name", ["parts.csv", "parts.parquet", "folder"])
def test_a_stored_edge_partition_opens(name):
    expected = replication_factor(pd.read_csv(RELEASED / "edges-1/parts.csv").to_numpy().tolist())
    assert streamcut.evaluate(EDGES, RELEASED / "edges-1" / name)["replication_factor"] == expected


def test_a_later_partition_is_refused(tmp_path):
    table = pq.read_table(RELEASED / "1/parts.parquet").replace_schema_metadata({"streamcut.partition": "99"})
    pq.write_table(table, tmp_path / "parts.parquet")
    with pytest.raises(streamcut.StreamcutError, match="newer streamcut"):
        streamcut.evaluate(EDGES, tmp_path / "parts.parquet")


def test_a_stored_checkpoint_resumes(tmp_path, caplog):
    caplog.set_level("INFO", "streamcut")
    folder = shutil.copytree(RELEASED / "1/checkpoint", tmp_path / "checkpoint")
    result = streamcut.partition(EDGES, 3, options={"sketch_edges": 20}, checkpoint=folder)
    assert "resuming" in caplog.text
    assert_balanced(parts_of(result), 3)
    assert result.metrics["cut"] == cut_of(GRAPH, parts_of(result)) <= 6


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("greedy", {"assignment": "greedy", "passes": 3}),
        ("motif", {"assignment": "greedy", "objective": "motif", "passes": 2}),
        ("parsa", {"assignment": "parsa", "passes": 3}),
    ],
)
def test_a_checkpoint_from_the_middle_of_a_plan_gives_a_whole_runs_parts(name, arguments, tmp_path, caplog):
    caplog.set_level("INFO", "streamcut")
    folder = shutil.copytree(RELEASED / f"1/checkpoint-{name}", tmp_path / "checkpoint")
    result = streamcut.partition(EDGES, 3, checkpoint=folder, **arguments)
    assert "resuming" in caplog.text
    assert result.parts.tolist() == streamcut.partition(EDGES, 3, **arguments).parts.tolist()


def test_an_export_still_has_all_that_it_had(tmp_path):
    streamcut.export(EDGES, RELEASED / "1/parts.csv", tmp_path / "shards")
    stored = RELEASED / "1/shards"
    manifest = json.loads((tmp_path / "shards/streamcut.json").read_text())
    assert (json.loads((stored / "streamcut.json").read_text()) | {"format": 2}).items() <= manifest.items()
    paths = list(stored.glob("*/*.parquet"))
    assert len(paths) == 6
    for table, path in zip(map(pq.read_table, paths), paths, strict=True):
        assert (
            pq.read_table(tmp_path / "shards" / path.relative_to(stored), columns=table.column_names) == table
        )


def test_a_stored_partition_with_types_opens():
    table = pd.read_csv(RELEASED / "2/parts.csv")
    parts = dict(zip(zip(table["type"], table.vertex, strict=True), table.part, strict=True))
    graph = nx.Graph((row[:2], row[2:4]) for row in pd.read_csv(TYPED_EDGES).itertuples(False))
    for name in ("parts.csv", "parts.parquet"):
        assert streamcut.evaluate(TYPED_EDGES, RELEASED / "2" / name)["cut"] == cut_of(graph, parts)


def test_an_export_with_types_still_has_all_that_it_had(tmp_path):
    stored, features = RELEASED / "2/shards", {"user/x": np.arange(12.0).reshape(6, 2)}
    streamcut.export(TYPED_EDGES, RELEASED / "2/parts.csv", tmp_path, vertex_features=features)
    manifests = [json.loads((folder / "streamcut.json").read_text()) for folder in (stored, tmp_path)]
    assert manifests[0].items() <= manifests[1].items()
    paths = [path.relative_to(stored) for path in stored.glob("*/**/*.*")]
    assert len(paths) == 9
    for path in paths:
        if path.suffix == ".npy":
            assert np.array_equal(np.load(tmp_path / path), np.load(stored / path))
        else:
            table = pq.read_table(stored / path)
            assert pq.read_table(tmp_path / path, columns=table.column_names) == table
