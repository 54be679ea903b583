"""Columns of values: each has a kind, and is a number or else one of Python's objects."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, NamedTuple

from leapclient.kinds import instant
from leapclient.values import INTEGERS, Item
from leapd.query.planning.scope import Scope, typed
from leapd.query.running.columns.codebook import Codebook
from leapd.store.model.lazy import Column, np
from leapd.store.views.stretches import Dictionary
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import timed_slices

MIXED, NONE, INT, REAL, TRUTH, DAY, TIME, UTC_TIME = range(8)
DECIMALS = range(8, 27)
TEXT, NAMELESS, OTHER, BULKY = range(27, 31)
"""The kinds of cell. Below TEXT, a cell's number is all of it: the integer, the bits of the real,
the instant, or the digits of a Decimal, whose kind tells how many are after the point. OTHER is
what numpy cannot do, such as a UUID or an RDF literal. So is BULKY, which may also be large or
mutable, and so is never cached."""
NUMBERS, TIMES = (INT, REAL), (DAY, TIME, UTC_TIME)
_KINDS = {type(None): NONE, bool: TRUTH, date: DAY, Item: NAMELESS}
LONGEST_TEXT = 2**12

Interned = dict[Hashable, int]
"""A number for each value that has none of its own."""


class Axis(NamedTuple):
    """Each row's place in a short list of values."""

    places: Column
    length: int
    cells_at: Callable[[Column], Cells]
    dictionary: Dictionary | None = None
    """The one whose codes the places are, if they are all of them."""

    @classmethod
    def of_range(cls, numbers: Column, most: int, cells: Callable[[Column], Cells]) -> Axis | None:
        low, high = bounds_of(numbers)
        if high - low >= most:
            return None
        return cls(numbers - low, high - low + 1, lambda places: cells(places + low))


class Cells(ABC):
    """Its arrays may be shared, so nobody changes them."""

    size: int

    @property
    @abstractmethod
    def kinds(self) -> Column: ...

    @property
    @abstractmethod
    def numbers(self) -> Column: ...

    @property
    def short_numbers(self) -> Column:
        """The numbers, perhaps in fewer bits."""
        return self.numbers

    @property
    def marks(self) -> Column:
        """For truth values."""
        return self.numbers.astype(bool)

    @abstractmethod
    def objects(self) -> Column:
        """The values, as Python has them."""

    @abstractmethod
    def take(self, rows: Column | slice) -> Cells: ...

    @abstractmethod
    def identity(self, scope: Scope, interned: Interned) -> list[Column]:
        """Integer columns, in which two rows agree exactly if they hold the same item."""

    @abstractmethod
    def axis(self, most: int) -> Axis | None:
        """None if it would be longer than `most`, or would take long to make."""

    @cached_property
    def kind(self) -> int:
        """That of every cell, or MIXED."""
        return common_kind(self.kinds)

    @cached_property
    def bounds(self) -> tuple[int, int]:
        """No number is below the first, or above the second."""
        return bounds_of(self.numbers)

    @property
    def largest(self) -> int:
        """No number is further from zero."""
        return max(-self.bounds[0], self.bounds[1])

    def has(self, kind: int) -> bool:
        return self.kind == kind or (self.kind == MIXED and kind in self.kinds)

    def present(self) -> Column | None:
        """The rows that are not None. None if that is all of them."""
        if self.kind not in (MIXED, NONE):
            return None
        return np.flatnonzero(self.kinds != NONE)

    def values(self) -> list[Any]:
        values: list[Any] = self.objects().tolist()
        return values

    def followed_by(self, later: Sequence[Cells]) -> Cells:
        pieces = [self, *later]
        kinds = np.concatenate([each.kinds for each in pieces])
        has_objects = kinds.max(initial=NONE) >= TEXT
        objects = np.concatenate([each.objects() for each in pieces]) if has_objects else None
        return Computed(kinds, np.concatenate([each.numbers for each in pieces]), objects)

    def by_kind(self) -> list[tuple[Column | slice, Cells]]:
        if self.kind != MIXED:
            return [(slice(None), self)]
        found = np.flatnonzero(np.bincount(self.kinds))
        return [(rows := np.flatnonzero(self.kinds == kind), self.take(rows)) for kind in found]


