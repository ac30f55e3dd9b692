"""METIS graphs and hMETIS hypergraphs: a header of counts, and then one line for each vertex or net."""

import re
from collections.abc import Iterator

import numpy as np

from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Line, Sample
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.numbering import MAX_VERTICES
from streamcut._support.errors import StreamcutError, log

MAX_CONSTRAINTS = 1024


def header_of(sample: Sample, fewest: int = 2, most: int = 4) -> tuple[Line, list[int]] | None:
    """The first line of so many counts, if only a title is above it."""
    for line in sample.content[:3]:
        words = line.words()
        if fewest <= len(words) <= most and all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
            return line, list(map(int, words))
        if not re.search(r"[^\W\d]", line.text):
            break
    return None


class _Counted(Reader):
    """The base of readers whose first line has counts and a `fmt` field."""

    def __init__(self, sample: Sample, read_options: ReadOptions, format: str, form: str) -> None:
        super().__init__(sample.text.name)
        self.refuse_columns(read_options, format)
        self._allowance = read_options.allowance
        if not (header := header_of(sample)):
            number = sample.content[0].number if sample.content else 1
            raise StreamcutError(
                f"{self.name}, line {number}: a {format} file begins with '{form}'; see --format"
            )
        line, self._counts = header
        self._text, self._skip, self._header = sample.text, line.number, f"{self.name}, line {line.number}"
        self._dialect = sample.loose_dialect(keeps_blank_lines=format == "METIS")
        self.notices += sample.title_notice(line)

    def _flags(self, digits: int) -> list[bool]:
        """The binary digits of the header's `fmt`."""
        fmt = f"{(*self._counts, 0)[2]:0{digits}}"
        if not re.fullmatch("[01]" * digits, fmt):
            raise StreamcutError(
                f"{self._header}: fmt must be up to {digits} binary digits, not {fmt}; see --format"
            )
        return [digit == "1" for digit in fmt]

    def _refuse_size(self, count: int) -> None:
        if not 0 < count <= MAX_VERTICES:
            raise StreamcutError(
                f"{self._header}: the header says {count:,} vertices; 1 to {MAX_VERTICES:,} can be read"
            )


