"""COUNT, SUM, MIN, MAX, AVG and LIST, fed a column of group keys and one of values at a time.

None never gets here, as SQL skips NULL. An RDF literal counts as its value.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal, DecimalException
from functools import reduce
from itertools import repeat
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
        return Count()
    if column.aggregate in ("MIN", "MAX"):
        return _Extreme(column.aggregate == "MAX")
    return Sum(column)


class Count:
    def __init__(self) -> None:
        self._counts: Counter[Hashable] = Counter()

    def add(self, groups: Sequence[Hashable], values: Sequence[Any], sign: int = 1) -> None:
        """With a sign of -1 it takes them out again."""
        if sign > 0:
            self._counts.update(groups)
            return
        self._counts.subtract(groups)
        for group in set(groups):
            if not self._counts[group]:
                self._forget(group)

    def _forget(self, group: Hashable) -> None:
        del self._counts[group]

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


class Sum(Count):
    """SUM and AVG. They are exact, so to take a value out again leaves no trace of it."""

    def __init__(self, column: Column) -> None:
        super().__init__()
        self._column = column
        self._integers: Counter[Hashable] = Counter()
        self._others: dict[Hashable, dict[object, tuple[int, Any]]] = defaultdict(dict)
        """The count and the sum of the reals, of each infinity, and of Decimals by exponent."""

    def add(self, groups: Sequence[Hashable], values: Sequence[Any], sign: int = 1) -> None:
        self._add_values(groups, values, repeat(sign))
        super().add(groups, values, sign)

    def add_repeated(self, groups: list[int], values: list[Any], repeats: list[int]) -> None:
        self._add_values(groups, values, repeats)
        for group, times in zip(groups, repeats, strict=True):
            self._counts[group] += times

    def add_totals(
        self, group: int, count: int, integers: int, reals: int, units: int, power: int
    ) -> None:
        """Of `count` numbers, `reals` are finite reals, whose sum is `units` times 2**power."""
        self._counts[group] += count
        self._integers[group] += integers
        if reals:
            earlier, total = self._others[group].get(float, (0, 0))
            self._others[group][float] = earlier + reals, total + (units * _UNITS_IN_ONE >> -power)

    def _add_values(
        self, groups: Sequence[Hashable], values: Sequence[Any], repeats: Iterable[int]
    ) -> None:
        for group, value, times in zip(groups, values, repeats, strict=False):
            number = value_of(value) if type(value) is str else value
            if type(number) is int:
                self._integers[group] += times * number
            elif type(number) not in numbers.NUMBERS:
                raise self._error(f"needs numbers, and met {quoted(value)}")
            else:
                self._add_other(self._others[group], number, times)

    def _add_other(self, sums: dict[object, tuple[int, Any]], number: Any, times: int) -> None:
        is_decimal = type(number) is Decimal
        kind: object = number.as_tuple().exponent if is_decimal else float
        if not numbers.is_finite(number):
            kind = repr(float(number))
        count, total = sums.pop(kind, (0, 0))
        if kind is float:
            numerator, denominator = number.as_integer_ratio()
            total += times * numerator * (_UNITS_IN_ONE // denominator)
        elif type(kind) is int:
            total = numbers.add(total, number if times == 1 else numbers.multiply(number, times))
        if count + times:
            sums[kind] = count + times, total

    def _forget(self, group: Hashable) -> None:
        super()._forget(group)
        self._integers.pop(group, None)
        self._others.pop(group, None)

    def result(self, group: Hashable) -> Any:
        sums = {kind: total for kind, (_, total) in self._others.get(group, {}).items()}
        if infinite := [float(kind) for kind in sums if type(kind) is str]:
            return None if math.isnan(sum(infinite)) else sum(infinite)
        total, units = self._integers[group], sums.pop(float, None)
        count = self._counts[group] if self._column.aggregate == "AVG" else 1
        if sums:
            return self._decimal_result([*sums.values(), total], units, count)
        if self._column.aggregate == "SUM" and units is None:
            if total not in INTEGERS:
                raise self._error("does not fit in 64 bits")
            return total
        try:
            return (
                (total * _UNITS_IN_ONE + (units or 0)) / (_UNITS_IN_ONE * count) if count else None
            )
        except OverflowError:
            raise self._error("is too large for a real") from None

    def _decimal_result(self, parts: list[Any], real_units: int | None, count: int) -> Any:
        """Any reals among the numbers are summed as reals first."""
        try:
            total = reduce(numbers.add, parts)
            if real_units is not None:
                total = numbers.add(total, real_units / _UNITS_IN_ONE)
            if self._column.aggregate == "AVG":
                total = numbers.divide(total, count)
            return DECIMAL.plain(total)
        except (OverflowError, DecimalException, InvalidValue):
            raise self._error("has too many digits for a Decimal") from None

    def _error(self, complaint: str) -> Exception:
        return located(f"{self._column.aggregate} {complaint}", self._column.place)
