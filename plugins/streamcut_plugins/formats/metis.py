"""Formats with a header of counts, and then a line for each vertex or net: METIS, hMETIS and LAD."""

import contextlib
import logging
import re
from collections.abc import Iterator

import numpy as np

from streamcut.plugin import Batch, Fit, Format, InputFile, Rows, Sample, Span, StreamcutError

MOST_VERTICES, MOST_CONSTRAINTS = 2**31 - 2, 1024


def counts_of(sample: Sample, fewest: int = 2, most: int = 4) -> tuple[int, list[int]]:
    """The number of the first line of so many counts, if only a title is above it, and the counts."""
    for line in sample.content[:3]:
        words = line.words()
        if fewest <= len(words) <= most and all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
            return line.number, list(map(int, words))
        if not re.search(r"[^\W\d]", line.text):
            break
    return 0, []


def may_hold_lists(sample: Sample) -> bool:
    """Whether lines have blanks between their fields, or whole numbers in rows of very different lengths."""
    if not sample.delimiter.strip():
        return True
    rows = [line.words() for line in sample.content[2:]]
    return len(set(map(len, rows))) > 2 and all(word.isdecimal() for row in rows for word in row)


def returned(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Marks the arcs whose reverse is listed too, among those that end at a vertex whose list was seen."""
    seen = targets <= sources.max(initial=0)
    sources, targets = sources[seen], targets[seen]
    return np.isin(sources << 32 | targets, targets << 32 | sources)


class Counted(Format):
    """The base of formats whose first line has counts."""

    is_numbered = True
    #: What that line has, for a message, and the fewest and the most counts.
    header: tuple[str, int, int]

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        sample, (form, *lengths) = file.sample, self.header
        self.skip, self.numbers = counts_of(sample, *lengths)
        self.dialect = sample.loose_dialect
        self.where = f"{file.name}, line {self.skip or (sample.content or sample.lines)[0].number}"
        if not self.skip:
            raise StreamcutError(f"{self.where}: a {self.name} file begins with '{form}'; see --format")
        self.notices += sample.title_notice(next(line for line in sample.content if line.number == self.skip))

    def flags(self, digits: int) -> list[bool]:
        """The binary digits of the header's `fmt`."""
        fmt = f"{(*self.numbers, 0)[2]:0{digits}}"
        if not re.fullmatch("[01]" * digits, fmt):
            raise StreamcutError(
                f"{self.where}: fmt must be up to {digits} binary digits, not {fmt}; see --format"
            )
        return [digit == "1" for digit in fmt]

    def refuse_size(self, count: int, noun: str = "vertices") -> None:
        if not 0 < count <= MOST_VERTICES:
            raise StreamcutError(
                f"{self.where}: the header says {count:,} {noun}; 1 to {MOST_VERTICES:,} can be read"
            )

    def numbered_rows(self, count: int, noun: str, threads: int) -> Iterator[tuple[Rows, np.ndarray]]:
        """Yield the rows with their numbers from 1. Raises StreamcutError unless there are so many."""
        read, says = 0, f"{'calls for' if noun == 'lines' else 'says'} {count:,} {noun}"
        for rows in self.file.rows(self.dialect, self.skip, threads=threads):
            numbers = np.arange(read + 1, (read := read + len(rows)) + 1)
            rows.refuse(numbers > count, f"the header {says}, but there are more lines")
            yield rows, numbers
        if read < count:
            raise StreamcutError(f"{self.where}: the header {says}, but {read:,} lines follow")


class Metis(Counted):
    """METIS's graph: a line of weights and neighbours for each vertex."""

    name, suffixes, header = "metis", (".graph", ".mgraph", ".metis"), ("n m [fmt [ncon]]", 2, 4)

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        self._vertices, self._edges = self.numbers[:2]
        self.refuse_size(self._vertices)
        self.dialect = self.dialect._replace(keeps_blank_lines=True)
        self._sized, weighed, self._lists_weights = self.flags(3)
        self._weighted = self.options.uses_weights(self._lists_weights)
        self.constraints = (*self.numbers[3:], 0)[0] or int(weighed)
        if self.constraints > MOST_CONSTRAINTS * weighed:
            raise StreamcutError(
                f"{self.where}: ncon is {self.constraints:,}, but fmt allows {MOST_CONSTRAINTS * weighed}"
            )

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        """Lines of even length are an edge list, unless they agree with the header and with each other."""
        sample, is_named = file.sample, file.suffix in cls.suffixes
        if not (is_named or may_hold_lists(sample)):
            return Fit.NONE
        skip, counts = counts_of(sample)
        rows = sample.rows(sample.loose_dialect, skip or (sample.content or sample.lines)[0].number - 1)
        is_even = len({*np.unique(rows.widths).tolist(), *[len(counts)] * bool(counts)}) == 1
        if is_named and not is_even:
            return Fit.NAMED
        if not counts or (is_even and len(rows) > counts[0]):
            return Fit.NONE
        with contextlib.suppress(StreamcutError):
            rows = sample.rows((reader := cls(file)).dialect, skip)
            batch = reader._batch(rows[: counts[0]], 1)
            adds_up = not sample.complete or (
                len(rows) >= counts[0] - 1 and len(batch.sources) == 2 * counts[1]
            )
            both_ways = returned(batch.sources, batch.targets)
            if is_even:
                agrees = both_ways.all() and (is_named or (adds_up and len(both_ways) > 0))
            else:
                agrees = 2 * both_ways.sum() >= len(both_ways)
            if agrees and not rows.widths[counts[0] :].any():
                return Fit.NAMED if is_named else Fit.CLEAR
        return Fit.NONE

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = arcs = 0
        for rows in self.file.rows(self.dialect, self.skip, threads=threads):
            if len(rows) > (left := self._vertices - read):
                extra, rows = rows[left:], rows[:left]
                extra.refuse(
                    extra.widths > 0, f"the header says {self._vertices:,} vertices, but there are more lines"
                )
            batch = self._batch(rows, read + 1)
            read, arcs = read + len(rows), arcs + len(batch.targets)
            yield batch
        if read == self._vertices - 1 and not (self._sized or self.constraints) and arcs == 2 * self._edges:
            yield Batch(vertices=np.array([self._vertices]))  # an editor has dropped the last, blank line
        elif read < self._vertices:
            raise StreamcutError(
                f"{self.where}: the header says {self._vertices:,} vertices, but {read:,} lines follow"
            )
        if arcs == self._edges > 0:
            logging.getLogger("streamcut").warning(
                "%s lists each edge once, where METIS wants both directions", self.origin
            )
        elif arcs != 2 * self._edges:
            raise StreamcutError(
                f"{self.where}: the header says {self._edges:,} edges, but the lists hold {arcs:,} entries, "
                "not twice that"
            )

    def _batch(self, rows: Rows, first: int) -> Batch:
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
        batch = Batch(
            sources=np.repeat(vertices, (rows.widths - leading) // step),
            targets=rows.indices(neighbours, 1, self._vertices),
            vertices=vertices,
            vertex_weights=values[:, self._sized :],
            vertex_sizes=values[:, : self._sized],
        )
        return batch._replace(weights=rows.weights(fields[1::2])) if self._weighted else batch


class HMetis(Counted):
    """hMETIS's hypergraph: a line of cells for each net. Cells are the rows, and nets the columns."""

    name, suffixes, header, bipartite = "hmetis", (".hgr", ".hmetis"), ("nets cells [fmt]", 2, 4), True

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        self._nets, self.cells = self.numbers[:2]
        self.refuse_size(self._nets + self.cells)
        self._weighs_cells, self._lists_weights = self.flags(2)
        self._weighted = self.options.uses_weights(self._lists_weights)

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        skip, counts = counts_of(sample := file.sample, 2, 3)
        if file.suffix in cls.suffixes or not (counts and may_hold_lists(sample)):
            return super().fit(file)
        rows, (nets, cells, fmt) = sample.rows(sample.loose_dialect, skip), (*counts, 0)[:3]
        lines, numbers = nets + cells * (fmt >= 10), rows.tokens.integers
        widths = len({*np.unique(rows.widths).tolist(), len(counts)})
        in_range = fmt in (1, 10, 11) or (
            fmt == 0 and 1 <= numbers.min(initial=1) <= numbers.max(initial=1) <= cells
        )
        adds_up = len(rows) == lines and widths > 1 if sample.complete else len(rows) < lines and widths > 2
        return Fit.LIKELY if in_range and adds_up else Fit.NONE

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        pins = 0
        for rows, numbers in self.numbered_rows(
            self._nets + self.cells * self._weighs_cells, "lines", threads
        ):
            nets, cells = rows[numbers <= self._nets], rows[numbers > self._nets]
            fields, owners, positions = nets.fields()
            is_pin, pins = positions >= self._lists_weights, pins + len(fields)
            members = nets.indices(fields[is_pin], 1, self.cells, "a cell")
            weights = np.zeros(len(members) * self._weighted)
            if self._weighted:  # repeats add up, so a cell that a net lists again must add nothing
                firsts = np.unique(owners[is_pin].astype(np.int64) << 32 | members, return_index=True)[1]
                weights[firsts] = nets.weights(nets.firsts)[owners[is_pin][firsts]]
            cells.refuse(cells.widths != 1, "expected one cell's weight")
            listed, cell_weights = numbers[len(nets) :] - self._nets, cells.weights(cells.firsts)[:, None]
            yield Batch(members, numbers[owners[is_pin]], weights, listed, cell_weights)
        yield from self.declared_vertices(self.cells, pins, self.where)


class Lad(Counted):
    """The number of vertices, and then for each, from 0, a line with its degree and its neighbours."""

    name, suffixes, header = "lad", (".lad",), ("n", 1, 1)

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        skip, counts = counts_of(sample := file.sample, 1, 1)
        if file.suffix in cls.suffixes or not counts:
            return super().fit(file)
        rows = sample.rows(sample.loose_dialect, skip)
        with contextlib.suppress(StreamcutError):
            if len(rows) == counts[0] or (len(rows) < counts[0] and not sample.complete):
                reader = cls(file)
                batch = reader._batch(rows, np.arange(len(rows)))
                return Fit.CLEAR if returned(batch.sources, batch.targets).all() else Fit.LIKELY
        return Fit.NONE

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for rows, numbers in self.numbered_rows(self.numbers[0], "vertices", threads):
            yield self._batch(rows, numbers - 1)

    def _batch(self, rows: Rows, vertices: np.ndarray) -> Batch:
        rows.refuse(rows.numbers(rows.firsts) != rows.widths - 1, "expected a degree, and so many neighbours")
        fields, owners, positions = rows.fields()
        neighbours = rows.indices(fields[positions > 0], 0, self.numbers[0] - 1)
        return Batch(vertices[owners[positions > 0]], neighbours, vertices=vertices)
