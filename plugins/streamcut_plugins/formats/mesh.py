"""Meshes in plain text: a line of nodes for each element, perhaps below their number, as mpmetis has it."""

from collections.abc import Iterator

import numpy as np

from streamcut.plugin import Batch, Fit, InputFile, Reader, Rows, Span, StreamcutError, TextTableFormat
from streamcut_plugins.formats.counted import MOST_CONSTRAINTS, MOST_VERTICES, Counted, counts_of, listed


class Mesh(Counted):
    """A line of nodes for each element. Elements are the rows, and nodes the columns."""

    name, suffixes, header, bipartite = "mesh", (".mesh",), ("elements [ncon]", 1, 2), True

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        self.cells, self.constraints = (*self.numbers, 0)[:2]
        self.refuse_size(self.cells, "elements")
        if self.constraints > MOST_CONSTRAINTS:
            raise StreamcutError(
                f"{self.where}: an element has up to {MOST_CONSTRAINTS} weights; see --format"
            )
        self._leading = self.constraints or int(_begin_with_sizes(file.sample.rows(self.dialect, self.skip)))

    @classmethod
    def open(cls, file: InputFile) -> Reader:
        if counts_of(file.sample, 1, 2)[1]:
            return cls(file)
        skip, counts = counts_of(file.sample, 3, 3)
        rows = file.sample.rows(file.sample.loose_dialect, skip)
        if counts and 0 < len(rows) <= counts[0] and (rows.widths == 1 + counts[1] + counts[2]).all():
            raise StreamcutError(
                f"{file.name} begins as the .ele of Triangle or TetGen does; remove its first line"
            )
        return _Table(file, format="mesh")

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        """Triangles look like edges with weights, so they need the suffix or the flag."""
        sample = file.sample
        if file.suffix in cls.suffixes and any(len(line.words()) != 2 for line in sample.content):
            return Fit.NAMED
        skip, counts = counts_of(sample, 1, 1)
        if not counts or not len(rows := sample.rows(sample.loose_dialect, skip)):
            return Fit.NONE
        if rows.widths.min() < 3 or (len(rows) != counts[0] if sample.complete else len(rows) > counts[0]):
            return Fit.NONE
        if _begin_with_sizes(rows):
            return Fit.LIKELY
        if len(np.unique(rows.widths)) > 4 and (np.diff(rows.tokens.integers[rows.firsts]) == 1).all():
            return Fit.NONE  # adjacency lists
        fields, owners, positions = rows.fields()
        nodes = rows.tokens.integers[fields]
        if not 0 <= nodes.min() <= nodes.max() <= MOST_VERTICES:
            return Fit.NONE
        are_distinct = len(np.unique(owners.astype(np.int64) << 32 | nodes)) == len(nodes)
        first, later = nodes[positions < 2].max(), nodes[positions >= 2].max()
        has_all = not sample.complete or len(np.unique(nodes)) >= nodes.max()
        if not (are_distinct and has_all and max(first, later) <= 2 * min(first, later)):
            return Fit.NONE
        if rows.widths.max() == 3 and not (file.options.weight or file.options.source or file.options.target):
            raise StreamcutError(
                f"{file.name} could be triangles or edges; say which with --format mesh or --format edgelist"
            )
        return Fit.LIKELY

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        lowest = int(self.file.suffix in self.suffixes)  # as METIS wants it
        for rows, elements in self.numbered_rows(self.cells, "elements", threads):
            rows.refuse(rows.widths <= self._leading, f"expected {self._leading} weights, and then the nodes")
            owners, fields = listed(rows, self._leading)
            nodes = rows.indices(fields, lowest, MOST_VERTICES, "a node")
            weighed = rows.firsts[:, None] + np.arange(self.constraints)
            weights = rows.weights(weighed.ravel()).reshape(weighed.shape)
            yield Batch(elements[owners], nodes, vertices=elements, vertex_weights=weights)


class _Table(TextTableFormat):
    name = "mesh"


def _begin_with_sizes(rows: Rows) -> bool:
    """Whether each line begins with the number of its nodes, as in OFF and VTK."""
    are_sizes = (rows.tokens.integers[rows.firsts] == rows.widths - 1) & (rows.widths > 3)
    return len(rows) > 3 and bool(are_sizes.all())
