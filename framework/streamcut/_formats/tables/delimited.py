"""Side tables in text files."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from streamcut._formats.arrow import one_array
from streamcut._formats.files import File
from streamcut._formats.text.file import TextFile
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Sample
from streamcut._formats.text.tokens import Comments, Dialect
from streamcut._graph import ids
from streamcut._graph.block import concatenated
from streamcut._graph.values import is_number
from streamcut._model.table import KEY_NAMES, Table
from streamcut._support.column_names import normalised


def text_table(file: File, expected: Sequence[str]) -> Table:
    """Read a whole text file. The `expected` names help to tell a header from a first row."""
    sample = Sample(TextFile(file, None))
    dialect = Dialect(sample.delimiter, comments=Comments.SPACED)
    leading = [(line, line.fields(dialect)) for line in sample.content[:12]]
    known = {*map(normalised, expected), *KEY_NAMES}
    header = next(
        (
            (line, fields)
            for line, fields in leading[:10]
            if _names_columns(fields, known, line is leading[0][0])
        ),
        None,
    )
    if header is None and len(leading) > 1:
        above, below = leading[0][1], leading[1][1]
        if not any(map(is_number, above)) and any(map(is_number, below)):
            header = leading[0]
    chunks = [rows for rows in sample.text.rows(dialect, header[0].number if header else 0) if len(rows)]
    width = len(header[1]) if header else max((int(rows.widths.max()) for rows in chunks), default=0)
    names = header[1] if header else [str(number + 1) for number in range(width)]
    columns, lines = [[] for _ in names], []  # type: ignore[var-annotated]
    for rows in chunks:
        rows.refuse(rows.widths > width, f"more fields than the header's {width}")
        lines.append(rows.line_numbers())
        for position, column in enumerate(columns):
            column.append(_text_column(rows, position))
    numbers = concatenated(lines, np.int64)
    joined = dict(zip(names, map(one_array, columns), strict=True))
    return Table(file.name, joined, lambda row: f"{file.name}, line {numbers[row]}")


def _names_columns(fields: list[str], known: set[str], is_first: bool) -> bool:
    """Whether a line is a header: it has known names and no number."""
    hits = len(known & set(map(normalised, fields)))
    return hits >= 2 - is_first and not any(map(is_number, fields))


def _text_column(rows: Rows, position: int) -> pa.Array:
    """One column of some rows, as integers if all are, and else as text."""
    present = rows.widths > position
    fields = rows.firsts[present] + position
    integers = rows.tokens.integers[fields]
    if present.all() and integers.min() != ids.NOT_AN_INTEGER:
        return ids.to_arrow(integers)
    text = rows.tokens.text(fields)
    return ids.Text(text.offsets[np.append(0, np.cumsum(present))], text.data).to_arrow()
