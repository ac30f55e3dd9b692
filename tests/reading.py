"""What the tests of reading share: a graph as it was read, and two triangles to write in many ways."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from streamcut._graph.ids import as_text
from streamcut._input.opening import open_input
from streamcut._input.reader import ReadOptions

TRIANGLES = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
SOURCES, TARGETS = map(list, zip(*TRIANGLES, strict=True))


def graph_of(edges, vertices=()):
    """The vertices as text, and the weight of each undirected edge."""
    weights = {frozenset(map(str, edge[:2])): float((*edge, 1)[2]) for edge in edges}
    return {*map(str, vertices), *(end for edge in weights for end in edge)}, weights


def read(graph, **flags):
    """A graph as streamcut reads it, in the form of `graph_of`."""
    edges, vertices = [], []
    for batch in open_input(graph, ReadOptions(**flags)).batches():
        ends = [as_text(run).to_pylist() for run in (batch.sources, batch.targets)]
        edges += zip(*ends, *[batch.weights] * bool(len(batch.weights)), strict=True)
        vertices += as_text(batch.vertices).to_pylist()
    return graph_of(edges, vertices)


def lines(form, rows=TRIANGLES):
    return "".join(form.format(*row) + "\n" for row in rows)


def write(name, content, encoding="utf-8"):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    return name


def parquet(name, **columns):
    pq.write_table(pa.table(columns), write(name, b""))
    return name


def table(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def incidences_of(graph, **flags):
    """The pairs of a row and a column, as text."""
    batches = open_input(graph, ReadOptions(**flags)).batches()
    return {
        pair
        for batch in batches
        for pair in zip(*(as_text(run).to_pylist() for run in batch[:2]), strict=True)
    }
