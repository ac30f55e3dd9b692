"""Write small files under the names that the guides' commands use, into the working folder."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

SIDE = 40
VERTICES = np.arange(SIDE * SIDE)
GRID = VERTICES.reshape(SIDE, SIDE)
EDGES = np.concatenate([np.column_stack([lines[:-1].ravel(), lines[1:].ravel()]) for lines in (GRID, GRID.T)])
SQUARES = np.column_stack(
    [corner.ravel() for corner in (GRID[:-1, :-1], GRID[:-1, 1:], GRID[1:, 1:], GRID[1:, :-1])]
)


def write(name: str, rows: object, header: str = "") -> None:
    delimiter = {".csv": ",", ".tsv": "\t"}.get(Path(name).suffix, " ")
    lines = [header] * bool(header) + [delimiter.join(map(str, row)) for row in rows]
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("\n".join(lines) + "\n")


def write_parquet(name: str, **columns: object) -> None:
    Path(name).parent.mkdir(exist_ok=True)
    pq.write_table(pa.table(columns), name)


def graphs() -> None:
    for name in ("edges.csv", "today.csv", "buys.csv", "clicks.csv"):
        write(name, EDGES, "source,target")
    write("graph.txt", np.concatenate([EDGES, SQUARES[:, ::2]]))
    write("small.txt", [(u, v) for u in range(16) for v in range(u) if u // 4 == v // 4 or u == v + 1])
    write("typed.csv", (("user", u, "item", v) for u, v in EDGES), "src_type,src_id,dst_type,dst_id")
    write_parquet("follows/0.parquet", source=EDGES[:, 0], target=EDGES[:, 1])
    size = f"{len(VERTICES)} {len(VERTICES)} {len(EDGES)}"
    write("roads.mtx", EDGES[:, ::-1] + 1, f"%%MatrixMarket matrix coordinate pattern symmetric\n{size}")
    lists = (np.setdiff1d(EDGES[(vertex == EDGES).any(axis=1)], vertex) + 1 for vertex in VERTICES)
    write("mesh.graph", lists, f"{len(VERTICES)} {len(EDGES)}")


def hypergraphs() -> None:
    write("wing.mesh", SQUARES + 1, str(len(SQUARES)))
    write("circuit.hgr", SQUARES + 1, f"{len(SQUARES)} {len(VERTICES)}")
    write("circuit.fix", [[0], *[[-1]] * (len(VERTICES) - 2), [1]])
    write("circuit.hgr.part.16", VERTICES[:, None] * 16 // len(VERTICES))
    write("train.libsvm", ([1, *(f"{column}:1" for column in sorted(row))] for row in SQUARES + 1))


def tables() -> None:
    for name, k in (("parts.csv", 4), ("yesterday.csv", 32)):
        write(name, zip(VERTICES, VERTICES * k // len(VERTICES), strict=True), "vertex,part")
    write("groups.tsv", zip(VERTICES, VERTICES * 4 // len(VERTICES), strict=True), "vertex\tpart")
    write("nodes.csv", ((v, int(v % 5 == 0), "ab"[v % 2]) for v in VERTICES), "vertex,train_mask,type")
    write("pins.csv", [(0, 0), (1599, 7)], "vertex,part")
    write("tenants.csv", ((v, v // 40) for v in range(0, 400, 10)), "vertex,group")
    write("replicas.csv", [(500, 501), (600, 640)], "source,target")
    write("queries.log", SQUARES[::3, :3])
    write("jobs.csv", ((*edge, 2) for edge in EDGES[::7]), "source,target,frequency")
    write("hops.csv", abs(np.arange(32)[:, None] - np.arange(32)))
    np.save("features.npy", np.ones((len(VERTICES), 4), np.float32))
    write_parquet("edge-features/0.parquet", z=np.ones(len(EDGES)))


def chunked() -> None:
    write("chunked/edges.txt", EDGES)
    np.save("chunked/mask.npy", VERTICES % 5 == 0)
    edges = {"format": {"name": "csv", "delimiter": " "}, "data": ["edges.txt"]}
    metadata = {
        "graph_name": "shop",
        "node_type": ["user", "item"],
        "num_nodes_per_type": [len(VERTICES)] * 2,
        "edge_type": ["user:buys:item"],
        "num_edges_per_type": [len(EDGES)],
        "edges": {"user:buys:item": edges},
        "node_data": {"user": {"train_mask": {"format": {"name": "numpy"}, "data": ["mask.npy"]}}},
    }
    Path("chunked/metadata.json").write_text(json.dumps(metadata))


if __name__ == "__main__":
    for group in (graphs, hypergraphs, tables, chunked):
        group()
