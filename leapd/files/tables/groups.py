"""Joins a sheet's header of two rows, in which a merged cell heads a group of columns."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from leapd.files.spelling import spelled
from leapd.files.tables.records import Record


def join_header(
    rows: list[Record], spans: Sequence[Sequence[int]], filled: Sequence[int]
) -> int | None:
    """Puts one row in place of the two, and tells the number of the lower.

    A span is the row and the first and last place of a merged cell. `filled` are the rows that
    a merged cell reaches down into.
    """
    widest = max(len(row.filled) for row in rows)
    for index, (upper, lower) in enumerate(pairwise(rows)):
        groups = [range(first, last + 1) for line, first, last in spans if line == upper.line]
        # Without either sign, the upper row is as likely to be a title.
        is_tied = lower.line in filled or len(set(lower.filled)) < len(lower.filled)
        is_whole = 2 * len(lower.filled) > widest and lower.line == upper.line + 1
        if groups and is_tied and is_whole and upper.filled[1:] and _fit(groups, lower):
            rows[index : index + 2] = [_joined(upper, lower, groups)]
            return lower.line
        if 2 * len(upper.filled) > widest:
            break
    return None


def _fit(groups: list[range], lower: Record) -> bool:
    """Whether each column of each group has a heading that is its own there."""
    return all(
        len(set(lower.cells[group.start : group.stop]) - {""}) == len(group) for group in groups
    )


def _joined(upper: Record, lower: Record, groups: list[range]) -> Record:
    cells = [low if low != "" else up for up, low in zip(upper.cells, lower.cells, strict=True)]
    for group in groups:
        for place in group:
            parts = upper.cells[group.start], lower.cells[place]
            cells[place] = " ".join(spelled(part).strip() for part in parts).strip()
    return Record(lower.line, cells)
