"""Random graphs, written by real libraries with their usual options, are never read as another graph."""

import itertools
import json
import re
import uuid

import deltalake
import duckdb
import igraph
import meshio
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from scipy import io, sparse
from scipy.spatial import Delaunay

from reading import graph_of, incidences_of, read, write
from streamcut import StreamcutError

IDS = [
    lambda vertex, random: vertex,
    lambda vertex, random: vertex + 1,
    lambda vertex, random: int(random.integers(2**40)),
    lambda vertex, random: f"v{vertex}",
    lambda vertex, random: f"{vertex:04}",
    lambda vertex, random: str(uuid.UUID(bytes=random.bytes(16))),
    lambda vertex, random: f'{["Zoë", "a, b", "#x", "50%", "O’N", "=y"][vertex % 6]} "{vertex}"',  # noqa: RUF001
]
ENDS = [
    ("source", "target"),
    ("src", "dst"),
    ("From", "To"),
    ("u", "v"),
    ("user", "friend"),
    ("gene_a", "gene_b"),
]
EXTRAS = {
    "created": lambda rows: pd.date_range("2020-01-01", periods=rows, freq="37min"),
    "edge_id": lambda rows: np.arange(rows),
    "relation": lambda rows: np.resize(["knows", "likes"], rows),
    "p": lambda rows: np.arange(rows) / 7 + 0.01,
}


def dataset(frame, path, **options):
    ds.write_dataset(pa.table(frame), path, **options)


def duck(options):
    def copy(frame, path):
        with duckdb.connect() as connection:
            connection.register("edges", frame)
            connection.sql(f"COPY edges TO '{path}' ({options.format(first=frame.attrs['source'])})")

    return copy


def delta(frame, path, **options):
    table = pa.table(frame)
    deltalake.write_deltalake(
        path,
        table.set_column(
            table.column_names.index(frame.attrs["source"]),
            frame.attrs["source"],
            table[frame.attrs["source"]][::-1],
        ),
        **options,
    )
    deltalake.write_deltalake(path, table[:3], mode="overwrite", **options)
    deltalake.write_deltalake(path, table[3:], mode="append", **options)


def in_chunks(frame, path):
    for rows in np.array_split(np.arange(len(frame)), 3):
        frame.iloc[rows].to_csv(path, mode="a", index=False)


def with_floats(frame, path):
    is_numeric = frame[frame.attrs["source"]].dtype.kind == "i"
    frame.astype({frame.attrs["source"]: float} if is_numeric else {}).to_csv(path, index=False)


TABLE_WRITERS = {
    "pandas csv": lambda frame, path: frame.to_csv(path),
    "pandas csv, no index": lambda frame, path: frame.to_csv(path, index=False),
    "pandas csv, no header": lambda frame, path: frame.to_csv(path, index=False, header=False),
    "pandas csv, index and no header": lambda frame, path: frame.to_csv(path, header=False),
    "pandas csv, European": lambda frame, path: frame.to_csv(
        path, sep=";", decimal=",", encoding="utf-8-sig"
    ),
    "pandas csv, all quoted": lambda frame, path: frame.to_csv(path, quoting=1, compression="gzip"),
    "pandas csv, zipped": lambda frame, path: frame.to_csv(path, index=False, compression="zip"),
    "pandas csv, appended": in_chunks,
    "pandas csv, floats": with_floats,
    "pandas tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "pandas spaces": lambda frame, path: frame.to_csv(path, sep=" ", index=False),
    "pandas json": lambda frame, path: frame.to_json(path, orient="records", date_format="iso"),
    "pandas json lines": lambda frame, path: frame.to_json(
        path, orient="records", lines=True, date_format="iso"
    ),
    "pandas excel": lambda frame, path: frame.to_excel(open(path, "wb")),  # noqa: SIM115
    "pandas parquet": lambda frame, path: frame.iloc[::-1].to_parquet(path, index=True),
    "pandas feather": lambda frame, path: frame.to_feather(path),
    "pandas hive": lambda frame, path: frame.to_parquet(path, partition_cols=frame.attrs["source"]),
    "polars csv": lambda frame, path: pl.from_pandas(frame).write_csv(path),
    "polars csv, row index": lambda frame, path: pl.from_pandas(frame).with_row_index().write_csv(path),
    "polars json": lambda frame, path: pl.from_pandas(frame).write_json(path),
    "polars ndjson": lambda frame, path: pl.from_pandas(frame).write_ndjson(path),
    "polars ipc": lambda frame, path: pl.from_pandas(frame).write_ipc(path),
    "polars excel": lambda frame, path: pl.from_pandas(frame).write_excel(open(path, "wb")),  # noqa: SIM115
    "polars hive": lambda frame, path: pl.from_pandas(frame).write_parquet(
        path, partition_by=frame.attrs["source"]
    ),
    "arrow files": lambda frame, path: dataset(
        frame, path, format="csv", max_rows_per_file=7, max_rows_per_group=7
    ),
    **{
        f"arrow hive {format}": lambda frame, path, format=format: dataset(
            frame, path, format=format, partitioning=[frame.attrs["source"]], partitioning_flavor="hive"
        )
        for format in ("parquet", "csv", "ipc")
    },
    "duckdb csv": duck("FORMAT csv"),
    "duckdb bars": duck("FORMAT csv, DELIMITER '|', COMPRESSION zstd"),
    "duckdb json": duck("FORMAT json, ARRAY true"),
    "duckdb parquet": duck("FORMAT parquet, PER_THREAD_OUTPUT"),
    "duckdb hive": duck('FORMAT parquet, PARTITION_BY ("{first}")'),
    "delta": delta,
    "delta hive": lambda frame, path: delta(frame, path, partition_by=[frame.attrs["source"]]),
}
GRAPH_WRITERS = {
    "edgelist": nx.write_edgelist,
    "edgelist, no data": lambda graph, path: nx.write_edgelist(graph, path, data=False),
    "edgelist, tabs": lambda graph, path: nx.write_edgelist(graph, path, delimiter="\t", data=False),
    "weighted edgelist": nx.write_weighted_edgelist,
    "adjlist": nx.write_adjlist,
    "multiline adjlist": nx.write_multiline_adjlist,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "node-link": lambda graph, path: write(path, json.dumps(nx.node_link_data(graph, edges="edges"))),
    "adjacency json": lambda graph, path: write(path, json.dumps(nx.adjacency_data(graph))),
    "adjacency csv": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "cytoscape": lambda graph, path: write(path, json.dumps(nx.cytoscape_data(graph))),
    "igraph ncol": lambda graph, path: as_igraph(graph).write_ncol(path, weights=weights_in(graph)),
    "igraph lgl": lambda graph, path: as_igraph(graph).write_lgl(path, weights=weights_in(graph)),
    "igraph gml": lambda graph, path: as_igraph(graph).write_gml(path),
}


