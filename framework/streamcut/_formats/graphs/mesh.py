"""The mesh files of METIS's mpmetis: the number of elements, and then a line of nodes for each."""

from collections.abc import Iterator

import numpy as np

from streamcut._formats.graphs.metis import MAX_CONSTRAINTS, header_of
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Line, Sample
from streamcut._graph.batch import Batch
from streamcut._graph.numbering import MAX_VERTICES
from streamcut._support.errors import StreamcutError


def _header_of(sample: Sample) -> tuple[Line, list[int]] | None:
    """The line of one or two counts. A file of Medit's, which has the same suffix, has none."""
    header = header_of(sample, 1, 2)
    titles = (line.text for line in sample.content[:3] if header and line.number < header[0].number)
    return None if any(text.startswith("MeshVersionFormatted") for text in titles) else header


def least_nodes_if_mesh(sample: Sample) -> int:
    """The nodes of the smallest element if the lines read as a mesh whose columns are alike, and else 0.

    A list of edges under its length would have weights or times in the later columns, and not more nodes.
    """
    if not (header := _header_of(sample)) or len(header[1]) > 1:
        return 0
    rows = sample.rows(sample.loose_dialect(), header[0].number)
    if not len(rows) or (len(rows) != header[1][0] if sample.complete else len(rows) > header[1][0]):
        return 0
    fields, owners, positions = rows.fields()
    nodes = rows.tokens.integers[fields]
    if rows.widths.min() < 3 or not 1 <= nodes.min() <= nodes.max() <= MAX_VERTICES:
        return 0
    are_distinct = len(np.unique(owners.astype(np.int64) << 32 | nodes)) == len(nodes)
    first, later = nodes[positions < 2], nodes[positions >= 2]
    are_alike = max(first.max(), later.max()) <= 2 * min(first.max(), later.max())
    has_all = not sample.complete or len(np.unique(nodes)) == nodes.max()
    return int(rows.widths.min()) if are_distinct and are_alike and has_all else 0


class Mesh(Reader):
    """Reads a line of weights and nodes for each element.

    Elements are the rows, named from 1, and nodes the columns.
    """

    bipartite = True

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample.text.name)
        self.refuse_columns(read_options, "mesh")
        if not (header := _header_of(sample)):
            number = sample.content[0].number if sample.content else 1
            raise StreamcutError(
                f"{self.name}, line {number}: a mesh for mpmetis begins with 'elements [ncon]'; see --format"
            )
        line, counts = header
        self.cells, self.constraints = (*counts, 0)[:2]
        self._text, self._skip, self._header = sample.text, line.number, f"{self.name}, line {line.number}"
        if not 0 < self.cells <= MAX_VERTICES or self.constraints > MAX_CONSTRAINTS:
            raise StreamcutError(
                f"{self._header}: a mesh has 1 to {MAX_VERTICES:,} elements, "
                f"each with up to {MAX_CONSTRAINTS} weights; see --format"
            )
        self._dialect = sample.loose_dialect()
        self.notices += sample.title_notice(line)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = 0
        for rows in self._text.rows(self._dialect, self._skip, threads=threads):
            elements = np.arange(read + 1, read + len(rows) + 1)
            rows.refuse(
                elements > self.cells, f"the header says {self.cells:,} elements, but there are more lines"
            )
            yield self._batch(rows, elements)
            read += len(rows)
        if read < self.cells:
            raise StreamcutError(
                f"{self._header}: the header says {self.cells:,} elements, but {read:,} lines follow"
            )

    def _batch(self, rows: Rows, elements: np.ndarray) -> Batch:
        rows.refuse(
            rows.widths <= self.constraints, f"expected {self.constraints} weights, and then the nodes"
        )
        fields, owners, positions = rows.fields()
        is_node = positions >= self.constraints
        return Batch(
            sources=elements[owners[is_node]],
            targets=rows.indices(fields[is_node], 1, MAX_VERTICES, "a node"),
            vertices=elements,
            vertex_weights=rows.weights(fields[~is_node]).reshape(len(rows), self.constraints),
        )
