"""Formats with one list on each line and no header: adjacency lists and LIBSVM."""

import re
from collections.abc import Iterator
from itertools import filterfalse

import numpy as np
import pyarrow as pa

from streamcut._formats.files import unchanged
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.spelling import Spelling, checked_ids, is_whole_float, settled, spelling_of
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import ERROR_CELL_LINE, Sample
from streamcut._formats.text.tokens import Comments, Dialect
from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._support.errors import StreamcutError

LIBSVM_LINE = r"([-+.,\deE]+[\s;]+)?(qid:\d+[\s;]+)?\d+:[-+.\d]"

# In lists of integers, all of these only separate them: as in "7: 1 2", "7\t1,2" or "(7, [1, 2])".
_LIST_MARKS = ',;:|()[]{}"'
_NUMERIC_LIST = re.compile(rf"[\d\s{re.escape(_LIST_MARKS)}]+")


def has_colons_after_heads(sample: Sample) -> bool:
    """Whether each line is an integer, a colon, and then any more integers."""
    lines = (re.fullmatch(r"\d+ ?:(\s[\d\s,]*)?", line.text) for line in sample.content)
    return bool(sample.content) and all(lines)


def is_from_networkx(sample: Sample) -> bool:
    """Whether a file has the comments that NetworkX puts above an adjacency list."""
    return [line.text[:5] for line in sample.lines[1:2]] == ["# GMT"]


class AdjacencyList(Reader):
    """Reads lines of a vertex and then its neighbours."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample.text.name)
        self.refuse_columns(read_options, "adjacency list")
        self._text, self.bipartite = sample.text, read_options.bipartite
        numeric = [bool(_NUMERIC_LIST.fullmatch(line.text)) for line in sample.content]
        titled = len(numeric) > 2 and all(numeric[1:]) and not numeric[0]
        self._dialect = Dialect(sample.delimiter, comments=Comments.SPACED, false_comment=ERROR_CELL_LINE)
        if titled or all(numeric):
            self._dialect = Dialect(blanks=_LIST_MARKS, false_comment=ERROR_CELL_LINE)
        self._skip = sample.content[0].number if titled else 0
        self.notices += sample.title_notice(sample.content[1]) if titled else []
        if is_from_networkx(sample):
            self._check_networkx_lists(sample, is_named=read_options.format is not None)
            self._skip = sample.lines[0].number  # the command that wrote it, as a comment without a space
        # Lists that were padded into a table have floats in the columns with gaps.
        words = [word for line in sample.content[titled:20] for word in line.words()[:20]]
        floats, others = list(filter(is_whole_float, words)), list(filterfalse(is_whole_float, words))
        seen = {spelling_of(run) for run in (floats, others) if run}
        self.spelling = settled(seen, Spelling.INTEGERS in seen, read_options.ids)

    def _check_networkx_lists(self, sample: Sample, is_named: bool) -> None:
        """Refuse what NetworkX writes under the same comments, but does not have one line for each vertex."""
        if any(re.search(r"\s\{.*\}$", line.text) for line in sample.content):
            raise StreamcutError(f"{self.name} is a multiline adjacency list; save the graph as GraphML")
        heads = [line.text.split(sample.delimiter or None)[0] for line in sample.content]
        if len(set(heads)) < len(heads) and not is_named:
            raise StreamcutError(f"{self.name}: the ids seem to have spaces; save the graph as GraphML")

    def spans(self, size: int) -> list[Span]:
        return self._text.spans(size)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for rows in self._text.rows(self._dialect, self._skip, span, threads):
            fields, owners, positions = rows.fields()
            heads, neighbours = (
                checked_ids(rows.ids(chosen), self.spelling, rows.locator(chosen))
                for chosen in (rows.firsts, fields[positions > 0])
            )
            yield Batch(ids.take(heads, owners[positions > 0]), neighbours, vertices=heads)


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
        self.files = [*self.files, *following.files]

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = 0
        for rows in self._rows(threads):
            yield self._batch(rows, read)
            read += len(rows)

    def lines(self) -> Iterator[pa.Array]:
        """Runs of rows as they were written, each ending in a line break, without comments."""
        with unchanged(self.files):
            yield from map(Rows.lines, self._rows(1))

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
