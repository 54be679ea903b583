"""Points between values, for the attributes whose values Python compares as a query does."""

from __future__ import annotations

from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any

from leaplang.pattern import Bound
from leaplang.query.numbers import as_decimal

Cut = tuple[Any, ...]
"""BOTTOM, TOP, or `(1, value, side)`. Cuts compare as tuples."""
BOTTOM: Cut = (0,)
TOP: Cut = (2,)
BEFORE, AFTER = 0, 1

_TIMES = date, datetime, UTC
_LAST_STEPPED = "\ud7fe"
"""After a later character may come a surrogate, or none."""


class Unsuited(Exception):
    """Segments cannot hold these values, as when they are of several kinds or too many tie."""


def family_of(value: Any) -> object:
    """Equal for values that compare with each other. None if Python's order would be wrong."""
    kind = type(value)
    if kind is datetime:
        return value.tzinfo or datetime
    if kind is str:
        # One that starts with a quote may be an RDF literal.
        return None if value[:1] == '"' else str
    if kind is int or kind is float:
        return float
    return kind if kind is date or kind is Decimal else None


def cuts_of(bound: Bound, constant: Any, family: object) -> tuple[Cut, Cut]:
    """The two between which the bound holds, for values of that family."""
    if family_of(constant) is not family:
        is_number = family is Decimal and family_of(constant) is float
        constant = as_decimal(constant) if is_number else _as_time(constant, family)
    relation = bound.relation
    if relation == "<":
        return BOTTOM, (1, constant, BEFORE if bound.is_strict else AFTER)
    if relation == ">":
        return (1, constant, AFTER if bound.is_strict else BEFORE), TOP
    if relation == "=":
        return (1, constant, BEFORE), (1, constant, AFTER)
    if family is not str or not "" < constant[-1:] <= _LAST_STEPPED:
        raise Unsuited
    return (1, constant, BEFORE), (1, constant[:-1] + chr(ord(constant[-1]) + 1), BEFORE)


def _as_time(constant: Any, family: object) -> date:
    """A test compares times, dates and ISO text with each other, and takes no zone for UTC."""
    if family not in _TIMES or family_of(constant) not in (str, *_TIMES):
        raise Unsuited
    try:
        moment = datetime.fromisoformat(constant if type(constant) is str else constant.isoformat())
        moment = moment.astimezone(UTC) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        raise Unsuited from None
    if family is not date:
        return moment.replace(tzinfo=UTC if family is UTC else None)
    if moment.time() != time.min:
        raise Unsuited
    return moment.date()
