"""The cuts of the transforms for unbounded input, beside a batch run: `stream.py DATA [GRAPH...]`.

cit-HepPh is replayed by date too, and every graph in random order. `MaintainPartition` may keep a quarter of
the edges, or all. The last table follows planted communities that are reshuffled in mid-stream.
"""

import sys
import tempfile
import uuid
from pathlib import Path
from statistics import geometric_mean, median

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from scipy import sparse

import streamcut
from harness import ALL_GRAPHS, against, print_table, read_graph, score, simple_graph
from streamcut_beam import MaintainPartition, PartitionStream

GRAPHS = [name for name in ALL_GRAPHS if name not in ("cnr-2000", "usroads", "4elt")]
BUFFER = {"buffer_edges": 4000, "max_delay": 3600}
LATER = (0, 200_000, 400_000, 800_000)


def by_date(path):
    """Each edge once, with its ends numbered. The ids are arXiv's, which begin with the year."""
    cited = np.loadtxt(path, np.int64)
    cited = cited[np.argsort(cited[:, 0] + 10**7 * (cited[:, 0] < 9_000_000), kind="stable")]
    edges = np.sort(np.unique(cited, return_inverse=True)[1].reshape(-1, 2))
    edges = edges[np.sort(np.unique(edges, axis=0, return_index=True)[1])]
    return edges[edges[:, 0] != edges[:, 1]]


def in_random_order(path):
    return np.random.default_rng(1).permutation(np.stack(sparse.triu(read_graph(path)).coords, axis=1))


def replay(edges, transform):
    """All rows that the transform gives out, in the order of their versions."""
    with tempfile.TemporaryDirectory() as folder:
        with beam.Pipeline(FnApiRunner()) as pipeline:
            result = pipeline | beam.Create([pa.table([*edges.T], ["source", "target"])]) | transform
            _ = result.assignments | beam.Map(lambda rows: pq.write_table(rows, f"{folder}/{uuid.uuid4()}"))
        rows = pq.read_table(folder).to_pandas()
    return rows.sort_values("version") if "version" in rows else rows


def cut_of(rows, edges, k):
    """The share of the edges that the last rows cut. They must be balanced."""
    last = rows.drop_duplicates("vertex", keep="last").sort_values("vertex")
    cut, is_balanced = score(simple_graph(*np.searchsorted(last.vertex, edges).T, len(last)), last.part, k)
    assert is_balanced
    return cut


def measure(edges, k):
    """The batch run's cut, that of fixed parts over it, and a cut and the moves for each `keep_edges`."""
    batch = streamcut.partition(tuple(edges.T), k, balance="vertices").metrics["cut_fraction"]
    fixed = replay(edges, PartitionStream(k, as_arrow=True, **BUFFER))
    figures = [batch, cut_of(fixed, edges, k) / batch]
    for kept in (len(edges) // 4, 2 * len(edges)):
        rows = replay(edges, MaintainPartition(k, keep_edges=kept, as_arrow=True, **BUFFER))
        figures += [cut_of(rows, edges, k) / batch, len(rows) / len(fixed) - 1]
    return figures


def cut_rows(folder, names):
    streams = {"cit-HepPh by date": by_date(folder / ALL_GRAPHS["cit-HepPh"])}
    streams |= {name: in_random_order(folder / ALL_GRAPHS[name]) for name in names}
    found = []
    for name, edges in streams.items():
        for k in (8, 32):
            batch, *figures = measure(edges, k)
            found.append(figures)
            size = f"{len(edges) / len(np.unique(edges)):.1f}", k, f"{batch:.1%}"
            targets = f"{against(figures[1], 1.25)}; {against(figures[2], 1)}"
            yield name, *size, *(f"{figure:.2f}" for figure in figures), targets
    for name, summary in {"geometric mean": geometric_mean, "median": median, "worst": max}.items():
        yield name, "", "", "", *(f"{summary(column):.2f}" for column in zip(*found, strict=True)), ""


def drift_rows(vertices=20_000, k=8, edges=400_000):
    """The cut of the new communities' edges, after ever more of them. The best is 8.75%."""
    random = np.random.default_rng(1)

    def planted(count):
        sources, targets = random.integers(vertices, size=(2, count))
        targets = np.where(random.random(count) < 0.1, targets, targets // k * k + sources % k)
        return random.permutation(vertices)[np.stack([sources, targets], axis=1)]

    before, after = planted(edges), planted(max(LATER))
    for half_life in (None, edges // 2, edges // 8):
        options = {"keep_edges": edges // 4, "half_life": half_life, "as_arrow": True, **BUFFER}
        streams = (np.concatenate([before, after[:later]]) for later in LATER)
        cuts = (cut_of(replay(stream, MaintainPartition(k, **options)), after, k) for stream in streams)
        yield half_life, *(f"{cut:.1%}" for cut in cuts)


if __name__ == "__main__":
    heads = ["Stream", "Edges for each vertex", "k", "Batch cut", "`PartitionStream`"]
    heads += ["Keeping a quarter", "Moves", "Keeping all", "Moves", "Target"]
    print_table(heads, cut_rows(Path(sys.argv[1], "graphs"), sys.argv[2:] or GRAPHS))
    print_table(["`half_life`", *(f"{later:,} edges later" for later in LATER)], drift_rows())
