"""numpy's forms of the operators and functions in leaplang/query, by the names in a Term."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import repeat
from typing import Any

from leapd.query.running.columns.arithmetic import ARITHMETIC, aligned, are_decimals
from leapd.query.running.columns.cells import (
    DAY,
    DECIMALS,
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
from leapd.query.running.columns.forms import (
    EXACT_AS_REAL,
    MICROSECONDS_IN_DAY,
    NoForm,
    Run,
    need,
    numeric,
    of_marks,
)
from leapd.query.running.columns.items import Items
from leapd.store.model.lazy import Column, np
from leapd.store.model.numbering import LAST_NUMBER
from leapd.tasks.pieces import timed_slices

_FEW_YEARS = 2
_SECOND = 10**6


def _of_texts(run: Run, function: Callable[..., Any], kind: type, *operands: Cells) -> Column:
    need((TEXT,), *operands)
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
        return of_marks(False)
    if max(kinds) >= OTHER:
        raise NoForm
    if kinds == {TEXT}:
        if not is_order and (items := _stored(run, left, right)):
            return of_marks(compare(*items))
        return of_marks(_of_texts(run, compare, bool, left, right))
    if are_decimals(left, right):
        first, second = aligned(run, left, right)
        return of_marks(compare(first.numbers, second.numbers))
    if kinds == {INT, REAL}:
        run.doubt_beyond((left if left.kind == INT else right).numbers, EXACT_AS_REAL)
    is_ordered = kinds.issubset(NUMBERS) or kinds.issubset(TIMES)
    if is_ordered or (kinds in ({TRUTH}, {NAMELESS}) and not is_order):
        return of_marks(compare(numeric(left), numeric(right)))
    return of_marks(compare is operator.ne)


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
    need((*NUMBERS, *TIMES), left, right)
    return _choose(run, _compare(beats, run, right, left), right, left)


# Truth


def _truth(run: Run, value: Cells) -> Cells:
    if value.kind == TRUTH:
        return value
    if value.kind == TEXT:
        return of_marks(_of_texts(run, bool, bool, value))
    need((NONE, *NUMBERS, *TIMES, NAMELESS), value)
    return of_marks(value.kind in NUMBERS and numeric(value) != 0)


def _connect(combine: Callable[..., Any], run: Run, *truths: Cells) -> Cells:
    return Computed(TRUTH, reduce(combine, (each.marks for each in truths)))


def _choose(run: Run, condition: Cells, chosen: Cells, otherwise: Cells) -> Cells:
    need((otherwise.kind,), chosen)
    need(range(NONE, TEXT + 1), chosen)
    if chosen.kind == TEXT:
        return Computed.of_texts(np.where(condition.marks, chosen.objects(), otherwise.objects()))
    return Computed(chosen.kind, np.where(condition.marks, chosen.numbers, otherwise.numbers))


def _is_of(kinds: tuple[int, ...], run: Run, value: Cells) -> Cells:
    if value.kind >= OTHER:
        raise NoForm
    return of_marks(value.kind in kinds)


# Times


def _of_clock(unit: int, most: int, run: Run, time: Cells) -> Cells:
    need(TIMES, time)
    return Computed(INT, time.numbers // unit % most)


def _of_calendar(read: Callable[[Column], Any], run: Run, time: Cells) -> Cells:
    need(TIMES, time)
    days = time.numbers // MICROSECONDS_IN_DAY
    first, last = int(days.min()), int(days.max())
    if last - first > len(days):
        return Computed(INT, read(days.view("M8[D]")))
    # numpy's calendar is slow, so each day is looked up only once.
    days -= first
    return Computed(INT, read(np.arange(first, last + 1).view("M8[D]")).take(days))


def _year(run: Run, time: Cells) -> Cells:
    need(TIMES, time)
    ends = np.array(time.bounds, "M8[us]").astype("M8[Y]")
    first, last = ends.view(np.int64).tolist()
    if last - first > _FEW_YEARS:
        return _of_calendar(lambda days: days.astype("M8[Y]").view(np.int64) + 1970, run, time)
    years = np.full(time.size, first + 1970)
    for start in np.arange(first + 1, last + 1).view("M8[Y]").astype("M8[us]").view(np.int64):
        years += time.numbers >= start
    return Computed(INT, years)


def _date(run: Run, time: Cells, *others: Cells) -> Cells:
    need(() if others else TIMES, time)
    return Computed(DAY, time.numbers // MICROSECONDS_IN_DAY * MICROSECONDS_IN_DAY)


def _text_test(test: Callable[..., bool]) -> Callable[..., Cells]:
    return lambda run, *texts: of_marks(_of_texts(run, test, bool, *texts))


def _contains(run: Run, text: Cells, sought: Cells) -> Cells:
    need((TEXT,), text, sought)
    marks = None
    if isinstance(text, Items) and sought.size == 1:
        marks = text.containing(sought.values()[0])
    return of_marks(
        _of_texts(run, operator.contains, bool, text, sought) if marks is None else marks
    )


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
    "BOUND": lambda run, value: of_marks(value.kind != NONE),
    "COALESCE": lambda run, *values: next((v for v in values if v.kind != NONE), values[0]),
    "IS_NUMBER": partial(_is_of, (*NUMBERS, *DECIMALS)),
    "IS_NAME": partial(_is_of, (TEXT,)),
    **ARITHMETIC,
    "YEAR": _year,
    "MONTH": partial(_of_calendar, lambda days: days.astype("M8[M]").view(np.int64) % 12 + 1),
    "DAY": partial(_of_calendar, lambda days: (days - days.astype("M8[M]")).view(np.int64) + 1),
    "HOUR": partial(_of_clock, 3600 * _SECOND, 24),
    "MINUTE": partial(_of_clock, 60 * _SECOND, 60),
    "SECOND": partial(_of_clock, _SECOND, 60),
    "DATE": _date,
    "CONTAINS": _contains,
    "STARTS_WITH": _text_test(str.startswith),
    "ENDS_WITH": _text_test(str.endswith),
    "EQU": _text_test(operator.eq),
    "LOWER": _recased(str.lower),
    "UPPER": _recased(str.upper),
    "FOLD": _recased(str.casefold),
    "LENGTH": lambda run, text: Computed(INT, _of_texts(run, len, int, text)),
}
