"""numpy's forms of the operators and functions in leaplang/query, for operands of one kind each.

An operand of one cell is a constant. A form raises `NoForm` if it does not know the kinds, and
marks as doubtful the rows whose result may not be Python's, as after an overflow.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import repeat
from typing import Any

from leapd.query.planning.scope import Scope
from leapd.query.running.columns.cells import (
    DAY,
    INT,
    NAMELESS,
    NONE,
    NUMBERS,
    OTHER,
    REAL,
    TEXT,
    TIMES,
    TRUTH,
    Cells,
    Computed,
)
from leapd.query.running.columns.items import Items
from leapd.store.model.lazy import Column, np
from leapd.store.model.numbering import LAST_NUMBER
from leapd.tasks.pieces import timed_slices

_EXACT_AS_REAL, _FAR_FROM_OVERFLOW = 2**53, 2**62
_SECOND = 10**6
_DAY = 86_400 * _SECOND


class NoForm(Exception):
    pass


class Run:
    """One evaluation of a term."""

    def __init__(self, scope: Scope, size: int) -> None:
        self.scope = scope
        self.size = size
        self.doubtful: Column | None = None

    def doubt(self, marks: Column) -> None:
        if marks.any():
            earlier = np.zeros(self.size, bool) if self.doubtful is None else self.doubtful
            self.doubtful = earlier | marks

    def doubt_beyond(self, numbers: Column, bound: int) -> None:
        if not -bound <= numbers.min() <= numbers.max() <= bound:
            self.doubt((numbers < -bound) | (numbers > bound))


def _need(kinds: tuple[int, ...], *operands: Cells) -> None:
    if any(each.kind not in kinds for each in operands):
        raise NoForm


def _truths(marks: Column | bool) -> Cells:
    return Computed(TRUTH, np.atleast_1d(marks))


def _plain(cells: Cells) -> Column:
    return cells.numbers.view(np.float64) if cells.kind == REAL else cells.numbers


def _reals(run: Run, reals: Column) -> Cells:
    run.doubt(~np.isfinite(reals))
    return Computed(REAL, reals.view(np.int64))


def _of_texts(run: Run, function: Callable[..., Any], kind: type, *operands: Cells) -> Column:
    _need((TEXT,), *operands)
    texts = [each.objects() for each in operands]
    results: Column = np.empty(max(map(len, texts)), kind)
    for piece in timed_slices(len(results), run.scope.check):
        arguments = [t[piece].tolist() if len(t) == len(results) else repeat(t[0]) for t in texts]
        found = map(function, *arguments)
        results[piece] = (
            np.frombuffer(bytes(found), bool) if kind is bool else np.fromiter(found, kind)
        )
    return results


# Comparing


def _compare(compare: Callable[..., Any], run: Run, left: Cells, right: Cells) -> Cells:
    left, right = _beside(left, right), _beside(right, left)
    kinds = {left.kind, right.kind}
    is_order = compare not in (operator.eq, operator.ne)
    if NONE in kinds:
        return _truths(False)
    if max(kinds) >= OTHER:
        raise NoForm
    if kinds == {TEXT}:
        if not is_order and (items := _stored(run, left, right)):
            return _truths(compare(*items))
        return _truths(_of_texts(run, compare, bool, left, right))
    if kinds == {INT, REAL}:
        run.doubt_beyond((left if left.kind == INT else right).numbers, _EXACT_AS_REAL)
    is_ordered = kinds.issubset(NUMBERS) or kinds.issubset(TIMES)
    if is_ordered or (kinds in ({TRUTH}, {NAMELESS}) and not is_order):
        return _truths(compare(_plain(left), _plain(right)))
    return _truths(compare is operator.ne)


def _beside(cells: Cells, other: Cells) -> Cells:
    """Beside a time, a text is read as one."""
    if cells.kind != TEXT or other.kind not in TIMES:
        return cells
    from leaplang.query.operations import as_time

    if cells.size > 1 or (time := as_time(cells.values()[0])) is None:
        raise NoForm
    return Computed.of_values([time])


def _stored(run: Run, *texts: Cells) -> list[Any]:
    """Their item numbers, if these tell whether the texts are equal."""
    if not any(isinstance(each, Items) for each in texts):
        return []
    found: list[Any] = []
    for each in texts:
        if isinstance(each, Items) and each.items.max() < LAST_NUMBER:
            found.append(each.items)
        elif isinstance(each, Computed) and each.size == 1:
            found.append(np.uint32(run.scope.stored(each.values()[0])))
        else:
            return []
    return found


def _extreme(beats: Callable[..., Any], run: Run, left: Cells, right: Cells) -> Cells:
    _need((*NUMBERS, *TIMES), left, right)
    return _choose(run, _compare(beats, run, right, left), right, left)


# Truth


def _truth(run: Run, value: Cells) -> Cells:
    if value.kind == TRUTH:
        return value
    if value.kind == TEXT:
        return _truths(_of_texts(run, bool, bool, value))
    _need((NONE, *NUMBERS, *TIMES, NAMELESS), value)
    return _truths(value.kind in NUMBERS and _plain(value) != 0)


def _connect(combine: Callable[..., Any], run: Run, *truths: Cells) -> Cells:
    return Computed(TRUTH, reduce(combine, (each.marks for each in truths)))


def _choose(run: Run, condition: Cells, chosen: Cells, otherwise: Cells) -> Cells:
    _need((otherwise.kind,), chosen)
    _need((NONE, *NUMBERS, TRUTH, *TIMES, TEXT), chosen)
    if chosen.kind == TEXT:
        return Computed.of_texts(np.where(condition.marks, chosen.objects(), otherwise.objects()))
    return Computed(chosen.kind, np.where(condition.marks, chosen.numbers, otherwise.numbers))


def _is_of(kinds: tuple[int, ...], run: Run, value: Cells) -> Cells:
    if value.kind >= OTHER:
        raise NoForm
    return _truths(value.kind in kinds)


# Numbers


def _arithmetic(compute: Callable[..., Any], run: Run, left: Cells, right: Cells) -> Cells:
    if NONE in (left.kind, right.kind):
        return left if left.kind == NONE else right
    _need(NUMBERS, left, right)
    if REAL in (left.kind, right.kind):
        return _reals(run, compute(_plain(left), _plain(right)))
    if compute is operator.truediv:
        run.doubt_beyond(left.numbers, _EXACT_AS_REAL)
        run.doubt_beyond(right.numbers, _EXACT_AS_REAL)
        return _reals(run, left.numbers / right.numbers)
    first, second = (max(-int(c.numbers.min()), int(c.numbers.max())) for c in (left, right))
    if (first * second if compute is operator.mul else first + second) > _FAR_FROM_OVERFLOW:
        run.doubt_beyond(compute(left.numbers.astype(float), right.numbers), _FAR_FROM_OVERFLOW)
    return Computed(INT, compute(left.numbers, right.numbers))


def _subtract(run: Run, left: Cells, right: Cells) -> Cells:
    if left.kind not in TIMES or right.kind not in TIMES:
        return _arithmetic(operator.sub, run, left, right)
    between = left.numbers - right.numbers
    if left.kind == right.kind == DAY:
        return Computed(INT, between // _DAY)
    run.doubt_beyond(between, _EXACT_AS_REAL)
    return _reals(run, between / _DAY)


def _remainder(run: Run, left: Cells, right: Cells) -> Cells:
    _need((INT,), left, right)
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
    _need((INT,), left, right)
    return Computed(INT, combine(left.numbers, right.numbers))


def _signed(change: Callable[..., Any], run: Run, number: Cells) -> Cells:
    _need(NUMBERS, number)
    if number.kind == INT:
        run.doubt_beyond(number.numbers, _FAR_FROM_OVERFLOW)
    return Computed(number.kind, change(_plain(number)).view(np.int64))


def _to_whole(choose: Callable[..., Any], run: Run, number: Cells, *places: Cells) -> Cells:
    _need(() if places else NUMBERS, number)
    if number.kind == INT:
        return number
    run.doubt(~(abs(_plain(number)) < _FAR_FROM_OVERFLOW))
    return Computed(INT, choose(_plain(number)).astype(np.int64))


def _nearest(reals: Column) -> Any:
    below = np.floor(reals)
    return below + (reals - below >= 0.5)


def _root(run: Run, number: Cells) -> Cells:
    _need(NUMBERS, number)
    return _reals(run, np.sqrt(_plain(number)))


# Times


def _of_clock(unit: int, most: int, run: Run, time: Cells) -> Cells:
    _need(TIMES, time)
    return Computed(INT, time.numbers // unit % most)


def _of_calendar(read: Callable[[Column], Any], run: Run, time: Cells) -> Cells:
    _need(TIMES, time)
    days = time.numbers // _DAY
    first, last = int(days.min()), int(days.max())
    if last - first > len(days):
        return Computed(INT, read(days.view("M8[D]")))
    # numpy's calendar is slow, so each day is looked up only once.
    days -= first
    return Computed(INT, read(np.arange(first, last + 1).view("M8[D]")).take(days))


def _date(run: Run, time: Cells, *others: Cells) -> Cells:
    _need(() if others else TIMES, time)
    return Computed(DAY, time.numbers // _DAY * _DAY)


def _text_test(test: Callable[..., bool]) -> Callable[..., Cells]:
    return lambda run, *texts: _truths(_of_texts(run, test, bool, *texts))


def _recased(change: Callable[[str], str]) -> Callable[..., Cells]:
    return lambda run, text: Computed.of_texts(_of_texts(run, change, object, text))


FORMS: dict[str, Callable[..., Cells]] = {
    "=": partial(_compare, operator.eq),
    "≠": partial(_compare, operator.ne),
    "<": partial(_compare, operator.lt),
    "≤": partial(_compare, operator.le),
    ">": partial(_compare, operator.gt),
    "≥": partial(_compare, operator.ge),
    "MAX": partial(_extreme, operator.gt),
    "MIN": partial(_extreme, operator.lt),
    "truth": _truth,
    "AND": partial(_connect, operator.and_),
    "OR": partial(_connect, operator.or_),
    "NOT": lambda run, truth: Computed(TRUTH, ~truth.marks),
    "IF": _choose,
    "BOUND": lambda run, value: _truths(value.kind != NONE),
    "COALESCE": lambda run, *values: next((v for v in values if v.kind != NONE), values[0]),
    "IS_NUMBER": partial(_is_of, NUMBERS),
    "IS_NAME": partial(_is_of, (TEXT,)),
    "+": partial(_arithmetic, operator.add),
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
    "YEAR": partial(_of_calendar, lambda days: days.astype("M8[Y]").view(np.int64) + 1970),
    "MONTH": partial(_of_calendar, lambda days: days.astype("M8[M]").view(np.int64) % 12 + 1),
    "DAY": partial(_of_calendar, lambda days: (days - days.astype("M8[M]")).view(np.int64) + 1),
    "HOUR": partial(_of_clock, 3600 * _SECOND, 24),
    "MINUTE": partial(_of_clock, 60 * _SECOND, 60),
    "SECOND": partial(_of_clock, _SECOND, 60),
    "DATE": _date,
    "CONTAINS": _text_test(operator.contains),
    "STARTS_WITH": _text_test(str.startswith),
    "ENDS_WITH": _text_test(str.endswith),
    "EQU": _text_test(operator.eq),
    "LOWER": _recased(str.lower),
    "UPPER": _recased(str.upper),
    "FOLD": _recased(str.casefold),
    "LENGTH": lambda run, text: Computed(INT, _of_texts(run, len, int, text)),
}
