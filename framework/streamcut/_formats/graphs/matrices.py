"""Formats that declare their vertices and then list entries: Matrix Market, DIMACS and Pajek.

Their values are lengths, capacities or matrix entries, so they are weights only if the user says so.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from streamcut._formats.graphs.metis import declared_vertices
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Line, Sample
from streamcut._formats.text.tokens import Comments
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._support.errors import StreamcutError

MATRIX_MARKET_BANNER = r'"?%+\s*MatrixMarket'
DIMACS_PROBLEM = r'"?p[\s,;"]+[a-z]+[\s,;"]+\d+[\s,;"]+\d+[\s,;"]*$'
PAJEK_VERTICES = r'"?\*vertices[\s,;"]+\d'


class _Entries(Reader):
    """The base of readers whose header gives the graph's size, and whose entries are numbered from 1."""

    def __init__(self, sample: Sample, read_options: ReadOptions, format: str) -> None:
        super().__init__(sample.text.name)
        self.refuse_columns(read_options, format, weight_allowed=True)
        self._allowance = read_options.allowance
        if str(read_options.weight).lower() not in ("none", "3", "value", "weight"):
            raise StreamcutError(
                f"{self.name}: the only weight in a {format} file is --weight 3, an entry's value"
            )
        self._text, self._dialect = sample.text, sample.loose_dialect()
        self._weighted = read_options.uses_weights(by_default=False)

    def _start_after(self, header: Line, counts: list[str]) -> list[int]:
        """Begin reading below this header, and return its counts as numbers."""
        self._skip, self._header = header.number, f"{self.name}, line {header.number}"
        if not counts or not all(re.fullmatch(r"[0-9]{1,18}", count) for count in counts):
            raise StreamcutError(f"{self._header}: expected the graph's size, found {header.text[:40]!r}")
        return list(map(int, counts))

    def _note_values(self, present: bool) -> None:
        if present and not self._weighted:
            self.notices.append("ignoring the entries' values; --weight 3 makes them edge weights")

    def _edges(self, rows: Rows, first: int, sources: int, targets: int) -> Batch:
        """The edges of rows whose two ends are at position `first`, and no larger than these."""
        ends = rows.indices(rows.column(first + 1), 1, targets)
        weights = rows.weights(rows.column(first + 2)) if self._weighted else UNWEIGHTED
        return Batch(rows.indices(rows.column(first), 1, sources), ends, weights)

    def _refuse_count(self, declared: int, found: int) -> None:
        if declared != found:
            raise StreamcutError(
                f"{self._header}: the header says {declared:,} entries, but there are {found:,}"
            )


class MatrixMarket(_Entries):
    """Reads a sparse matrix. A square one is a graph, unless the user asks for two sides."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample, read_options, "Matrix Market")
        banner = sample.find(MATRIX_MARKET_BANNER) or Line(0, "")
        kind = banner.text.lower()
        below = [line for line in sample.lines if line.number > banner.number]
        first = next((index for index, line in enumerate(below) if not re.match('"?[%#]', line.text)), None)
        if "array" in kind or first is None:
            raise StreamcutError(
                f"{self.name}, line {banner.number or 1}: expected a matrix in coordinate form"
            )
        size, counts = below[first], below[first].words()
        if (
            len(counts) == 2
            and first
            and len(commented := Line(0, below[first - 1].text.lstrip("%")).words()) == 3
        ):
            size, counts = below[first - 1], commented
            self.notices.append(f"line {size.number}, a comment, is taken for the size line")
        self._rows, self._columns, self._count = self._start_after(size, counts if len(counts) == 3 else [])
        self.notices += sample.title_notice(banner)
        self.bipartite = read_options.bipartite or self._rows != self._columns
        self._mirrored = self.bipartite and bool(re.search("symmetric|hermitian", kind))
        self._note_values(bool(re.search("real|integer|complex|double", kind)))

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        found = 0
        for rows in self._text.rows(self._dialect, self._skip, threads=threads):
            batch = self._edges(rows, 0, self._rows, self._columns)
            found += len(rows)
            yield batch.with_reverses() if self._mirrored else batch
        self._refuse_count(self._count, found)
        yield from declared_vertices(self._header, self._rows, found, self._allowance)


class Dimacs(_Entries):
    """Reads the arcs and edges of a DIMACS problem."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample, read_options, "DIMACS")
        if not (problem := sample.find(DIMACS_PROBLEM, among=len(sample.lines))):
            raise StreamcutError(
                f"{self.name}: a DIMACS file needs a line such as 'p edge N M'; see --format"
            )
        self._vertices, self._count = self._start_after(problem, problem.words()[2:])
        self._note_values(
            any(line.text[0] in "aAeE" and len(line.words()) > 3 for line in sample.content[-1:])
        )

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        found = 0
        for rows in self._text.rows(self._dialect, self._skip, threads=threads):
            kinds = rows.initials() | 0x20  # this bit makes an ASCII letter lower case
            rows.refuse(~np.isin(kinds, list(b"acen")), "a DIMACS line begins with a, e, n or c")
            edges = rows[np.isin(kinds, list(b"ae"))]
            found += len(edges)
            yield self._edges(edges, 1, self._vertices, self._vertices)
        if found != 2 * self._count:  # some files count an edge once, and list it twice
            self._refuse_count(self._count, found)
        yield from declared_vertices(self._header, self._vertices, found, self._allowance)


