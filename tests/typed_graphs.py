"""A random graph with types and features, the forms to store it in, and a plain reader of shards."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

SHOP = {"user": 90, "item": 60, "brand": 12}
RELATIONS = [
    ("user", "buys", "item"),
    ("user", "follows", "user"),
    ("item", "of", "brand"),
    ("item", "sold_to", "user"),
]
PLAIN = ("_N", "_E", "_N")


class Graph(NamedTuple):
    counts: dict  # by type
    edges: dict  # int64[m, 2] by edge type
    vertex_data: dict  # by type, and then by name
    edge_data: dict

    @property
    def vertices(self):
        return [(kind, number) for kind, count in self.counts.items() for number in range(count)]

    @property
    def records(self):
        """Each edge's two ends, as pairs of type and id."""
        return [((s, u), (t, v)) for (s, _, t), ends in self.edges.items() for u, v in ends.tolist()]


def random_graph(counts=SHOP, relations=RELATIONS, seed=0):
    """It has three communities, repeated edges and self loops. Each type's last two nodes have no edge."""
    random, edges = np.random.default_rng(seed), {}
    for relation in relations:
        sources, targets = (counts[end] - 2 for end in relation[::2])
        u, v = random.integers(sources, size=4 * sources), random.integers(targets, size=4 * sources)
        near = np.where(random.random(len(u)) < 0.95, (v - v % 3 + u % 3) % targets, v)
        edges[relation] = np.column_stack([u, near])
    vertex_data = {
        kind: {
            "x": random.normal(size=(count, 3 + len(kind))).astype(np.float32),
            "y": random.integers(4, size=count),
        }
        for kind, count in counts.items()
    }
    first = next(iter(counts))
    # All in one community, so that only a constraint spreads them.
    vertex_data[first]["train_mask"] = np.arange(counts[first]) % 3 == 0
    edge_data = {r: {"z": random.normal(size=(len(edges[r]), 2, 2))} for r in relations[:2]}
    return Graph(counts, edges, vertex_data, edge_data)


def plain_graph(seed=0):
    return random_graph({"_N": 150}, [PLAIN], seed)


def write_chunked(graph, folder, edge_format="csv", data_format="numpy", totals="chunk"):
    """Write DGL's chunked format, with three chunks of everything."""
    (folder := Path(folder)).mkdir()

    def chunks(stem, array, kind):
        names = [f"{stem}{number}.{kind}" for number in range(3)]
        for name, chunk in zip(names, np.array_split(array, 3), strict=True):
            with open(folder / name, "wb") as file:
                if kind == "parquet":
                    table = pa.table({str(n): c for n, c in enumerate(chunk.reshape(len(chunk), -1).T)})
                    pq.write_table(table.replace_schema_metadata({"shape": str(chunk.shape)}), file, 16)
                else:
                    np.save(file, chunk) if kind == "numpy" else np.savetxt(file, chunk, "%d")
        return {"format": {"name": kind, "delimiter": " "}, "data": names}

    def data(by_type):
        return {
            kind: {name: chunks(f"{kind}-{name}", array, data_format) for name, array in named.items()}
            for kind, named in by_type.items()
        }

    def sizes(numbers):
        return [n if totals == "type" else list(map(len, np.array_split(range(n), 3))) for n in numbers]

    edges = {":".join(relation): ends for relation, ends in graph.edges.items()}
    metadata = {
        "graph_name": "shop",
        "node_type": list(graph.counts),
        f"num_nodes_per_{totals}": sizes(graph.counts.values()),
        "edge_type": list(edges),
        f"num_edges_per_{totals}": sizes(map(len, edges.values())),
        "edges": {name: chunks(name, ends, edge_format) for name, ends in edges.items()},
        "node_data": data(graph.vertex_data),
        "edge_data": data({":".join(relation): named for relation, named in graph.edge_data.items()}),
    }
    (folder / "metadata.json").write_text(json.dumps(metadata))
    return folder


def frame_of(graph):
    """All edges in one table, with columns for their types, in an order that mixes the types."""
    frames = [
        pd.DataFrame(
            {"src_type": s, "src_id": ends[:, 0], "relation": r, "dst_type": t, "dst_id": ends[:, 1]}
        )
        for (s, r, t), ends in graph.edges.items()
    ]
    return pd.concat(frames).sample(frac=1, random_state=0).reset_index(drop=True)


def typed_parts(table):
    """The part of each pair of type and id, from a result's data frame."""
    pairs = list(zip(table.get("type", ["_N"] * len(table)), table["vertex"], strict=True))
    assert len(set(pairs)) == len(pairs)
    return dict(zip(pairs, table["part"], strict=True))


def shards_in(folder):
    """Yield each part's folder, vertices and edges. The ends' pairs of type and id are in `u` and `v`."""
    for part in sorted(Path(folder).glob("part-*")):
        vertices, edges = (pd.read_parquet(part / f"{name}.parquet") for name in ("vertices", "edges"))
        pairs = list(typed_parts(vertices))
        yield (
            part,
            vertices,
            edges.assign(u=[pairs[n] for n in edges["source"]], v=[pairs[n] for n in edges["target"]]),
        )


def files_in(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }
