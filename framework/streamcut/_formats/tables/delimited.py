"""Side tables in text files."""

import codecs
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from streamcut._formats.columns import numbered
from streamcut._formats.files import DAMAGE, File
from streamcut._formats.format import InputFile
from streamcut._formats.guesses.headers import (
    TITLE_LINES,
    Row,
    commented_header,
    names_of,
    sounds_like_header,
)
from streamcut._formats.tables.checked import Choice, Columns
from streamcut._formats.text.sample import Sample
from streamcut._formats.text.tokens import Dialect
from streamcut._formats.text_table import USUAL_DECIMALS, column_of_rows, without_header
from streamcut._formats.tuples import as_table
from streamcut._graph import ids
from streamcut._graph.values import is_missing, is_number
from streamcut._model.table import KEY_NAMES
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError


def encoding_of(file: File, of_graph: str | None) -> str | None:
    """The graph's encoding, unless this file is UTF-8, as the partitions that streamcut writes are."""
    if of_graph is None:
        return None
    try:
        with file.open() as stream:
            # ISO-2022's escapes are valid UTF-8.
            is_unicode = not any("\x1b" in text for text in codecs.iterdecode(stream, "utf-8"))
    except (UnicodeError, *DAMAGE):
        is_unicode = False
    return None if is_unicode else of_graph


def text_runs(file: InputFile, expected: Sequence[str], choose: Choice) -> Iterator[Columns]:
    """Yield a text file's rows in runs. The `expected` names help to tell a header from a first row."""
    sample = (file := as_table(file)).sample
    dialect = Dialect(sample.delimiter, comments="spaced")
    skip, header = _find_header(sample, dialect, {*map(normalised, expected), *KEY_NAMES})
    wanted, names = set(map(normalised, expected)), list[str]()
    if twice := [name for name in header if normalised(name) in wanted and header.count(name) > 1]:
        raise StreamcutError(f"{file.name}: two columns are named {twice[0]}")
    for rows in filter(len, (without_header(rows, header) for rows in file.rows(dialect, skip))):
        if not header:
            names = numbered(max(len(names), int(rows.widths.max())))
        elif not names:  # R leaves its row names without a heading
            has_row_names = (rows.widths == len(header) + 1).all() and not dialect.delimiter.strip()
            names = [""] * bool(has_row_names) + header
        rows.refuse(rows.widths > len(names), f"more fields than the header's {len(names)}")
        if len(names) > len(header) > 0:
            rows.refuse(rows.widths < len(names), "the row lacks its name, or a field")
        chosen, columns = choose(names), dict.fromkeys(names, pa.nulls(len(rows)))
        columns |= {n: ids.to_arrow(column_of_rows(rows, names.index(n))) for n in columns if n in chosen}
        locate = partial(_locate, file.name, rows.line_numbers())
        yield Columns(file.name, columns, locate, USUAL_DECIMALS.get(dialect.delimiter), is_text=True)


def _locate(name: str, lines: np.ndarray, row: int) -> str:
    return f"{name}, line {lines[row]}"


def _find_header(sample: Sample, dialect: Dialect, known: set[str]) -> tuple[int, list[str]]:
    """The number of lines above the first row, and the names of the columns if the file has them."""
    lines = [line for line in sample.lines if not line.is_spaced_comment and "sep=" not in line.text[:5]]
    rows = [
        row for line in lines[: TITLE_LINES + 2] if (row := Row(line, sample.split(line, dialect))).fields
    ]
    if not rows:
        return 0, []
    for row in rows[:TITLE_LINES]:
        hits = len(known & set(map(normalised, names_of(row))))
        if hits >= 2 - (row is rows[0]) and not any(map(is_number, row.fields)):
            return row.line.number, names_of(row)
    first = next((index for index, row in enumerate(rows) if any(map(is_number, row.fields))), None)
    if first and _heads_numbers(rows[:first], len(rows[first].fields), dialect):
        return rows[first - 1].line.number, names_of(rows[first - 1])
    words = rows[0].fields
    if first is None and len(rows) > 1 and sounds_like_header(words) and "".join(words).isalpha():
        return rows[0].line.number, names_of(rows[0])
    names = commented_header(sample, rows[0], dialect)
    return rows[0].line.number - 1, names if known.issuperset(map(normalised, names[-1:])) else []


def _heads_numbers(rows: Sequence[Row], width: int, dialect: Dialect) -> bool:
    """Whether the rows above the first number are any title and then a header, and not records."""
    *title, header = rows
    is_prose = all(len(row.fields) != width or (dialect.delimiter and " " in row.line.text) for row in title)
    is_wide_enough = len(header.fields) >= width - (not dialect.delimiter.strip())
    return is_prose and is_wide_enough and not any(map(is_missing, filter(None, header.fields[1:])))
