"""Random graphs, written by real libraries with their usual options, are never read as another graph."""

import itertools
import json
import uuid

import deltalake
import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest

from reading import graph_of, read, write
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
    "graph6": nx.write_graph6,
}
# These name no column as the weight, which is then read only on request.
UNNAMED_WEIGHTS = ("no header", "edgelist", "adjlist", "adjacency")
# These may lose what tells the graph, or are formats that are not read.
MAY_BE_REFUSED = ("no header", "edgelist", "adjlist", "adjacency json", "graph6")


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


@pytest.mark.parametrize("writer", [*TABLE_WRITERS, *GRAPH_WRITERS])
def test_what_a_library_wrote_is_read_as_it_was_or_refused(writer, seeds=range(12)):
    refusals = []
    for seed in seeds:
        random, path = np.random.default_rng([seed, *writer.encode()]), f"graph-{seed}"
        graph = random_graph(random)
        if writer in TABLE_WRITERS:
            TABLE_WRITERS[writer](random_frame(graph, random), path)
        else:
            GRAPH_WRITERS[writer](graph, path)
        is_weighted = not any(word in writer for word in UNNAMED_WEIGHTS)
        try:
            found = read(path)
        except StreamcutError as error:
            refusals.append(str(error))
            continue
        assert found == graph_of(graph.edges(data="weight", default=1) if is_weighted else graph.edges), seed
    assert any(word in writer for word in MAY_BE_REFUSED) or len(refusals) <= len(seeds) // 4, refusals