def to(save):
    """A writer for a library that would add a suffix to the path."""

    def writer(graph, path):
        with open(path, "wb") as file:
            save(file, graph)

    return writer


def edge_array(graph, weighted=False):
    return np.array(list(graph.edges(data="weight", default=1)))[:, : 2 + weighted].astype(
        float if weighted else int
    )


# These are given the vertices 0 to n - 1, and write them from 0 or from 1.
NUMBERED_WRITERS = {
    "pajek": (1, nx.write_pajek),
    "pandas, no names": (0, lambda graph, path: pd.DataFrame(graph.edges).to_csv(path)),
    "pandas, no names or index": (
        1,
        lambda graph, path: pd.DataFrame(edge_array(graph) + 1).to_csv(path, index=False),
    ),
    "pandas adjacency": (0, lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path)),
    "pandas adjacency, no index": (
        0,
        lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path, index=False),
    ),
    "pandas adjacency, blank": (
        0,
        lambda graph, path: nx.to_pandas_adjacency(graph, nonedge=np.nan).to_csv(path),
    ),
    "numpy text": (0, to(lambda file, graph: np.savetxt(file, edge_array(graph)))),
    "numpy text, integers": (
        0,
        to(lambda file, graph: np.savetxt(file, edge_array(graph), "%d", header="source target")),
    ),
    "numpy text, weights": (
        0,
        to(lambda file, graph: np.savetxt(file, edge_array(graph, True), delimiter=",")),
    ),
    "numpy rows": (0, to(lambda file, graph: np.save(file, edge_array(graph)))),
    "numpy columns": (0, to(lambda file, graph: np.save(file, edge_array(graph).T))),
    "numpy rows, weights": (0, to(lambda file, graph: np.save(file, edge_array(graph, True)))),
    "numpy zipped": (0, to(lambda file, graph: np.savez_compressed(file, edges=edge_array(graph)))),
    "numpy adjacency": (0, to(lambda file, graph: np.save(file, nx.to_numpy_array(graph)))),
    "numpy adjacency, text": (
        0,
        to(lambda file, graph: np.savetxt(file, nx.to_numpy_array(graph, nonedge=np.inf))),
    ),
    "scipy matrix": (1, to(lambda file, graph: io.mmwrite(file, nx.to_scipy_sparse_array(graph)))),
    "scipy matrix, dense": (1, to(lambda file, graph: io.mmwrite(file, nx.to_numpy_array(graph)))),
    "scipy matrix, upper": (1, to(lambda file, graph: io.mmwrite(file, np.triu(nx.to_numpy_array(graph))))),
    **{
        f"scipy matrix, {layout}": (
            0,
            to(
                lambda file, graph, layout=layout: sparse.save_npz(
                    file, nx.to_scipy_sparse_array(graph, format=layout)
                )
            ),
        )
        for layout in ("csr", "coo")
    },
    "igraph edgelist": (0, lambda graph, path: as_igraph(graph).write_edgelist(path)),
    "igraph pajek": (1, lambda graph, path: as_igraph(graph).write_pajek(path)),
    "igraph adjacency": (0, lambda graph, path: as_igraph(graph).write_adjacency(path)),
    "igraph dimacs": (
        1,
        lambda graph, path: as_igraph(graph).write_dimacs(path, 0, 1, [1] * len(graph.edges)),
    ),
}
WRITERS = [*TABLE_WRITERS, *GRAPH_WRITERS, *NUMBERED_WRITERS]
# These write no weights, or a matrix's coefficients, which are weights only on request.
NO_WEIGHTS = (
    r"no data|tabs|^adjlist|adjacency(?! json)|matrix|no names|numpy (?!.*weights)|igraph (edgelist|dimacs)"
)
# These name no column, so only fractions are taken for weights, and only right after the ends.
UNNAMED_WEIGHTS = r"no header|numpy .*weights|ncol"
# These lose what tells the graph: which columns are the ends, or whether 0,1 is a header.
AMBIGUOUS = r"no header|no names or index|numpy text, weights"
# These cannot hold odd ids: blanks separate their fields, or they save =y as a formula.
LOSSY = r"edgelist(?!, tabs)|adjlist|ncol|lgl|pandas excel"


