"""Formats with one list on each line and no header: adjacency lists and LIBSVM."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Sample
from streamcut._formats.text.tokens import Comments, Dialect
from streamcut._graph import values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED

LIBSVM_LINE = r"([-+.,\deE]+[\s;]+)?(qid:\d+[\s;]+)?\d+:[-+.\d]"


class AdjacencyList(Reader):
    """Reads lines of a vertex and then its neighbours."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample.text.name)
        self.refuse_columns(read_options, "adjacency list")
        self._text, self.bipartite = sample.text, read_options.bipartite
        numeric = [all(map(str.isdecimal, line.words())) for line in sample.content]
        titled = len(numeric) > 2 and all(numeric[1:]) and not numeric[0]
        self._dialect = Dialect(
            sample.delimiter, comments=Comments.ALL if titled or all(numeric) else Comments.SPACED
        )
        # NetworkX begins with the command that wrote the file, as a comment without a space.
        commanded = [line.text[:5] for line in sample.lines[1:2]] == ["# GMT"]
        self._skip = sample.content[0].number if titled else sample.lines[0].number if commanded else 0
        self.notices += sample.title_notice(sample.content[1]) if titled else []

    def spans(self, size: int) -> list[Span]:
        return self._text.spans(size)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for rows in self._text.rows(self._dialect, self._skip, span, threads):
            fields, owners, positions = rows.fields()
            sources, targets = rows.ids(rows.firsts[owners[positions > 0]]), rows.ids(fields[positions > 0])
            yield Batch(sources, targets, vertices=rows.ids(rows.firsts))


class Libsvm(Reader):
    """Reads lines of a label and index:value pairs, as rows and their columns.

    Rows are named from 0 through all the files, and columns as written, so either base reads the same.
    """

    bipartite = True

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample.text.name)
        self.refuse_columns(read_options, "LIBSVM", weight_allowed=True)
        self._weighted = read_options.uses_weights(by_default=False)
        first = next(
            (line for line in sample.content if ":" in line.text or line.text[0] in "+-.0123456789"), None
        )
        self.notices += sample.title_notice(first) if first else []
        self.texts = [(sample.text, first.number - 1 if first else 0)]

    def append(self, following: "Libsvm") -> None:
        """Read another file's rows after this one's."""
        self.texts += following.texts

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = 0
        for rows in self._rows(threads):
            yield self._batch(rows, read)
            read += len(rows)

    def lines(self) -> Iterator[pa.Array]:
        """Runs of rows as they were written, each ending in a line break, without comments."""
        for rows in self._rows(1):
            stops = rows.tokens.stops[rows.firsts + rows.widths - 1]
            rows.tokens.data[stops] = ord("\n")
            whole = rows.tokens._replace(starts=rows.tokens.starts[rows.firsts], stops=stops + np.int32(1))
            yield whole.text(np.arange(len(rows))).to_arrow()

    def _rows(self, threads: int) -> Iterator[Rows]:
        for text, skip in self.texts:
            yield from text.rows(Dialect(blanks=':;"'), skip, threads=threads)

    def _batch(self, rows: Rows, first: int) -> Batch:
        data, starts, stops = rows.tokens[:3]
        fields, owners, positions = rows.fields()
        is_key, is_value = data[stops] == ord(":"), data[starts - 1] == ord(":")
        is_label = (positions == 0) | (data[stops[fields - 1] - 1] == ord(","))
        unpaired = (is_key & ~np.roll(is_value, -1)) | (is_key & is_value) | ~(is_key | is_value | is_label)
        values.refuse(unpaired, rows.locator(fields), "expected index:value")
        keys = fields[is_key & (data[starts] != ord("q"))]  # qid groups rows for ranking
        return Batch(
            sources=first + owners[keys].astype(np.int64),
            targets=rows.indices(keys, 0, 2**63 - 1, "a feature index"),
            weights=rows.weights(keys + 1) if self._weighted else UNWEIGHTED,
            vertices=np.arange(first, first + len(rows)),
        )
