"""Results for spreadsheets, which take an id in a CSV file for a number, a date or a formula."""

import datetime
import tempfile
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.values import shown
from streamcut._input.containers.workbooks import RESULT_SHEET, SHEET_ROWS
from streamcut._support.errors import StreamcutError, scratch_errors_reported

_CELL_CHARACTERS = 32_767
# Without a function, a link to another program or a sheet, the most that `+a` or `@ann` gives is an error.
_FORMULA = r"(?s)^(?:=|[-+@].*[()\[\]|!])"


def refuse_formulas(texts: Iterable[pa.Array], path: str, advice: str) -> None:
    """Raise StreamcutError for the first text that a spreadsheet would run, if it read it from CSV."""
    for run in filter(len, texts):
        text = ids.Text.of(run)
        if np.isin(text.data[text.offsets[:-1]], list(b"=@+-")).any():
            import pyarrow.compute as pc

            for formula in run.filter(pc.match_substring_regex(run, _FORMULA))[:1]:
                raise StreamcutError(
                    f"a spreadsheet that opens {path} would run {shown(formula.as_py())} as a formula; "
                    f"{advice}, or give --allow-formulas to write it as it is"
                )


def write_workbook(names: list[str], id_columns: int, runs: Iterable[pa.Table], file: BinaryIO) -> None:
    """Write a table whose first columns are ids, as text cells. A full sheet is followed by another."""
    import xlsxwriter

    with scratch_errors_reported():
        scratch = tempfile.TemporaryDirectory()
    with scratch:
        options = {"constant_memory": True, "tmpdir": scratch.name, "use_zip64": True}
        workbook = xlsxwriter.Workbook(file, options)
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
