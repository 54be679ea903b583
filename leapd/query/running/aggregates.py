"""COUNT, SUM, MIN, MAX, AVG and LIST, fed a column of group keys and one of values at a time.

None never gets here, as SQL skips NULL. An RDF literal counts as its value.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from decimal import Decimal, DecimalException
from typing import Any, Protocol

from leapclient.errors import InvalidValue
from leapclient.kinds import DECIMAL
from leapclient.values import INTEGERS
from leapd.query.planning.binding import located
from leapd.query.planning.scope import Scope
from leapd.query.running.ordering import sorted_values, total_key
from leapd.tasks.quoting import quoted
from leaplang.pattern import Column
from leaplang.query import numbers
from leaplang.query.rdf_terms import value_of

# Every finite float is a whole multiple of 2**-1074. Sums are kept as integers in that unit,
# so they are exact whatever the order of the rows.
_UNITS_IN_ONE = 2**1074


class Aggregate(Protocol):
    def add(self, groups: Sequence[Hashable], values: Sequence[Any]) -> None: ...

    def result(self, group: Hashable) -> Any: ...


def aggregate_for(scope: Scope, column: Column) -> Aggregate:
    if column.aggregate == "LIST":
        return _List(scope)
    if column.aggregate == "COUNT":
        return _Count()
    if column.aggregate in ("MIN", "MAX"):
        return _Extreme(column.aggregate == "MAX")
    return _Sum(column)


class _Count:
    def __init__(self) -> None:
        self._counts: Counter[Hashable] = Counter()

    def add(self, groups: Sequence[Hashable], values: Sequence[Any]) -> None:
        self._counts.update(groups)

    def result(self, group: Hashable) -> int:
        return self._counts[group]


class _List:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._lists: dict[Hashable, list[Any]] = defaultdict(list)
        self._held = 0

    def add(self, groups: Sequence[Hashable], values: Sequence[Any]) -> None:
        self._held += len(values)
        self._scope.hold(self._held, "to list them")
        for group, value in zip(groups, values, strict=True):
            self._lists[group].append(value)

    def result(self, group: Hashable) -> list[Any]:
        return sorted_values(self._scope, self._lists.pop(group, []))


class _Extreme:
    def __init__(self, greatest: bool) -> None:
        self._greatest = greatest
        self._best: dict[Hashable, tuple[Any, Any]] = {}

    def add(self, groups: Sequence[Hashable], values: Sequence[Any]) -> None:
        best = self._best
        for group, key, value in zip(groups, map(total_key, values), values, strict=True):
            if group not in best or (key > best[group][0]) == self._greatest:
                best[group] = key, value

    def result(self, group: Hashable) -> Any:
        return self._best[group][1] if group in self._best else None


class _Sum(_Count):
    def __init__(self, column: Column) -> None:
        super().__init__()
        self._column = column
        self._integers: Counter[Hashable] = Counter()
        self._real_units: Counter[Hashable] = Counter()
        self._decimals: dict[Hashable, Decimal] = {}
        self._infinite: dict[Hashable, float] = {}

    def add(self, groups: Sequence[Hashable], values: Sequence[Any]) -> None:
        super().add(groups, values)
        for group, value in zip(groups, values, strict=True):
            number = value_of(value) if type(value) is str else value
            if type(number) is int:
                self._integers[group] += number
            elif type(number) not in numbers.NUMBERS:
                raise self._error(f"needs numbers, and met {quoted(value)}")
            elif not numbers.is_finite(number):
                self._infinite[group] = self._infinite.get(group, 0) + float(number)
            elif type(number) is Decimal:
                self._decimals[group] = numbers.add(self._decimals.get(group, 0), number)
            else:
                numerator, denominator = number.as_integer_ratio()
                self._real_units[group] += numerator * (_UNITS_IN_ONE // denominator)

    def result(self, group: Hashable) -> Any:
        if group in self._infinite:
            return None if math.isnan(self._infinite[group]) else self._infinite[group]
        total = self._integers[group]
        if group in self._decimals:
            return self._decimal_result(group)
        if self._column.aggregate == "SUM" and group not in self._real_units:
            if total not in INTEGERS:
                raise self._error("does not fit in 64 bits")
            return total
        count = self._counts[group] if self._column.aggregate == "AVG" else 1
        units = total * _UNITS_IN_ONE + self._real_units[group]
        try:
            return units / (_UNITS_IN_ONE * count) if count else None
        except OverflowError:
            raise self._error("is too large for a real") from None

    def _decimal_result(self, group: Hashable) -> Any:
        """Any reals among the numbers are summed as reals first."""
        try:
            total = numbers.add(self._decimals[group], self._integers[group])
            if group in self._real_units:
                total = numbers.add(total, self._real_units[group] / _UNITS_IN_ONE)
            if self._column.aggregate == "AVG":
                total = numbers.divide(total, self._counts[group])
            return DECIMAL.plain(total)
        except (OverflowError, DecimalException, InvalidValue):
            raise self._error("has too many digits for a Decimal") from None

    def _error(self, complaint: str) -> Exception:
        return located(f"{self._column.aggregate} {complaint}", self._column.place)
