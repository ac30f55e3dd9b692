"""Formats of lists without a header: adjacency lists, on one line or on many, and LIBSVM."""

import re
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut.plugin import (
    Batch,
    Dialect,
    Fit,
    Format,
    InputFile,
    Reader,
    Rows,
    Sample,
    Span,
    StreamcutError,
    ids_of,
)
from streamcut_plugins.formats.counted import listed, may_hold_lists
from streamcut_plugins.formats.edge_lists import entries_in, with_weights

# In lists of integers, all of these only separate them: as in "7: 1 2", "7\t1,2" or "(7, [1, 2])".
_LIST_MARKS = ',;:|()[]{}"'
_NUMERIC_LIST = re.compile(rf"[\d\s{re.escape(_LIST_MARKS)}]+")
_COLON_LIST = re.compile(r"\w+ ?:(\s[\d\s,]*|(\s+\w+)*|\s+\w+(,\s*\w+)+)")
_PAIRS = re.compile(r"\d[,:]\d+\s+\d+[,:]\d|\d[)\]][\s,]*[(\[]\d")  # as in "2,5 3,1" or "(2, 5), (3, 1)"
_SIF = ".sif"  # Cytoscape's lists have the kind of interaction before the neighbours
_FEW_LISTS = 20  # in fewer, any pattern may be chance
_DICTIONARY = re.compile(r"\s\{.*\}$")
_LIBSVM_LINE = r"([-+.,\deE]+[\s;]+)?(qid:\d+[\s;]+)?\d+:[-+.\d]"
_TIME = r"\d\d?:\d\d:\d\d(\.\d+)?([-+]\d\d:\d\d)?|(?<=\d{4}-\d\d-\d\d) \d\d?:\d\d"


def _is_from_networkx(sample: Sample) -> bool:
    """Whether a file has the comments that NetworkX puts above an adjacency list."""
    return [line.text[:5] for line in sample.lines[1:2]] == ["# GMT"]


def _has_dictionaries(sample: Sample) -> bool:
    return any(_DICTIONARY.search(line.text) for line in sample.content if line.text.endswith("}"))


def _has_colons(sample: Sample) -> bool:
    return all(_COLON_LIST.fullmatch(line.text) for line in sample.content)


def _doubt(rows: Rows, leading: int) -> str | None:
    """Why some fields of these lists may be no vertices, but weights, labels, marks or counts."""
    if len(rows) < _FEW_LISTS:
        return None
    heads, (_, fields) = rows.tokens.integers[rows.firsts], listed(rows, leading)
    if not len(fields):
        return "no line has neighbours" if len(rows.texts(0).unique()) < len(rows) else None
    if heads[0] > 1 >= heads[1] >= 0 and (np.diff(heads[1:]) == 1).all():
        return "the first line may be the size of the graph"
    values, counts = rows.tokens.text(fields).to_arrow().value_counts().flatten()
    commonest = int(np.argmax(counts))
    # A hub of an undirected graph has a list that is as long.
    if counts[commonest].as_py() > max(len(rows) / 4, 2 * rows.widths.max()):
        return f"{values[commonest].as_py()[:40]!r} is on so many lines that it may be no vertex"
    are_pairs = len(np.unique(rows.widths)) > 2 and not ((rows.widths - leading) % 2).any()
    return "each list is of even length, as if a weight followed each neighbour" if are_pairs else None


