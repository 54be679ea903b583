"""COUNT, SUM, MIN, MAX and AVG, fed a column of group keys and a column of values at a time.

A missing datum is skipped, as SQL skips NULL.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, Protocol

from leapclient.values import INTEGERS
from leapd.query.planning.binding import located
from leapd.query.running.ordering import total_key
from leaplang.pattern import Column

# Every finite float is a whole multiple of 2**-1074. Sums are kept as integers in that unit,
# so they are exact whatever the order of the rows.
_UNITS_IN_ONE = 2**1074


class Aggregate(Protocol):
    def add(self, groups: Sequence[Hashable], values: Sequence[Any]) -> None: ...

    def result(self, group: Hashable) -> Any: ...


def aggregate_for(column: Column) -> Aggregate:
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
        self._infinite: dict[Hashable, float] = {}

    def add(self, groups: Sequence[Hashable], values: Sequence[Any]) -> None:
        super().add(groups, values)
        for group, value in zip(groups, values, strict=True):
            if type(value) is int:
                self._integers[group] += value
            elif type(value) is not float:
                raise self._error(f"needs numbers, and met {value!r:.80}")
            elif math.isfinite(value):
                numerator, denominator = value.as_integer_ratio()
                self._real_units[group] += numerator * (_UNITS_IN_ONE // denominator)
            else:
                self._infinite[group] = self._infinite.get(group, 0) + value

    def result(self, group: Hashable) -> Any:
        if group in self._infinite:
            return None if math.isnan(self._infinite[group]) else self._infinite[group]
        total = self._integers[group]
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

    def _error(self, complaint: str) -> Exception:
        return located(f"{self._column.aggregate} {complaint}", self._column.place)
