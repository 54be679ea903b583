"""ORDER BY for the few rows of a page, with Python's own comparison wherever that is right."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime
from itertools import repeat
from operator import attrgetter, gt, itemgetter, lt
from typing import Any

from leapd.query.running.ordering import Values, row_key

_ZONE = attrgetter("tzinfo")


def are_plain(values: Sequence[Any]) -> bool:
    """Whether Python compares them as ORDER BY does."""
    kinds = set(map(type, values))
    if kinds == {datetime}:
        return len(set(map(_ZONE, values))) == 1
    if kinds == {str}:
        return not any(map(str.startswith, values, repeat('"')))
    return kinds <= {int, float} or kinds == {date}


def is_strictly_sorted(values: list[Any], descending: bool) -> bool:
    return are_plain(values) and all(map(gt if descending else lt, values, values[1:]))


def sorted_rows(rows: list[Values], order: Sequence[tuple[int, bool]]) -> list[Values]:
    if not all(map(_ties_only_with_itself, zip(*rows, strict=True))):
        return sorted(rows, key=row_key(order))
    # The whole row breaks ties, and each later sort keeps the order of those that tie in it.
    rows = sorted(rows)
    for column, descending in reversed(order):
        rows.sort(key=itemgetter(column), reverse=descending)
    return rows


def _ties_only_with_itself(column: Sequence[Any]) -> bool:
    """Two items may be equal as numbers: 1 and 1.0, or 0.0 and -0.0."""
    kinds = set(map(type, column))
    return are_plain(column) and (float not in kinds or (len(kinds) == 1 and 0 not in column))
