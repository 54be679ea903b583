"""The results of formulas, as values that a row may hold and as item numbers."""

from __future__ import annotations

from typing import Any

from leapclient import kinds
from leapclient.errors import InvalidValue, LimitExceeded
from leapd.query.planning.scope import Scope
from leapd.query.running.ordering import sorted_values
from leaplang.pattern import Formula, ItemSet


def computed_value(scope: Scope, formula: Formula, *arguments: Any) -> Any:
    """A set comes as a list in ORDER BY's order, since Python's would merge 1 and 1.0."""
    value = formula.compute(scope, *arguments)
    return value if type(value) is int or type(value) is str else _plain(scope, value)


def _plain(scope: Scope, value: Any) -> Any:
    if type(value) is ItemSet:
        value = sorted_values(scope, value.values())
    if type(value) is list:
        return [_plain(scope, each) for piece in scope.pieces(value) for each in piece]
    if isinstance(value, str):
        return str(value)
    try:
        return kinds.BY_TYPE[type(value)].plain(value) if type(value) in kinds.BY_TYPE else value
    except (InvalidValue, LimitExceeded):
        # Such as a Decimal with too many digits.
        return None


def computed_item(scope: Scope, formula: Formula, *arguments: Any) -> int:
    return scope.number_for(computed_value(scope, formula, *arguments))
