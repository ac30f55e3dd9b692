"""Every built-in plugin passes the suite that other authors are given."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from reading import lines, table
from streamcut._interface.registry import CHAINED, Registry
from streamcut.testing import Conformance, FormatConformance

OPTIONS = {
    "topology": {"hierarchy": "3"},
    "workload": {"paths": [[0, 1, 2], [5, 6]]},
    "affinity": {"together": [(0, 1), (1, 5)], "apart": [(3, 6)]},
    "egypt": {"buffer": 18},
}


def built_ins():
    registry = Registry()
    for kind, plugins in registry.plugins.items():
        for name in sorted(
            name for name, plugin in plugins.items() if registry.packages[plugin] == "streamcut"
        ):
            others = {"objective": "worst-part"} if name == "annealing" else {}
            others = others if kind in CHAINED else {"assignment": "greedy"}
            yield pytest.param({**others, kind: name, "options": OPTIONS.get(name, {})}, id=name)
    steered = {"objective": "affinity", "options": {**OPTIONS["affinity"], "sketch_edges": 20}}
    yield pytest.param(steered, id="streamed links")
    yield pytest.param({"objective": "normalized-cut", "options": {"sketch_edges": 20}}, id="streamed values")
    yield pytest.param({"assignment": "sketch", "options": {"sketch_edges": 20}}, id="streamed sketch")
    yield pytest.param(
        {"assignment": "egypt", "options": {"method": "representatives"}}, id="representatives"
    )


@pytest.mark.parametrize("arguments", list(built_ins()))
class TestBuiltIn(Conformance):
    @pytest.fixture(autouse=True)
    def use(self, arguments):
        self.arguments = arguments


def as_text(write):
    return lambda graph, path: path.write_text(write(graph))


def as_frame(method, **options):
    return lambda graph, path: getattr(pd.DataFrame(graph.edges, columns=["src", "dst"]), method)(
        path, **options
    )


WRITERS = {
    "edgelist": nx.write_edgelist,
    "csv": as_frame("to_csv"),
    "parquet": as_frame("to_parquet", row_group_size=9),
    "arrow": as_frame("to_feather"),
    "jsonl": as_frame("to_json", orient="records", lines=True),
    "json": as_text(lambda graph: json.dumps(nx.node_link_data(graph, edges="links"))),
    "npy": lambda graph, path: np.save(path, graph.edges),
    "adjlist": nx.write_adjlist,
    "multiline": nx.write_multiline_adjlist,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
    "matrix": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "metis": as_text(lambda graph: table([[36, len(graph.edges)], *(graph[vertex] for vertex in graph)])),
    "dimacs": as_text(lambda graph: f"p edge 36 {len(graph.edges)}\n" + lines("e {} {}", graph.edges)),
}


@pytest.mark.parametrize("format", WRITERS)
class TestBuiltInFormat(FormatConformance):
    @pytest.fixture(autouse=True)
    def use(self, format):
        self.format, self.suffix = format, ".npy" * (format == "npy")

    def write(self, edges, path):
        graph = nx.empty_graph(range(1, 37))
        graph.add_edges_from(edges.tolist())
        WRITERS[self.format](graph, path)
