"""Edge lists in text, also with KONECT's banner, APOC's rows of nodes, or NetworkX's dictionaries."""

import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from streamcut.plugin import (
    Batch,
    Fit,
    InputFile,
    Reader,
    Rows,
    Span,
    StreamcutError,
    TextTableFormat,
    weights_of,
)

_KONECT_BANNER = r"%\s*(a?sym|bip)\s+(\w+)"
_APOC_COLUMNS = {"_id", "_start", "_end"}
_DICTIONARY = r"""[\s,;|]"?\{(['"].*)?\}"?$"""


class EdgeList(TextTableFormat):
    """Two ids on each line, between blanks, commas, semicolons, tabs or bars."""

    name = "edgelist"

    def __init__(self, file: InputFile, **options: Any) -> None:
        delimiters = {"csv": file.sample.delimiter or ",", "tsv": "\t"}
        super().__init__(file, delimiters.get(file.options.format or ""), **options)

    @classmethod
    def open(cls, file: InputFile) -> Reader:
        lines, weight = file.sample.content, str(file.options.weight or "weight")
        if file.options.header is not False and any({*line.words()} >= _APOC_COLUMNS for line in lines[:3]):
            return _Apoc(file)
        if lines and re.search(_DICTIONARY, lines[-1].text) and not weight.isdecimal():
            is_column = weight.lower() in re.split(r'[\s,;|"]', lines[0].text.lower().partition("{")[0])
            return cls(file) if is_column and len(lines) > 1 else _WithDictionaries(file, weight)
        return cls(file)


class Csv(EdgeList):
    """An edge list with commas, unless it plainly has another delimiter."""

    name = "csv"


class Tsv(EdgeList):
    """An edge list with tabs."""

    name = "tsv"


class Konect(TextTableFormat):
    """An edge list under KONECT's banner, which says if it has two sides, and if it has weights."""

    name = "konect"

    def __init__(self, file: InputFile) -> None:
        banner, asked = file.sample.find(_KONECT_BANNER), file.options
        structure, weights = re.findall(r"\w+", banner.text.lower())[:2] if banner else ("", "")
        is_weighted = asked.uses_weights(weights.endswith("posweighted"))
        super().__init__(
            file,
            format=self.name,
            source=asked.source or (None if asked.target else 1),
            target=asked.target or (None if asked.source else 2),
            weight=(asked.weight or 3) if is_weighted else None,
            unweighted=not is_weighted,
            bipartite=asked.bipartite or structure == "bip",
        )

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        return Fit.DECLARED if file.sample.find(_KONECT_BANNER, among=3) else Fit.NONE


class _Apoc(EdgeList):
    """The CSV of Neo4j's APOC, where a row is a node if it has an `_id`, and else a relationship."""

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        if not set(self.own_names) >= _APOC_COLUMNS:
            raise StreamcutError(f"{self.where}: expected APOC's header, with _id, _start and _end")
        self._id = self.own_names.index("_id")
        # The columns between `_id` and `_start` are the nodes', and so is a weight there.
        for position in range(self._id, self.own_names.index("_start")):
            self.own_names[position] = ""

    def batch(self, rows: Rows) -> Batch:
        is_node = rows.holds(self.columns.source, [""]) | (rows.widths <= min(self.columns[:2]))
        nodes = rows[is_node]
        return super().batch(rows[~is_node])._replace(vertices=self.ids(nodes, nodes.column(self._id)))

    def weights(self, rows: Rows, position: int) -> Any:
        return _or_ones(rows.texts(position))


class _WithDictionaries(EdgeList):
    """The edge list of NetworkX, with a dictionary of attributes at the end of each line."""

    def __init__(self, file: InputFile, weight: str) -> None:
        self._weight = None if file.options.unweighted else weight
        last, dialect = file.sample.content[-1], file.sample.table_dialect
        self._place = next((p for p, field in enumerate(last.fields(dialect)) if field.startswith("{")), 2)
        super().__init__(file, format=file.options.format or "edgelist", weight=None, unweighted=True)
        if not (self.dialect.delimiter or self.has_header or file.options.source):
            self._place = 2
        self.own_names = self.own_names[: self._place]

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        has_weights = False
        for batch in super().batches(span, threads):
            has_weights |= len(batch.weights) > 0
            yield batch
        if self.file.options.weight is not None and not has_weights and span is None:
            raise StreamcutError(f"{self.origin}: no edge has the attribute {self._weight!r}")

    def batch(self, rows: Rows) -> Batch:
        longer = rows[rows.widths > self._place]
        is_plain = longer.tokens.data[longer.tokens.starts[longer.firsts + self._place]] == ord("{")
        longer.refuse(~is_plain, "the ids seem to have spaces in them; save the edges with commas or tabs")
        batch = super().batch(rows)
        if self._weight is None or not rows.may_hold(self._weight):
            return batch
        return with_weights(batch, entries_in(rows, self._weight), rows)


def entries_in(rows: Rows, key: str) -> pa.Array:
    """The value under this key in the dictionary that each row ends in, or empty text."""
    import pyarrow.compute as pc

    entry = rf"""[{{ ,]['"]{re.escape(key)}['"]: ?(?:np\.\w+\()?'?(?P<value>[^,}})'\n]+)"""
    return pc.struct_field(pc.extract_regex(rows.lines(), entry), [0]).fill_null("")


def with_weights(batch: Batch, texts: pa.Array, rows: Rows) -> Batch:
    """The batch with the weights in some texts, unless all are empty."""
    if not any(texts.unique()[:2].to_pylist()):
        return batch
    return batch._replace(weights=weights_of(_or_ones(texts), rows.locate, "either"))


def _or_ones(texts: pa.Array) -> pa.Array:
    """An edge without a weight weighs 1, as it does in the tools that write these files."""
    import pyarrow.compute as pc

    texts = texts.cast(pa.large_string())
    return pc.if_else(pc.equal(texts, ""), pa.scalar("1", texts.type), texts)
