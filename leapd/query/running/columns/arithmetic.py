"""numpy's forms of the operations on numbers."""

from __future__ import annotations

import operator
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any

from leapclient.kinds import instant
from leapd.query.running.columns.cells import (
    DAY,
    DECIMALS,
    INT,
    NONE,
    NUMBERS,
    REAL,
    TIMES,
    Cells,
    Computed,
)
from leapd.query.running.columns.forms import (
    EXACT_AS_REAL,
    MICROSECONDS_IN_DAY,
    NoForm,
    Run,
    need,
    numeric,
    of_reals,
)
from leapd.store.model.lazy import Column, np

_FAR_FROM_OVERFLOW = 2**62
_FIRST_INSTANT, _LAST_INSTANT = instant(datetime.min), instant(datetime.max)


def _arithmetic(compute: Callable[..., Any], run: Run, left: Cells, right: Cells) -> Cells:
    if NONE in (left.kind, right.kind):
        return left if left.kind == NONE else right
    if are_decimals(left, right):
        return _of_decimals(compute, run, left, right)
    need(NUMBERS, left, right)
    if REAL in (left.kind, right.kind):
        return of_reals(run, compute(numeric(left), numeric(right)))
    if compute is operator.truediv:
        run.doubt_beyond(left.numbers, EXACT_AS_REAL)
        run.doubt_beyond(right.numbers, EXACT_AS_REAL)
        return of_reals(run, left.numbers / right.numbers)
    return Computed(INT, _of_integers(compute, run, left.numbers, right.numbers))


def _of_integers(compute: Callable[..., Any], run: Run, left: Column, right: Column) -> Any:
    first, second = (max(-int(each.min()), int(each.max())) for each in (left, right))
    if (first * second if compute is operator.mul else first + second) > _FAR_FROM_OVERFLOW:
        run.doubt_beyond(compute(left.astype(float), right), _FAR_FROM_OVERFLOW)
    return compute(left, right)


def are_decimals(*operands: Cells) -> bool:
    """Whether they are numbers that are all to be taken as Decimals."""
    others = [each.kind for each in operands if each.kind not in DECIMALS]
    return len(others) < len(operands) and all(kind in NUMBERS for kind in others)


def _as_decimals(number: Cells) -> Cells:
    if number.kind == INT:
        return Computed(DECIMALS[0], number.numbers)
    if number.kind == REAL and number.size == 1:
        number = Computed.of_values([Decimal(repr(number.values()[0]))])
    need(DECIMALS, number)
    return number


def aligned(run: Run, left: Cells, right: Cells) -> list[Cells]:
    """With the same number of digits after the point."""
    both = _as_decimals(left), _as_decimals(right)
    kind = max(each.kind for each in both)
    return [
        each
        if each.kind == kind
        else Computed(
            kind,
            _of_integers(operator.mul, run, each.numbers, np.array([10 ** (kind - each.kind)])),
        )
        for each in both
    ]


def _of_decimals(compute: Callable[..., Any], run: Run, left: Cells, right: Cells) -> Cells:
    if compute in (operator.add, operator.sub):
        left, right = aligned(run, left, right)
        return Computed(left.kind, _of_integers(compute, run, left.numbers, right.numbers))
    left, right = _as_decimals(left), _as_decimals(right)
    kind = left.kind + right.kind - DECIMALS.start
    if compute is not operator.mul or kind not in DECIMALS:
        raise NoForm
    digits = _of_integers(compute, run, left.numbers, right.numbers)
    # Such a product is a negative zero.
    run.doubt((digits == 0) & ((left.numbers < 0) | (right.numbers < 0)))
    return Computed(kind, digits)


def _moved(compute: Callable[..., Any], run: Run, time: Cells, days: Cells) -> Cells:
    run.doubt_beyond(days.numbers, date.max.toordinal())
    moved = compute(time.numbers, days.numbers * MICROSECONDS_IN_DAY)
    run.doubt((moved < _FIRST_INSTANT) | (moved > _LAST_INSTANT))
    return Computed(time.kind, moved)


def _add(run: Run, left: Cells, right: Cells) -> Cells:
    for time, days in (left, right), (right, left):
        if time.kind in TIMES and days.kind == INT:
            return _moved(operator.add, run, time, days)
    return _arithmetic(operator.add, run, left, right)


def _subtract(run: Run, left: Cells, right: Cells) -> Cells:
    if left.kind in TIMES and right.kind == INT:
        return _moved(operator.sub, run, left, right)
    if left.kind not in TIMES or right.kind not in TIMES:
        return _arithmetic(operator.sub, run, left, right)
    between = left.numbers - right.numbers
    if left.kind == right.kind == DAY:
        return Computed(INT, between // MICROSECONDS_IN_DAY)
    run.doubt_beyond(between, EXACT_AS_REAL)
    return of_reals(run, between / MICROSECONDS_IN_DAY)


def _remainder(run: Run, left: Cells, right: Cells) -> Cells:
    need((INT,), left, right)
    run.doubt_beyond(left.numbers, _FAR_FROM_OVERFLOW)
    run.doubt(right.numbers == 0)
    return Computed(INT, np.fmod(left.numbers, right.numbers))


def _quotient(run: Run, left: Cells, right: Cells) -> Cells:
    return Computed(INT, (left.numbers - _remainder(run, left, right).numbers) // right.numbers)


def _percent(run: Run, left: Cells, right: Cells) -> Cells:
    if left.kind == right.kind == INT:
        return _quotient(run, left, right)
    return _arithmetic(operator.truediv, run, left, right)


def _bitwise(combine: Callable[..., Any], run: Run, left: Cells, right: Cells) -> Cells:
    need((INT,), left, right)
    return Computed(INT, combine(left.numbers, right.numbers))


def _signed(change: Callable[..., Any], run: Run, number: Cells) -> Cells:
    need(NUMBERS, number)
    if number.kind == INT:
        run.doubt_beyond(number.numbers, _FAR_FROM_OVERFLOW)
    return Computed(number.kind, change(numeric(number)).view(np.int64))


def _to_whole(choose: Callable[..., Any], run: Run, number: Cells, *places: Cells) -> Cells:
    need(() if places else NUMBERS, number)
    if number.kind == INT:
        return number
    run.doubt(~(abs(numeric(number)) < _FAR_FROM_OVERFLOW))
    return Computed(INT, choose(numeric(number)).astype(np.int64))


def _nearest(reals: Column) -> Any:
    below = np.floor(reals)
    return below + (reals - below >= 0.5)


def _root(run: Run, number: Cells) -> Cells:
    need(NUMBERS, number)
    return of_reals(run, np.sqrt(numeric(number)))


ARITHMETIC: dict[str, Callable[..., Cells]] = {
    "+": _add,
    "-": _subtract,
    "*": partial(_arithmetic, operator.mul),
    "/": partial(_arithmetic, operator.truediv),
    "%": _percent,
    "DIV": _quotient,
    "MOD": _remainder,
    "LAND": partial(_bitwise, operator.and_),
    "LOR": partial(_bitwise, operator.or_),
    "prefix -": partial(_signed, operator.neg),
    "ABS": partial(_signed, abs),
    "FLOOR": partial(_to_whole, lambda reals: np.floor(reals)),
    "CEILING": partial(_to_whole, lambda reals: np.ceil(reals)),
    "ROUND": partial(_to_whole, _nearest),
    "SQRT": _root,
}