class AdjacencyList(Format):
    """A line for each vertex, with its id and then its neighbours."""

    name, suffixes = "adjlist", (".adj", ".adjlist")

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        sample, self.bipartite = file.sample, self.options.bipartite
        numeric = [bool(_NUMERIC_LIST.fullmatch(line.text)) for line in sample.content]
        titled = len(numeric) > 2 and all(numeric[1:]) and not numeric[0]
        marked = sample.loose_dialect._replace(blanks=_LIST_MARKS)
        self._dialect = marked if titled or all(numeric) or _has_colons(sample) else sample.table_dialect
        for line in (line for line in compress(sample.content, numeric) if _PAIRS.search(line.text)):
            raise StreamcutError(
                f"{file.name}, line {line.number}: the list has pairs, perhaps of a neighbour and a weight; "
                "save each edge on a line of its own"
            )
        self._skip = sample.content[0].number if titled else 0
        self.notices += sample.title_notice(sample.content[1]) if titled else []
        if _is_from_networkx(sample):
            self._skip = sample.lines[0].number  # the command that wrote it, as a comment without a space
            heads = [line.text.split(sample.delimiter or None)[0] for line in sample.content]
            if len(set(heads)) < len(heads) and self.options.format is None:
                raise StreamcutError(f"{file.name}: the ids seem to have spaces; save the graph as GraphML")
        rows = sample.rows(self._dialect, self._skip)
        seconds = rows.tokens.integers[rows.firsts + (rows.widths > 1)]
        # The neighbours may follow their number.
        self._first = 1 + bool(len(rows) > 3 and (seconds == rows.widths - 2).all())
        self.notices += ["the second number on each line is taken for the degree"] * (self._first > 1)
        if file.suffix == _SIF:
            self._first = 2
        elif not (self.options.format or _is_from_networkx(sample)) and (doubt := _doubt(rows, self._first)):
            raise StreamcutError(
                f"{file.name}: {doubt}; save each edge on a line of its own, or if each line is just a "
                "vertex and its neighbours, give --format adjlist"
            )
        # Lists that were padded into a table have floats in the columns with gaps.
        self.expect_ids(word for line in sample.content[titled:20] for word in line.words()[:20])

    @classmethod
    def open(cls, file: InputFile) -> Reader:
        return MultilineList(file) if MultilineList.fit(file) else cls(file)

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        sample = file.sample
        if file.suffix in cls.suffixes or not sample.content or _has_dictionaries(sample):
            return super().fit(file)
        if _is_from_networkx(sample) or _has_colons(sample) or file.suffix == _SIF:
            return Fit.CLEAR
        if not may_hold_lists(sample):
            return Fit.NONE
        rows = sample.rows(sample.loose_dialect, sample.content[0].number)
        is_uneven = len(np.unique(rows.widths)) > 2
        return Fit.POSSIBLE if is_uneven and len(set(rows.texts(0).to_pylist())) == len(rows) else Fit.NONE

    def spans(self, size: int) -> list[Span]:
        return self.file.spans(size)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for rows in self.file.rows(self._dialect, self._skip, span, threads):
            owners, fields = listed(rows, self._first)
            heads = self.ids(rows, rows.firsts[owners])
            yield Batch(heads, self.ids(rows, fields), vertices=self.ids(rows, rows.firsts))