class Metis(_Counted):
    """Reads a line of weights and neighbours for each vertex. Vertices are named 1 to n."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample, read_options, "METIS", "n m [fmt [ncon]]")
        self._vertices, self._edges = self._counts[:2]
        self._refuse_size(self._vertices)
        self._sized, weighed, self._lists_weights = self._flags(3)
        self._weighted = read_options.uses_weights(self._lists_weights)
        self.constraints = (*self._counts[3:], 0)[0] or int(weighed)
        if self.constraints > MAX_CONSTRAINTS * weighed:
            raise StreamcutError(
                f"{self._header}: ncon is {self.constraints:,}, but fmt allows {MAX_CONSTRAINTS * weighed}"
            )

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = arcs = 0
        for rows in self._text.rows(self._dialect, self._skip, threads=threads):
            if len(rows) > (left := self._vertices - read):
                extra, rows = rows[left:], rows[:left]
                extra.refuse(
                    extra.widths > 0, f"the header says {self._vertices:,} vertices, but there are more lines"
                )
            batch = self.batch(rows, read + 1)
            read, arcs = read + len(rows), arcs + len(batch.targets)
            yield batch
        if read == self._vertices - 1 and not (self._sized or self.constraints) and arcs == 2 * self._edges:
            yield Batch(vertices=np.array([self._vertices]))  # an editor has dropped the last, blank line
        elif read < self._vertices:
            raise StreamcutError(
                f"{self._header}: the header says {self._vertices:,} vertices, but {read:,} lines follow"
            )
        if arcs == self._edges > 0:
            log.warning("%s lists each edge once, where METIS wants both directions", self.name)
        elif arcs != 2 * self._edges:
            cause = (
                f"the header says {self._edges:,} edges, but the lists hold {arcs:,} entries, not twice that"
            )
            raise StreamcutError(f"{self._header}: {cause}")

    def batch(self, rows: Rows, first: int) -> Batch:
        """Parse the lines of the vertices from `first` on."""
        leading, step = self._sized + self.constraints, 1 + self._lists_weights
        rows.refuse(rows.widths < leading, f"the line must begin with {leading} vertex weights")
        rows.refuse((rows.widths - leading) % step != 0, "a neighbour has no edge weight")
        span = slice(rows.firsts[0], rows.firsts[-1] + rows.widths[-1]) if len(rows) else slice(0, 0)
        values = np.empty((len(rows), 0))
        neighbours: np.ndarray | slice = span
        if leading or self._lists_weights:
            heads = (rows.firsts[:, None] + np.arange(leading)).ravel()
            values = rows.weights(heads).reshape(len(rows), leading)
            fields = np.delete(np.arange(span.start, span.stop), heads - span.start)
            neighbours = fields[::step]
        vertices = np.arange(first, first + len(rows))
        return Batch(
            sources=np.repeat(vertices, (rows.widths - leading) // step),
            targets=rows.indices(neighbours, 1, self._vertices),
            weights=rows.weights(fields[1::2]) if self._weighted else UNWEIGHTED,
            vertices=vertices,
            vertex_weights=values[:, self._sized :],
            vertex_sizes=values[:, : self._sized],
        )


class HMetis(_Counted):
    """Reads a line of cells for each net.

    Cells are the rows and nets the columns, both named from 1. Each pin has its net's weight.
    """

    bipartite = True

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample, read_options, "hMETIS", "nets cells [fmt]")
        self._nets, self.cells = self._counts[:2]
        self._refuse_size(self._nets + self.cells)
        self._weighs_cells, self._lists_weights = self._flags(2)
        self._weighted = read_options.uses_weights(self._lists_weights)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        lines, read, pins = self._nets + self.cells * self._weighs_cells, 0, 0
        for rows in self._text.rows(self._dialect, self._skip, threads=threads):
            numbers = np.arange(read + 1, read + len(rows) + 1)
            rows.refuse(numbers > lines, f"the header calls for {lines:,} lines, but there are more")
            nets, cells = rows[numbers <= self._nets], rows[numbers > self._nets]
            fields, owners, positions = nets.fields()
            is_pin = positions >= self._lists_weights
            members, weights = nets.indices(fields[is_pin], 1, self.cells, "a cell"), UNWEIGHTED
            if self._weighted:  # repeats add up, so a cell that a net lists again must add nothing
                firsts = np.unique(owners[is_pin].astype(np.int64) << 32 | members, return_index=True)[1]
                weights = np.zeros(len(members))
                weights[firsts] = nets.weights(nets.firsts)[owners[is_pin][firsts]]
            cells.refuse(cells.widths != 1, "expected one cell's weight")
            yield Batch(
                sources=members,
                targets=numbers[owners[is_pin]],
                weights=weights,
                vertices=numbers[len(nets) :] - self._nets,
                vertex_weights=cells.weights(cells.firsts)[:, None],
            )
            read, pins = read + len(rows), pins + len(fields)
        if read < lines:
            raise StreamcutError(f"{self._header}: the header calls for {lines:,} lines, but {read:,} follow")
        yield from declared_vertices(self._header, self.cells, pins, self._allowance)


def declared_vertices(header: str, count: int, records: int, allowance: int) -> Iterator[Batch]:
    """Vertices 1 to `count`. Raises StreamcutError if neither the data nor --memory accounts for so many."""
    if count > max(16 * records, allowance):
        raise StreamcutError(
            f"{header}: {count:,} vertices, nearly all without an edge, do not fit --memory; "
            "raise it, or mend the header"
        )
    for start in range(1, count + 1, 1 << 20):
        yield Batch(vertices=np.arange(start, min(start + (1 << 20), count + 1)))