class Computed(Cells):
    def __init__(self, kinds: Column | int, numbers: Column, objects: Column | None = None) -> None:
        """It needs objects if it has a kind from TEXT on. Numbers of TRUTH may be bools."""
        self.size = len(numbers)
        self._kinds, self._numbers, self.held = kinds, numbers, objects
        if isinstance(kinds, int):
            self.kind = kinds

    @classmethod
    def of_values(cls, values: Sequence[Any]) -> Computed:
        if set(map(type, values)) == {float}:
            return cls(REAL, np.array(values, np.float64).view(np.int64))
        kinds = np.fromiter(map(_kind_of, values), np.uint8, len(values))
        objects = np.fromiter(values, object, len(values))
        numbers = np.zeros(len(values), np.int64)
        found = set(kinds.tolist())
        for kind in found.intersection((*NUMBERS, *TIMES, *DECIMALS, TRUTH, NAMELESS)):
            some = objects[rows := kinds == kind]
            if kind == REAL:
                numbers[rows] = some.astype(np.float64).view(np.int64)
            elif kind in DECIMALS:
                unit, ratios = 10 ** DECIMALS.index(kind), map(Decimal.as_integer_ratio, some)
                numbers[rows] = [above * unit // below for above, below in ratios]
            elif kind == NAMELESS:
                numbers[rows] = [item.number for item in some]
            else:
                numbers[rows] = list(map(instant, some)) if kind in TIMES else some
        return cls(kinds, numbers, objects if max(found, default=NONE) >= TEXT else None)

    @classmethod
    def of_texts(cls, texts: Column) -> Computed:
        return cls(TEXT, np.zeros(len(texts), np.int64), texts)

    @property
    def kinds(self) -> Column:
        kinds = self._kinds
        return np.full(self.size, kinds, np.uint8) if isinstance(kinds, int) else kinds

    @property
    def numbers(self) -> Column:
        return self._numbers.astype(np.int64, copy=False)

    @property
    def marks(self) -> Column:
        return self._numbers.astype(bool, copy=False)

    def objects(self) -> Column:
        if self.held is not None:
            return self.held
        objects = np.empty(self.size, object)
        for rows, part in self.by_kind():
            objects[rows] = _objects_of(part.kind, part.numbers)
        return objects

    def take(self, rows: Column | slice) -> Computed:
        kinds = self._kinds if isinstance(self._kinds, int) else self._kinds[rows]
        return Computed(kinds, self._numbers[rows], None if self.held is None else self.held[rows])

    def identity(self, scope: Scope, interned: Interned) -> list[Column]:
        kinds, numbers = self.kinds, self.numbers
        if self.held is not None:
            rows, numbers = np.flatnonzero(kinds >= TEXT), numbers.copy()
            # A text is TEXT or BULKY by its length, unless a function of numpy's made it.
            kinds = np.minimum(kinds, TEXT)
            for piece in timed_slices(len(rows), scope.check):
                values = self.held[rows[piece]].tolist()
                keys = values if self.kind == TEXT else map(typed, values)
                numbers[rows[piece]] = [interned.setdefault(key, len(interned)) for key in keys]
            free_if_large(interned)
        return [numbers, kinds]

    def axis(self, most: int) -> Axis | None:
        if not MIXED < self.kind < TEXT:
            return None
        return Axis.of_range(self.numbers, most, partial(Computed, self.kind))


def bounds_of(numbers: Column) -> tuple[int, int]:
    return int(numbers.min()), int(numbers.max())


def common_kind(kinds: Column) -> int:
    lowest = int(kinds.min()) if len(kinds) else NONE
    return lowest if lowest == kinds.max(initial=NONE) else MIXED


def joined(pieces: Sequence[Cells]) -> Cells:
    if len(pieces) < 2:
        return pieces[0] if pieces else Computed(NONE, np.zeros(0, np.int64))
    return pieces[0].followed_by(pieces[1:])


def distinct(scope: Scope, columns: Sequence[Cells]) -> tuple[Column, Column]:
    """A code for each row, equal for equal rows, and the first row that has each code."""
    return Codebook(scope.check).code([key for c in columns for key in c.identity(scope, {})])


def _kind_of(value: Any) -> int:
    kind = type(value)
    if kind is str:
        return BULKY if len(value) > LONGEST_TEXT else OTHER if value[:1] == '"' else TEXT
    if kind is float:
        return REAL
    if kind is int:
        return INT if value in INTEGERS else OTHER
    if kind is datetime:
        return TIME if value.tzinfo is None else UTC_TIME if value.tzinfo is UTC else OTHER
    if kind is Decimal and value.is_finite():
        is_negative, digits, exponent = value.as_tuple()
        fits = max(len(digits), -exponent) < len(DECIMALS) and exponent <= 0
        return DECIMALS[-exponent] if fits and (value or not is_negative) else OTHER
    if kind is bytes:
        return BULKY if len(value) > LONGEST_TEXT else OTHER
    return _KINDS.get(kind) or (BULKY if hasattr(value, "__len__") else OTHER)


def decimal_of(digits: int, kind: int) -> Decimal:
    return Decimal(f"{digits}E-{kind - DECIMALS.start}")


def _objects_of(kind: int, numbers: Column) -> Any:
    if kind == NONE:
        return None
    if kind in DECIMALS:
        return [decimal_of(digits, kind) for digits in numbers.tolist()]
    if kind not in TIMES:
        return (
            numbers.view(np.float64) if kind == REAL else numbers != 0 if kind == TRUTH else numbers
        )
    times = numbers.view("M8[us]").astype("M8[D]" if kind == DAY else "M8[us]").astype(object)
    return [time.replace(tzinfo=UTC) for time in times] if kind == UTC_TIME else times
