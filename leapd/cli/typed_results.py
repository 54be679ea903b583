"""Writes the rows of a query as a workbook or as Parquet, in which text stays text."""

from __future__ import annotations

import importlib
import math
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from leapclient import LimitExceeded, NotFound
from leapclient.conversions import arrow_array
from leapd.files.sink import Sink
from leapd.files.spelling import spelled

Rows = Iterable[Sequence[Any]]

_ROWS_IN_SHEET = 2**20
_CHARACTERS_IN_CELL = 2**15 - 1
_DIGITS_IN_CELL = 15
_FIRST_DAY_IN_SHEET = date(1900, 3, 1)
"""Spreadsheets disagree on the days before, or have none."""
_WIDEST_COLUMN = 60


def _library(module: str, what: str, extra: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise NotFound(
            f"writing {what} needs the extra leapd[{extra}]; add it with: pip install {package}"
        ) from None


def write_xlsx(columns: Sequence[str], rows: Rows, output: Sink) -> list[str]:
    """Gives notes on what the format could not keep."""
    library = _library("xlsxwriter", "a workbook", "workbooks", "XlsxWriter")
    with tempfile.TemporaryDirectory(prefix="leap-") as folder:
        settings = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        with library.Workbook(f"{folder}/rows.xlsx", settings) as workbook:
            sheet = _Sheet(workbook, columns)
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, row)
            sheet.fit_columns()
        with open(f"{folder}/rows.xlsx", "rb") as written:
            shutil.copyfileobj(written, output)
    return list(sheet.notes.values())


class _Sheet:
    def __init__(self, workbook: Any, columns: Sequence[str]) -> None:
        self.notes: dict[tuple[int, str], str] = {}
        self._columns = columns
        self._widths = [0] * len(columns)
        self._sheet = workbook.add_worksheet("Rows")
        self._formats = {
            date: workbook.add_format({"num_format": "yyyy-mm-dd"}),
            datetime: workbook.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        self._sheet.set_row(0, None, workbook.add_format({"bold": True}))
        self._sheet.freeze_panes(1, 0)
        self.write_row(0, columns)

    def write_row(self, row: int, values: Sequence[Any]) -> None:
        if row == _ROWS_IN_SHEET:
            raise LimitExceeded(f"a sheet holds {row - 1:,} rows; add a LIMIT, or write Parquet")
        for column, value in enumerate(values):
            if value is not None:
                text = spelled(value)
                self._widths[column] = max(self._widths[column], len(text))
                if not self._write_typed(row, column, value, text):
                    self._write_text(row, column, text)

    def _write_typed(self, row: int, column: int, value: Any, text: str) -> bool:
        if type(value) is bool:
            self._sheet.write_boolean(row, column, value)
        elif type(value) in (int, float, Decimal) and _fits_a_cell(value):
            self._sheet.write_number(row, column, float(value))
        elif isinstance(value, date) and value.toordinal() >= _FIRST_DAY_IN_SHEET.toordinal():
            if isinstance(value, datetime) and value.tzinfo is not None:
                self._note(column, "zone", "are in UTC, since a sheet has no time zones")
                value = value.replace(tzinfo=None)
            self._sheet.write_datetime(row, column, value, self._formats[type(value)])
        else:
            if type(value) is not str:
                self._note(column, "text", f"such as {text:.60} are text, since no cell holds them")
            return False
        return True

    def _write_text(self, row: int, column: int, text: str) -> None:
        if len(text) > _CHARACTERS_IN_CELL:
            raise LimitExceeded(
                f"a cell holds {_CHARACTERS_IN_CELL:,} characters, and in row {row:,} "
                f"{self._columns[column]} has {len(text):,}; write CSV or Parquet"
            )
        if text.startswith("<r>"):
            # XlsxWriter would take it for markup of its own, and write it unescaped.
            self._sheet.write_rich_string(row, column, "<", "r", text[2:])
        else:
            self._sheet.write_string(row, column, text)

    def _note(self, column: int, topic: str, text: str) -> None:
        self.notes.setdefault((column, topic), f"values of {self._columns[column]} {text}")

    def fit_columns(self) -> None:
        for column, width in enumerate(self._widths):
            self._sheet.set_column(column, column, min(width + 2, _WIDEST_COLUMN))


def _fits_a_cell(number: int | float | Decimal) -> bool:
    if not math.isfinite(number):
        return False
    return type(number) is float or Decimal(f"{float(number):.{_DIGITS_IN_CELL}g}") == number


def write_parquet(columns: Sequence[str], rows: Rows, output: Sink) -> list[str]:
    """Gives notes. A column's type depends on all its values, so the rows are held in memory."""
    parquet = _library("pyarrow.parquet", "Parquet", "parquet", "pyarrow")
    import pyarrow

    arrays, notes = [], []
    cells = list(zip(*rows, strict=True)) or [() for _ in columns]
    for name, values in zip(columns, cells, strict=True):
        array = arrow_array(values)
        if array is None:
            texts = [None if value is None else spelled(value) for value in values]
            array = pyarrow.array(texts, pyarrow.string())
            if any(value is not None for value in values):
                notes.append(f"{name} is a column of text, since no other type holds its values")
        arrays.append(array)
    parquet.write_table(pyarrow.table(arrays, names=list(columns)), output)
    return notes
