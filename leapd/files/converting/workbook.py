"""One sheet of a workbook, as batches of rows. Each row is its number and its cells."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from leapclient import frames
from leapd.files.converting.protocol import Job, Refusal
from leapd.files.wording import listed

_EXACT_INTEGERS = 2**53
_ROWS_SEARCHED = 50
_MOST_SPANS = 1000


def convert(job: Job) -> dict[str, Any]:
    try:
        workbook = CalamineWorkbook.from_filelike(job.input)
    except PasswordError:
        raise Refusal("the workbook has a password; save it without one") from None
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    if (wanted := job.settings["sheet"]) is not None:
        sheet = workbook.get_sheet_by_name(_named([each.name for each in sheets], wanted))
        others = []
    else:
        if (first := _first_fitting(workbook, visible, job.settings["keys"])) is None:
            return {"sheet": "", "others": []}
        sheet, others = first, [name for name in visible if name != first.name]
    merges = _Merges(sheet)
    rows = merges.filled(_rows(sheet, job.settings["skip"]))
    while batch := list(islice(rows, max(frames.CELLS_IN_BATCH // max(sheet.width, 1), 1))):
        job.output.write(frames.packed(batch))
        job.tell_progress(batch[-1][0] / (sheet.total_height + 1))
    return {"sheet": sheet.name, "others": others, "spans": merges.spans, "filled": merges.rows}


class _Merges:
    """Only the first of merged cells has their value. Calamine finds them in xlsx and xls."""

    def __init__(self, sheet: CalamineSheet) -> None:
        self.spans: list[tuple[int, int, int]] = []
        """Near the top, the row and the first and last place of each that spans columns."""
        self.rows: list[int] = []
        """The first few that got a value from above."""
        self._tall: dict[int, list[tuple[int, int]]] = defaultdict(list)
        top, left = sheet.start or (0, 0)
        for (row, first), (last_row, last) in sheet.merged_cell_ranges or ():
            if not 0 <= first - left < sheet.width:
                continue
            if last_row > row:
                self._tall[row + 1].append((first - left, last_row + 1))
            if last > first and row < top + _ROWS_SEARCHED and len(self.spans) < _MOST_SPANS:
                self.spans.append((row + 1, first - left, last - left))

    def filled(self, rows: Iterator[list[Any]]) -> Iterator[list[Any]]:
        """A cell that spans rows is in each of them, but for those that have nothing else."""
        above: list[tuple[int, int, Any]] = []
        for number, cells in rows:
            above = [each for each in above if each[1] >= number]
            for place, _, cell in above:
                cells[place] = cell
            if above and len(self.rows) < _ROWS_SEARCHED:
                self.rows.append(number)
            starting = self._tall.get(number, ())
            above += [(place, end, cells[place]) for place, end in starting if cells[place] != ""]
            yield [number, cells]


def _first_fitting(
    workbook: CalamineWorkbook, names: list[str], keys: list[str]
) -> CalamineSheet | None:
    """The first sheet that has the keys near its top, or else the first that has cells."""
    first = None
    for sheet in map(workbook.get_sheet_by_name, names):
        for _, cells in islice(_rows(sheet, 0), _ROWS_SEARCHED):
            first = first or sheet
            headings = {str(cell).strip().casefold() for cell in cells}
            if all(key.strip().casefold() in headings for key in keys):
                return sheet
    return first


def _named(names: list[str], wanted: str) -> str:
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if alike:
        return wanted if wanted in alike else alike[0]
    if wanted in map(str, range(1, len(names) + 1)):
        return names[int(wanted) - 1]
    raise Refusal(f"no sheet is named {wanted!r:.80}; there are {listed(names)}")


def _rows(sheet: CalamineSheet, skip: int) -> Iterator[list[Any]]:
    # It gives the empty rows above the first cell, but not the empty columns to its left.
    for number, row in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        if number > skip and row.count("") < len(row):
            cells = list(map(_plain, row))
            if cells.count("") < len(cells):
                yield [number, cells]


def _plain(cell: Any) -> Any:
    """A sheet has one kind of number, and shows 7.0 as 7."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) <= _EXACT_INTEGERS else cell
    return "" if type(cell) is str and cell.isspace() else cell
