"""Formats that declare their vertices and then list entries: Matrix Market, DIMACS and Pajek.

Pajek's values are weights. The coefficients of a matrix and the lengths of arcs are so only on request.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from streamcut.plugin import Batch, Fit, Format, InputFile, Rows, Span, StreamcutError
from streamcut_plugins.formats.counted import listed


class _Entries(Format):
    """The base of formats whose header gives the graph's size, and whose entries are numbered from 1."""

    accepts, is_numbered = frozenset({"weight"}), True
    #: A pattern for the line that declares the format.
    banner: str

    def __init__(self, file: InputFile, has_weights: bool = False) -> None:
        super().__init__(file)
        if str(self.options.weight).lower() not in ("none", "3", "value", "weight"):
            raise StreamcutError(
                f"{file.name}: the only weight in a {self.name} file is --weight 3, an entry's value"
            )
        self._dialect, self._weighted = file.sample.loose_dialect, self.options.uses_weights(has_weights)

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        return Fit.DECLARED if file.sample.find(cls.banner, among=3) else Fit.NONE

    def _start_after(self, line: int, counts: list[str]) -> list[int]:
        """Begin reading below this line, and return its counts as numbers."""
        self._skip, self._header = line, f"{self.origin}, line {line}"
        if not counts or not all(re.fullmatch(r"[0-9]{1,18}", count) for count in counts):
            raise StreamcutError(f"{self._header}: expected the graph's size")
        return list(map(int, counts))

    def _note_values(self, present: bool) -> None:
        if present and not (self._weighted or self.options.unweighted):
            self.notices.append("ignoring the entries' values; --weight 3 makes them edge weights")

    def _edges(self, rows: Rows, first: int, sources: int, targets: int) -> Batch:
        """The edges of rows whose two ends are at position `first`, and no larger than these."""
        ends = rows.indices(rows.column(first + 1), 1, targets)
        batch = Batch(rows.indices(rows.column(first), 1, sources), ends)
        return batch._replace(weights=self._weights(rows, first + 2)) if self._weighted else batch

    def _weights(self, rows: Rows, position: int) -> np.ndarray:
        return rows.weights(rows.column(position))

    def _filled(self, rows: Rows, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of a whole matrix's entries are edges, and their weights if those are read."""
        entries = rows.numbers(fields)
        filled = np.flatnonzero(np.isfinite(entries) & (entries != 0))
        return filled, rows.weights(fields[filled]) if self._weighted else np.empty(0)

    def _refuse_count(self, declared: int, found: int) -> None:
        if declared != found:
            raise StreamcutError(
                f"{self._header}: the header says {declared:,} entries, but there are {found:,}"
            )


class MatrixMarket(_Entries):
    """Matrix Market. A square matrix is a graph, and a rectangular one is bipartite."""

    name, banner = "mtx", r'"?%+\s*MatrixMarket'

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        banner = (sample := file.sample).find(self.banner)
        kind, start = (banner.text.lower(), banner.number) if banner else ("", 0)
        self._is_whole, self._is_symmetric = "array" in kind, bool(re.search("symmetric|hermitian", kind))
        below = [line for line in sample.lines if line.number > start]
        first = next((index for index, line in enumerate(below) if not re.match('"?[%#]', line.text)), None)
        if first is None:
            raise StreamcutError(f"{file.name}, line {start or 1}: expected the size of a matrix below")
        size, counts = below[first], below[first].words() + ["0"] * self._is_whole
        if len(counts) == 2 and first and len(commented := below[first - 1].text.lstrip("%").split()) == 3:
            size, counts = below[first - 1], commented
            self.notices.append(f"line {size.number}, a comment, is taken for the size line")
        counts = counts if len(counts) == 3 else []
        self._rows, self._columns, self._count = self._start_after(size.number, counts)
        self._skips_diagonal = "skew" in kind
        self.notices += sample.title_notice(banner) if banner else []
        self.bipartite = self.options.bipartite or self._rows != self._columns
        self._note_values(bool(re.search("real|integer|complex|double", kind)))

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        found, size = 0, self._rows - self._skips_diagonal
        for rows in self.file.rows(self._dialect, self._skip, threads=threads):
            batch = self._by_column(rows, found) if self._is_whole else self._listed(rows)
            found += len(rows)
            yield batch.with_reverses() if self.bipartite and self._is_symmetric else batch
        cells = size * (size + 1) // 2 if self._is_symmetric else self._rows * self._columns
        self._refuse_count(cells if self._is_whole else self._count, found)
        yield from self.declared_vertices(self._rows, found, self._header)

    def _listed(self, rows: Rows) -> Batch:
        if rows.may_hold("n") or rows.may_hold("N"):  # only words have that letter
            rows = rows[~rows.holds(2, ["inf", "-inf", "Inf", "-Inf", "Infinity", "-Infinity", "nan", "NaN"])]
        return self._edges(rows, 0, self._rows, self._columns)

    def _by_column(self, rows: Rows, first: int) -> Batch:
        """The edges among the entries from the `first` on. A symmetric matrix has only its lower half."""
        rows.refuse(rows.widths != 1, "expected one real number")
        filled, weights = self._filled(rows, rows.firsts)
        if not self._is_symmetric:
            columns, sources = np.divmod(first + filled, max(self._rows, 1))
            return Batch(sources + 1, columns + 1, weights)
        tops = np.arange(min(self._rows, first + len(rows))) + self._skips_diagonal
        starts = np.append(0, np.cumsum(self._rows - tops))
        columns = np.searchsorted(starts[:-1], first + filled, side="right") - 1
        return Batch(first + filled - starts[columns] + tops[columns] + 1, columns + 1, weights)


class Dimacs(_Entries):
    """The arcs and edges of a DIMACS problem, and the vertex weights of a clique or colouring problem."""

    name, banner = "dimacs", r'"?p[\s,;"]+[a-z]+[\s,;"]+\d+[\s,;"]+\d+[\s,;"]*$'

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        if not (problem := file.sample.find(self.banner, among=len(file.sample.lines))):
            raise StreamcutError(
                f"{file.name}: a DIMACS file needs a line such as 'p edge N M'; see --format"
            )
        self._vertices, self._count = self._start_after(problem.number, problem.words()[2:])
        # In other problems, such lines mark sources and supplies.
        self._weighs_vertices = problem.words()[1].lower() not in ("max", "min", "asn", "sp")
        last = file.sample.content[-1:]
        self._note_values(any(line.text[0] in "aAeE" and len(line.words()) > 3 for line in last))

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        problem = file.sample.find(cls.banner, among=len(file.sample.lines))
        above = (line for line in file.sample.content[2:] if problem and line.number < problem.number)
        are_comments = all(line.text.lstrip('"')[0] in "cC" for line in above)
        return Fit.DECLARED if problem and are_comments else Fit.NONE

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        found = 0
        for rows in self.file.rows(self._dialect, self._skip, threads=threads):
            kinds = rows.initials() | 0x20  # this bit makes an ASCII letter lower case
            rows.refuse(~np.isin(kinds, list(b"acenv")), "a DIMACS line begins with a, e, n, v or c")
            edges = rows[np.isin(kinds, list(b"ae"))]
            nodes = rows[np.isin(kinds, list(b"nv")) & (rows.widths == 3) & self._weighs_vertices]
            found += len(edges)
            yield self._edges(edges, 1, self._vertices, self._vertices)._replace(
                vertices=nodes.indices(nodes.column(1), 1, self._vertices),
                vertex_weights=nodes.weights(nodes.column(2))[:, None],
            )
        if found != 2 * self._count:  # some files count an edge once, and list it twice
            self._refuse_count(self._count, found)
        yield from self.declared_vertices(self._vertices, found, self._header)


class Pajek(_Entries):
    """Pajek's network. Vertices are named by their numbers, since labels need not differ."""

    name, banner = "pajek", r'"?\*vertices[\s,;"]+\d'

    def __init__(self, file: InputFile) -> None:
        super().__init__(file, has_weights=True)
        if not (header := file.sample.find(self.banner)):
            raise StreamcutError(f"{file.name}: a Pajek file begins with '*Vertices N'; see --format")
        counts = header.words()[1:2] + [word for word in header.words()[2:3] if word.isdecimal()]
        # A second count is that of the first of two sides, which a matrix then has as its rows.
        self._vertices, self._first_side, *_ = (*self._start_after(header.number, counts), 0)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        section, found, entries = "*vertices", 0, 0
        for rows in self.file.rows(self._dialect, self._skip, threads=threads):
            headings = np.flatnonzero(rows.initials() == ord("*")).tolist()
            for heading, stop in pairwise([-1, *headings, len(rows)]):
                if heading >= 0:
                    self._check_matrix(section, entries)
                    section, entries = rows.words(heading)[0].lower(), 0
                    if section not in ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix"):
                        raise StreamcutError(
                            f"{rows.locate(heading)}: the Pajek section {section} cannot be read"
                        )
                batch = self._section(section, body := rows[heading + 1 : stop], entries)
                entries += int(body.widths.sum())
                found += len(batch.sources) + len(batch.vertices)
                yield batch
        self._check_matrix(section, entries)
        yield from self.declared_vertices(self._vertices, found, self._header)

    def _section(self, section: str, rows: Rows, entries: int) -> Batch:
        """Read some rows that follow so many entries of a section. A matrix's row may go over several."""
        if section in ("*arcs", "*edges"):
            return self._edges(rows, 0, self._vertices, self._vertices)
        if section == "*matrix":
            filled, weights = self._filled(rows, rows.fields()[0])
            sources, targets = np.divmod(entries + filled, max(self._vertices - self._first_side, 1))
            return Batch(sources + 1, targets + 1 + self._first_side, weights)
        heads = rows.indices(rows.firsts, 1, self._vertices)
        if section == "*vertices":
            return Batch(vertices=heads)
        owners, fields = listed(rows, 1)
        return Batch(heads[owners], rows.indices(fields, 1, self._vertices))

    def _weights(self, rows: Rows, position: int) -> np.ndarray:
        """An edge without a value, before any options such as its colour, weighs 1."""
        has_value = rows.widths > position
        initials = rows.tokens.data[rows.tokens.starts[rows.firsts[has_value] + position]]
        has_value[has_value] = np.isin(initials, list(b"+-.0123456789#"))
        valued, weights = rows[has_value], np.ones(len(rows) * bool(has_value.any()))
        fields = valued.firsts + position
        valued.refuse(valued.numbers(fields) < 0, "a weight is negative; --unweighted drops them all")
        weights[np.flatnonzero(has_value)] = valued.weights(fields)
        return weights

    def _check_matrix(self, section: str, entries: int) -> None:
        if section == "*matrix":
            rows, columns = self._first_side or self._vertices, self._vertices - self._first_side
            self._refuse_count(rows * columns, entries)
