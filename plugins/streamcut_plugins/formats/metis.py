"""Formats with a header of counts, and then a line for each vertex or net: METIS, hMETIS and LAD."""

import contextlib
import logging
from collections.abc import Iterator

import numpy as np

from streamcut.plugin import Batch, Fit, InputFile, Rows, Span, StreamcutError, thread_map
from streamcut_plugins.formats.counted import MOST_CONSTRAINTS, Counted, counts_of, listed, may_hold_lists


def _returned(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Marks the arcs whose reverse is listed too, among those that end at a vertex whose list was seen."""
    seen = targets <= sources.max(initial=0)
    sources, targets = sources[seen], targets[seen]
    return np.isin(sources << 32 | targets, targets << 32 | sources)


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
        skip, counts = counts_of(sample, 2, 4)
        rows = sample.rows(sample.loose_dialect, skip or (sample.content or sample.lines)[0].number - 1)
        is_even = len({*np.unique(rows.widths).tolist(), *[len(counts)] * bool(counts)}) == 1
        if is_named and not is_even:
            return Fit.NAMED
        if not counts or (is_even and len(rows) > counts[0]):
            return Fit.NONE
        with contextlib.suppress(StreamcutError):
            rows = sample.rows((reader := cls(file)).dialect, skip)
            lists = rows[: counts[0]]
            batch = reader._batch(lists, np.arange(len(lists)) + 1)
            # Without its last, blank line it is still no edge list.
            adds_up = len(rows) >= counts[0] - 1 and len(batch.sources) == 2 * counts[1]
            both_ways = _returned(batch.sources, batch.targets)
            if is_even:
                is_shown = len(both_ways) > 0 and (adds_up or not sample.complete)
                agrees = both_ways.all() and (is_named or is_shown)
            else:
                agrees = 2 * both_ways.sum() >= len(both_ways)
            if agrees and not rows.widths[counts[0] :].any():
                return Fit.NAMED if is_named else Fit.CLEAR
        return Fit.NONE

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = arcs = 0
        # An editor may have dropped the last line, if it was blank.
        spared = not (self._sized or self.constraints)
        numbered = self.numbered_rows(self._vertices, "vertices", threads, spared)
        for batch in thread_map(lambda found: self._batch(*found), numbered, threads):
            read, arcs = read + len(batch.vertices), arcs + len(batch.targets)
            yield batch
        if read < self._vertices:
            yield Batch(vertices=np.array([self._vertices]))
        if arcs == self._edges > 0 and read == self._vertices:
            logging.getLogger("streamcut").warning(
                "%s lists each edge once, where METIS wants both directions", self.origin
            )
        elif arcs != 2 * self._edges:
            raise StreamcutError(
                f"{self.where}: the header says {self._edges:,} edges, but the lists hold {arcs:,} entries, "
                "not twice that"
            )

    def _batch(self, rows: Rows, vertices: np.ndarray) -> Batch:
        """Parse the lines of these vertices."""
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
        are_cells = 1 <= numbers.min(initial=1) <= numbers.max(initial=1) <= cells
        adds_up = len(rows) == lines and widths > 1 if sample.complete else len(rows) < lines and widths > 2
        return Fit.LIKELY if adds_up and (fmt in (1, 10, 11) or (fmt == 0 and are_cells)) else Fit.NONE

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        pins, lines = 0, self._nets + self.cells * self._weighs_cells
        for rows, numbers in self.numbered_rows(lines, "lines", threads):
            nets, cells = rows[numbers <= self._nets], rows[numbers > self._nets]
            owners, fields = listed(nets, self._lists_weights)
            members, pins = nets.indices(fields, 1, self.cells, "a cell"), pins + int(nets.widths.sum())
            weights = np.zeros(len(members) * self._weighted)
            if self._weighted:  # repeats add up, so a cell that a net lists again must add nothing
                firsts = np.unique(owners.astype(np.int64) << 32 | members, return_index=True)[1]
                weights[firsts] = nets.weights(nets.firsts)[owners[firsts]]
            cells.refuse(cells.widths != 1, "expected one cell's weight")
            weighed = numbers[len(nets) :] - self._nets
            yield Batch(members, numbers[owners], weights, weighed, cells.weights(cells.firsts)[:, None])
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
                return Fit.CLEAR if _returned(batch.sources, batch.targets).all() else Fit.LIKELY
        return Fit.NONE

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for rows, numbers in self.numbered_rows(self.numbers[0], "vertices", threads):
            yield self._batch(rows, numbers - 1)

    def _batch(self, rows: Rows, vertices: np.ndarray) -> Batch:
        rows.refuse(rows.numbers(rows.firsts) != rows.widths - 1, "expected a degree, and so many neighbours")
        owners, fields = listed(rows, 1)
        return Batch(vertices[owners], rows.indices(fields, 0, self.numbers[0] - 1), vertices=vertices)