class _Blocks(Format):
    """The base of formats with a line for a vertex, and then a line for each of its neighbours."""

    dialect, skip = Dialect(comments="none"), 0

    def heads(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Marks the lines of vertices, and gives the field with the id in each of those."""
        raise NotImplementedError

    def weights(self, rows: Rows) -> pa.Array:
        """The text of the weight on each line of a neighbour, which is empty if it has none."""
        raise NotImplementedError

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        last = pa.nulls(1, pa.large_string())  # the vertex whose list goes on from the chunk before
        for rows in self.file.rows(self.dialect, self.skip, threads=threads):
            is_head, fields = self.heads(rows)
            heads = pa.concat_arrays([last, rows.tokens.text(fields).to_arrow()])
            lines, last = rows[~is_head], heads[-1:]
            sources = ids_of(heads.take(np.cumsum(is_head)[~is_head]), lines.locate)
            batch = Batch(sources, lines.ids(lines.firsts), vertices=rows.ids(fields))
            yield batch if self.options.unweighted else with_weights(batch, self.weights(lines), lines)


class MultilineList(_Blocks):
    """NetworkX's multiline adjacency list."""

    name, dialect = "multiline", Dialect(comments="spaced")

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        self.skip = 3 * _is_from_networkx(file.sample)

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        return Fit.DECLARED if _is_from_networkx(file.sample) and _has_dictionaries(file.sample) else Fit.NONE

    def heads(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        seconds = rows.column(1)
        is_head = rows.tokens.data[rows.tokens.starts[seconds]] != ord("{")
        is_odd = is_head & ((rows.widths != 2) | (rows.tokens.integers[seconds] < 0))
        rows.refuse(is_odd, "the ids seem to have spaces; save the graph as GraphML")
        return is_head, rows.firsts[is_head]

    def weights(self, rows: Rows) -> pa.Array:
        return entries_in(rows, "weight")


class Lgl(_Blocks):
    """The format of the Large Graph Layout: `# vertex`, and then each neighbour with any weight."""

    name, suffixes = "lgl", (".lgl",)

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        lines = [line.text.split() for line in file.sample.lines] if file.start().startswith("# ") else []
        heads = [words[1:] for words in lines if words[0] == "#"]
        has_shape = len(heads) > 1 and all(heads) and all(len(words) < 3 for words in lines)
        is_graph = has_shape and {head for (head,) in heads} & ({words[0] for words in lines} - {"#"})
        return super().fit(file) or (Fit.LIKELY if is_graph else Fit.NONE)

    def heads(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        rows.refuse(rows.widths > 2, "expected '# vertex', or a neighbour and its weight")
        return (is_head := rows.holds(0, ["#"])), rows[is_head].column(1)

    def weights(self, rows: Rows) -> pa.Array:
        return rows.texts(1)


class Libsvm(Format):
    """A line for each row of a matrix, with a label and then index:value pairs."""

    name, suffixes, accepts = "libsvm", (".svm", ".libsvm"), frozenset({"weight"})
    bipartite = is_numbered = True

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        rows = (line for line in file.sample.content if ":" in line.text or line.text[0] in "+-.0123456789")
        first = next(rows, None)
        self.notices += file.sample.title_notice(first) if first else []
        self._files = [(file, first.number - 1 if first else 0)]
        labels = [line.text.split()[0] for line in file.sample.content]
        counts = labels in ([str(start + row) for row in range(len(labels))] for start in (0, 1))
        if counts and len(labels) >= _FEW_LISTS and not (self.options.format or file.suffix in self.suffixes):
            raise StreamcutError(
                f"{file.name}: the labels count the lines, so these may be vertices and their neighbours; "
                "save each edge on a line of its own, or for rows and features, give --format libsvm"
            )

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        """Its pairs follow a bare label, as times and `host:port` ids do not."""
        lines = [re.sub(_TIME, "0", line.text.replace('"', "")) for line in file.sample.content[:50]]
        matches = (re.match(_LIBSVM_LINE, line) for line in lines)
        labelled = sum(bool(match and (match[1] or match.string.count(":") > 2)) for match in matches)
        fits = 2 * labelled >= len(lines) or all(" " not in line or ":" in line for line in lines)
        return Fit.NAMED if labelled and fits else super().fit(file)

    def join(self, following: Reader) -> bool:
        """Rows are named from 0 through all the files."""
        self._files += following._files if isinstance(following, Libsvm) else []  # noqa: SLF001
        return isinstance(following, Libsvm)

    def lines(self) -> Iterator[Any]:
        """A worker trains on the labels and the values."""
        return map(Rows.lines, self._rows(1))

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = 0
        for rows in self._rows(threads):
            data, starts, stops = rows.tokens[:3]
            fields, owners, positions = rows.fields()
            is_key, is_value = data[stops] == ord(":"), data[starts - 1] == ord(":")
            is_label = (positions == 0) | (data[stops[fields - 1] - 1] == ord(","))
            is_stray = ~(is_key | is_value | is_label)
            unpaired = is_stray | (is_key & (is_value | ~np.roll(is_value, -1)))
            rows.refuse(np.bincount(owners[unpaired], minlength=len(rows)) > 0, "expected index:value")
            keys = fields[is_key & (data[starts] != ord("q"))]  # qid groups rows for ranking
            numbers = np.arange(read, read := read + len(rows))
            features = rows.indices(keys, 0, 2**63 - 1, "a feature index")
            weights = rows.weights(keys + 1) if self.options.uses_weights(False) else np.empty(0)
            yield Batch(numbers[owners[keys]], features, weights, numbers)

    def _rows(self, threads: int) -> Iterator[Rows]:
        for file, skip in self._files:
            yield from file.rows(Dialect(blanks=':;"'), skip, threads=threads)