class Pajek(_Entries):
    """Reads a Pajek network. Vertices are named by their numbers, since labels need not differ."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample, read_options, "Pajek")
        if not (header := sample.find(PAJEK_VERTICES)):
            raise StreamcutError(f"{self.name}: a Pajek file begins with '*Vertices N'; see --format")
        counts = header.words()[1:2] + [word for word in header.words()[2:3] if word.isdecimal()]
        # A second count is that of the first of two sides, which a matrix then has as its rows.
        self._vertices, self._first_side, *_ = (*self._start_after(header, counts), 0)
        self._dialect = self._dialect._replace(comments=Comments.ALL)
        last = sample.content[-1].words()
        self._note_values(
            not {*last} <= {"0", "1"} if sample.find(r"\*matrix", len(sample.lines)) else len(last) > 2
        )

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        section, found, entries = "*vertices", 0, 0
        for rows in self._text.rows(self._dialect, self._skip, threads=threads):
            headings = np.flatnonzero(rows.initials() == ord("*")).tolist()
            for heading, stop in pairwise([-1, *headings, len(rows)]):
                if heading >= 0:
                    self._check_matrix(section, entries)
                    section, entries = rows.words(heading)[0].lower(), 0
                    if section not in ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix"):
                        raise StreamcutError(
                            f"{rows.locate(heading)}: the Pajek section {section} cannot be read"
                        )
                body = rows[heading + 1 : stop]
                batch = self._matrix(body, entries) if section == "*matrix" else self._section(section, body)
                entries += int(body.widths.sum())
                found += len(batch.sources) + len(batch.vertices)
                yield batch
        self._check_matrix(section, entries)
        yield from declared_vertices(self._header, self._vertices, found, self._allowance)

    def _matrix(self, rows: Rows, first: int) -> Batch:
        """The edges among a matrix's entries from the `first` on. A row may go over several lines."""
        fields = rows.fields()[0]
        filled = np.flatnonzero(rows.numbers(fields))
        sources, targets = np.divmod(first + filled, max(self._vertices - self._first_side, 1))
        weights = rows.weights(fields[filled]) if self._weighted else UNWEIGHTED
        return Batch(sources + 1, targets + 1 + self._first_side, weights)

    def _check_matrix(self, section: str, entries: int) -> None:
        if section == "*matrix":
            self._refuse_count(
                (self._first_side or self._vertices) * (self._vertices - self._first_side), entries
            )

    def _section(self, section: str, rows: Rows) -> Batch:
        if section in ("*arcs", "*edges"):
            return self._edges(rows, 0, self._vertices, self._vertices)
        heads = rows.indices(rows.firsts, 1, self._vertices)
        if section == "*vertices":
            return Batch(vertices=heads)
        fields, owners, positions = rows.fields()
        return Batch(heads[owners[positions > 0]], rows.indices(fields[positions > 0], 1, self._vertices))