def weights_in(graph):
    return "weight" if nx.is_weighted(graph) else None


def as_igraph(graph):
    converted = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    converted.vs["name"] = list(map(str, graph))
    return converted


def random_graph(random):
    size = int(random.integers(8, 40))
    graph = nx.gnm_random_graph(size, int(size * random.uniform(1.2, 3)), int(random.integers(2**30)))
    graph.remove_nodes_from(list(nx.isolates(graph)))
    name = IDS[random.integers(len(IDS))]
    graph = nx.relabel_nodes(graph, {vertex: name(vertex, random) for vertex in graph})
    if random.random() < 0.5:
        scale = random.choice([1, 0.125, 250])
        nx.set_edge_attributes(
            graph, {edge: float(scale * random.integers(1, 9)) for edge in graph.edges}, "weight"
        )
    return graph


def random_frame(graph, random):
    source, target = ENDS[random.integers(len(ENDS))]
    frame = nx.to_pandas_edgelist(graph, source, target)
    frame = frame.sample(frac=1, random_state=random, ignore_index=True) if random.random() < 0.5 else frame
    for name in itertools.compress(EXTRAS, random.random(len(EXTRAS)) < 0.25):
        frame.insert(int(random.integers(frame.shape[1] + 1)), name, EXTRAS[name](len(frame)))
    frame.attrs["source"] = source
    return frame


def stops_of(writer, seeds):
    """Yield the error for each random graph that is refused, and fail for one that is read as another."""
    for seed in seeds:
        random, path = np.random.default_rng([seed, *writer.encode()]), f"graph-{seed}"
        graph = random_graph(random)
        is_lossy = bool(re.search(LOSSY, writer)) and " " in str(next(iter(graph)))
        if is_lossy and writer in ("igraph ncol", "igraph lgl"):
            continue  # it refuses them itself
        if writer in TABLE_WRITERS:
            TABLE_WRITERS[writer](random_frame(graph, random), path)
        elif writer in GRAPH_WRITERS:
            GRAPH_WRITERS[writer](graph, path)
        else:
            first, save = NUMBERED_WRITERS[writer]
            save(graph := nx.convert_node_labels_to_integers(graph), path)
            are_floats = writer in ("numpy text", "numpy text, weights")  # which stay as they are written
            graph = nx.relabel_nodes(graph, "{:.18e}".format if are_floats else first.__add__)
        try:
            found = read(path)
        except StreamcutError as error:
            yield is_lossy or bool(re.search(AMBIGUOUS, writer)), f"seed {seed}: {error}"
            continue
        weighted, plain = graph_of(graph.edges(data="weight", default=1)), graph_of(graph.edges)
        if "no header" in writer:  # a column of fractions that follows the ends is then their weight
            assert (found[0], found[1].keys()) == (plain[0], plain[1].keys()), seed
        elif re.search(UNNAMED_WEIGHTS, writer) and all(weight % 1 == 0 for weight in weighted[1].values()):
            assert found == plain, seed
        else:
            assert found == (plain if re.search(NO_WEIGHTS, writer) else weighted), seed


@pytest.mark.parametrize("writer", WRITERS)
def test_what_a_library_wrote_is_read_as_it_was_unless_it_is_ambiguous(writer):
    assert not [error for is_ambiguous, error in stops_of(writer, range(12)) if not is_ambiguous]


@pytest.mark.parametrize("name", ["g.msh", "g.vtk", "g.vtu", "g.inp", "g.mesh"])
@pytest.mark.parametrize("seed", range(4))
def test_what_meshio_wrote_is_read_as_it_was(name, seed):
    random = np.random.default_rng(seed)
    points = random.random((random.integers(6, 60), 3))
    cells = Delaunay(points[:, : 2 + seed % 2]).simplices
    meshio.write(
        name,
        meshio.Mesh(points, [("tetra" if seed % 2 else "triangle", cells)]),
        "gmsh" if name == "g.msh" else None,
    )
    first = "vt" not in name
    assert incidences_of(name) == {
        (str(cell + first), str(node + first)) for cell, nodes in enumerate(cells) for node in nodes
    }
