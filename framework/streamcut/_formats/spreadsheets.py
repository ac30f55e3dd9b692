"""Results for spreadsheets, which take an id in a CSV file for a number, a date or a formula."""

import datetime
import tempfile
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from streamcut._formats.containers.workbooks import RESULT_SHEET, SHEET_ROWS
from streamcut._graph import ids
from streamcut._graph.values import shown
from streamcut._support.errors import StreamcutError, scratch_errors_reported

_CELL_CHARACTERS = 32_767
_FORMULA = r"^(?:[=@]|[-+]+[^-+\d.]|[-+][\d.]+[^\d.])"


def formula_among(column: Any) -> str | None:
    """The first id that a spreadsheet would run as a formula, if it read it from CSV."""
    for chunk in filter(len, column.chunks) if pa.types.is_large_string(column.type) else ():
        text = ids.Text.of(chunk)
        if np.isin(text.data[text.offsets[:-1]], list(b"=@+-")).any():
            import pyarrow.compute as pc

            if len(formulas := chunk.filter(pc.match_substring_regex(chunk, _FORMULA))):
                return formulas[0].as_py()
    return None


def write_workbook(names: list[str], id_columns: int, runs: Iterable[pa.Table], file: BinaryIO) -> None:
    """Write a table whose first columns are ids, as text cells. A full sheet is followed by another."""
    import xlsxwriter

    with scratch_errors_reported():
        scratch = tempfile.TemporaryDirectory()
    with scratch:
        workbook = xlsxwriter.Workbook(
            file, {"constant_memory": True, "tmpdir": scratch.name, "use_zip64": True}
        )
        workbook.set_properties({"created": datetime.datetime(1980, 1, 1)})  # so that the bytes repeat
        as_text = workbook.add_format({"num_format": "@"})
        batches = (batch for run in runs for batch in run.to_batches(1 << 14))
        rows = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
        with scratch_errors_reported():
            for number, cells in enumerate(rows):
                sheets, row = divmod(number, SHEET_ROWS - 1)
                if not row:
                    sheet = workbook.add_worksheet(RESULT_SHEET + f" {sheets + 1}" * bool(sheets))
                    sheet.write_row(0, 0, names)
                for column in range(id_columns):
                    _write_id(sheet, row + 1, column, str(cells[column]), as_text)
                sheet.write_row(row + 1, id_columns, cells[id_columns:])
        try:
            workbook.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError, which the caller reports with the path


def _write_id(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text) > _CELL_CHARACTERS:
        raise StreamcutError(
            f"the id {shown(text)} is too long for a spreadsheet's cell; write .csv or .parquet"
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # the library would take it for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
