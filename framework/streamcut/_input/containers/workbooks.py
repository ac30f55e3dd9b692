"""A sheet of an Excel workbook, as the CSV file that it stands for."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any
from xml.parsers import expat

from streamcut._input.columns import named_ends
from streamcut._input.containers.archives import open_zip
from streamcut._input.files import INSIDE, File, ScratchFile, damage_reported
from streamcut._support.errors import StreamcutError, log, some_of, unknown

#: The most rows that a sheet can have.
SHEET_ROWS = 1 << 20
#: The name of a result's first sheet. Any further ones have a number after it.
RESULT_SHEET = "partition"

_RESULT_TITLE = re.compile(rf"{RESULT_SHEET}( \d+)?")
_HEAD_ROWS, _MAX_DEPTH = 20, 200
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")  # of a character that XML cannot hold
_UNCALCULATED = "#CALC!"  # an error cell, so that it is refused wherever it is used
_EXACT_BELOW = 1e15  # Excel keeps 15 digits


def is_workbook(archive: File) -> bool:
    with open_zip(archive) as zipped:
        return "xl/workbook.xml" in zipped.namelist()


def sheets_of(file: File, wanted: str | None, holds_edges: bool) -> list[File]:
    """The wanted sheet of a workbook, or else the one with the edges or the side table."""
    with _open(file) as workbook:
        sheets = {sheet.title: sheet for sheet in workbook.worksheets}
        if wanted is not None and wanted not in sheets:
            raise StreamcutError(f"{file.name}: {unknown('sheet', wanted, sheets)}")
        titles = _chosen(file, sheets, holds_edges) if wanted is None else [wanted]
        lines = {title: map(_line_of, _rows_of(file, sheets[title])) for title in titles}
        return [_Sheet(f"{file.name}{INSIDE}{title}", lines[title], file) for title in titles]


class _Sheet(ScratchFile):
    """A sheet as CSV, with a line for each row."""

    encoding, suffix = "utf-8", ".xlsx"


def _line_of(cells: list[str]) -> bytes:
    """Quotes keep a cell that begins with # from being a comment."""
    return (",".join('"' + cell.replace('"', '""') + '"' for cell in cells) + "\r\n").encode(errors="replace")


def header_of_result(file: File) -> list[str]:
    """The first row of a workbook that could be a result, since it has one sheet or only a result's."""
    with _open(file) as workbook:
        return next(_rows_of(file, workbook.worksheets[0]), []) if _is_one_table(workbook.sheetnames) else []


def _is_one_table(titles: Collection[str]) -> bool:
    return len(titles) == 1 or all(map(_RESULT_TITLE.fullmatch, titles))


def _chosen(file: File, sheets: dict[str, Any], holds_edges: bool) -> list[str]:
    """The sheets of the only table, or the one whose title, or else whose header, says that it is the one."""
    heads = {title: list(islice(filter(any, _rows_of(file, s)), _HEAD_ROWS)) for title, s in sheets.items()}
    name, heads = file.name, {title: rows for title, rows in heads.items() if rows}
    if not heads:
        raise StreamcutError(f"{name}: the workbook is empty")
    if _is_one_table(heads):
        return list(heads)
    usual = "edges?|links|edge.?list|relationships" if holds_edges else "nodes|vertices"
    by_title = [title for title in heads if re.fullmatch(usual, title.strip(), re.IGNORECASE)]
    by_header = [title for title, rows in heads.items() if holds_edges and any(map(named_ends, rows))]
    if len(chosen := by_title or by_header) != 1:
        raise StreamcutError(f"{name} has the sheets {some_of(heads)}; name one, as {name}{INSIDE}SHEET")
    log.warning("%s: reading the sheet %s; %sSHEET picks another", name, chosen[0], INSIDE)
    return chosen


def _check_xml(file: File) -> bool:
    """Refuse entities and deep nesting, which the library would take in whole.

    Returns whether formulas have their values. A program that is no spreadsheet writes 0 for each.
    """
    is_calculated, depth = True, 0

    def enter(name: str, attributes: dict[str, str] | None = None) -> None:
        nonlocal is_calculated, depth
        if (depth := depth + (-1 if attributes is None else 1)) > _MAX_DEPTH:
            raise StreamcutError(
                f"{file.name}: the file nests over {_MAX_DEPTH} levels deep, which no sheet needs"
            )
        if attributes and name.endswith("calcPr"):
            is_calculated = attributes.get("fullCalcOnLoad") not in ("1", "true")

    def refuse_entities(*_: object) -> None:
        raise StreamcutError(f"{file.name}: XML entities are refused, as they can expand without end")

    with open_zip(file) as zipped, damage_reported(file.name, expat.ExpatError, LookupError):
        for path in zipped.namelist():
            with zipped.open(path) as stream:
                if path.endswith((".xml", ".rels")) or stream.peek(1)[:1] == b"<":  # type: ignore[attr-defined]
                    parser = expat.ParserCreate()
                    parser.StartElementHandler = parser.EndElementHandler = enter
                    parser.EntityDeclHandler = refuse_entities
                    parser.ParseFile(stream)
    return is_calculated


@contextlib.contextmanager
def _open(file: File) -> Iterator[Any]:
    import openpyxl

    is_calculated = _check_xml(file)
    # The library raises whatever it runs into, and warns of styles and extensions that do not matter here.
    with damage_reported(file.name, Exception), file.open_seekable() as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        yield openpyxl.load_workbook(stream, read_only=True, data_only=is_calculated, keep_links=False)


def _rows_of(file: File, sheet: Any) -> Iterator[list[str]]:
    """Yield each row's cells as text."""
    sheet.reset_dimensions()  # some writers declare too few rows
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if number > SHEET_ROWS or cells > SHEET_ROWS + 10 * file.size:
            raise StreamcutError(f"{file.name}: the sheet {sheet.title} spans far more cells than it fills")
        yield [_UNCALCULATED if cell.data_type == "f" else _text_of(cell.value) for cell in row]


def _text_of(cell: object) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        if abs(cell) >= _EXACT_BELOW:
            return f"{cell:.15E}"  # as an id it is then refused, since its last digits may be lost
        return str(int(cell) if cell == int(cell) else cell)
    if isinstance(cell, datetime.datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else _ESCAPE.sub(lambda code: chr(int(code[1], 16)), str(cell))
