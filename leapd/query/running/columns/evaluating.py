"""A test or a formula, for many rows at once.

The rows are split so that each argument is of one kind. What numpy cannot do exactly is left to
the compiled function, which is called once for each distinct row of arguments.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from leapd.query.planning.scope import Scope
from leapd.query.running.batches import Batch
from leapd.query.running.columns.cells import BULKY, MIXED, TEXT, Cells, Computed, distinct, joined
from leapd.query.running.columns.codebook import Codebook
from leapd.query.running.columns.forms import NoForm, Run
from leapd.query.running.columns.items import Items
from leapd.query.running.columns.operators import FORMS
from leapd.query.running.computing import computed_value
from leapd.store.model.lazy import Column, np
from leapd.tasks.pieces import PIECE, timed_slices
from leaplang.pattern import Formula, Term, TestElement

FEW_ROWS = 16
"""So few are done sooner without numpy."""
_SAMPLE = 512


def arguments_of(
    scope: Scope, batch: Batch, wanted: Sequence[int], given: Sequence[int]
) -> list[Cells]:
    """A slot that the batch lacks has one item for the whole search, and gives one cell."""
    return [
        Items(scope, batch.columns[slot], batch.source(slot))
        if slot in batch.columns
        else constant(scope, given[slot])
        for slot in wanted
    ]


def constant(scope: Scope, item: int) -> Cells:
    return Computed.of_values([scope.value(item)])


def passing(scope: Scope, test: TestElement, batch: Batch, given: Sequence[int]) -> Column:
    """Marks the rows for which the test holds."""
    arguments = arguments_of(scope, batch, test.slots, given)
    truths = evaluated(scope, test.term, partial(test.holds, scope), arguments, batch.size)
    return truths.marks


def results(scope: Scope, formula: Formula, arguments: Sequence[Cells], size: int) -> Cells:
    compute = partial(computed_value, scope, formula)
    found = evaluated(scope, formula.term, compute, arguments, size)
    # Whether two columns hold the same item must not depend on the way in which each was found.
    return (
        Computed(found.kinds, found.numbers, found.objects()) if isinstance(found, Items) else found
    )


def resulting_items(scope: Scope, formula: Formula, batch: Batch, given: Sequence[int]) -> Column:
    arguments, size = arguments_of(scope, batch, formula.slots, given), batch.size
    if formula.term is None or any(each.has(BULKY) for each in arguments):
        # Its values may be large, so none waits for the others.
        def item(*values: Any) -> int:
            return scope.number_for(computed_value(scope, formula, *values))

        return evaluated(scope, None, item, arguments, size).numbers.astype(np.uint32)
    return items_of(scope, results(scope, formula, arguments, size))


def items_of(scope: Scope, cells: Cells) -> Column:
    """The item numbers, of which some may be lent."""
    if isinstance(cells, Items):
        return cells.items
    return _by_rows(scope, scope.number_for, [cells], cells.size).numbers.astype(np.uint32)


def evaluated(
    scope: Scope,
    term: Term | None,
    compute: Callable[..., Any],
    arguments: Sequence[Cells],
    size: int,
) -> Cells:
    """An argument has `size` cells, or one for all the rows."""
    if term is None or size <= FEW_ROWS:
        return _by_rows(scope, compute, arguments, size)
    varying = [each for each in arguments if each.size > 1]
    if len(varying) == 1 and _repeats_texts(varying[0]):
        codes, firsts = distinct(scope, varying)
        return _by_kinds(scope, term, compute, _rows_of(arguments, firsts), len(firsts)).take(codes)
    return _by_kinds(scope, term, compute, arguments, size)


def _repeats_texts(cells: Cells) -> bool:
    if not isinstance(cells, Items):
        return False
    if MIXED < cells.kind < TEXT:
        return False
    sample = cells.items[:: cells.size // _SAMPLE + 1].tolist()
    return len(set(sample)) < 0.97 * len(sample)


def _rows_of(arguments: Sequence[Cells], rows: Column | slice) -> list[Cells]:
    return [each if each.size == 1 else each.take(rows) for each in arguments]


def _by_kinds(
    scope: Scope, term: Term, compute: Callable[..., Any], arguments: Sequence[Cells], size: int
) -> Cells:
    mixed = [each.kinds for each in arguments if each.kind == MIXED]
    if not mixed:
        return _of_one_kind(scope, term, compute, arguments, size)
    codes, firsts = Codebook(scope.check).code(mixed)
    if len(firsts) * FEW_ROWS > size:
        return _by_rows(scope, compute, arguments, size)
    parts = [np.flatnonzero(codes == code) for code in range(len(firsts))]
    found = [_of_one_kind(scope, term, compute, _rows_of(arguments, p), len(p)) for p in parts]
    places = np.empty(size, np.intp)
    places[np.concatenate(parts)] = np.arange(size)
    return joined(found).take(places)


def _of_one_kind(
    scope: Scope, term: Term, compute: Callable[..., Any], arguments: Sequence[Cells], size: int
) -> Cells:
    run = Run(scope, size)
    try:
        found = _value(run, term, arguments)
    except NoForm:
        return _by_rows(scope, compute, arguments, size)
    if found.size == 1 and found.kind > TEXT:
        # Only the compiled function knows whether such a constant may be a result.
        return _by_rows(scope, compute, arguments, size)
    if found.size < size:
        found = found.take(np.zeros(size, np.intp))
    if run.doubtful is None:
        return found
    rows, places = np.flatnonzero(run.doubtful), np.arange(size)
    places[rows] = np.arange(size, size + len(rows))
    # The numbers of a doubtful row may be those of no value at all.
    sure = found.take(np.where(run.doubtful, run.doubtful.argmin(), np.arange(size)))
    exact = _by_rows(scope, compute, _rows_of(arguments, rows), len(rows))
    return exact if len(rows) == size else joined([sure, exact]).take(places)


def _value(run: Run, term: Term, arguments: Sequence[Cells]) -> Cells:
    if term.name == "argument":
        return arguments[term.value]  # type: ignore[no-any-return]
    if term.name == "constant":
        return Computed.of_values([term.value])
    operands = [_value(run, each, arguments) for each in term.operands]
    run.scope.check()
    if term.value is not None and all(each.size == 1 for each in operands):
        return Computed.of_values([term.value(run.scope, *(c.values()[0] for c in operands))])
    if term.name not in FORMS:
        raise NoForm
    with np.errstate(all="ignore"):
        return FORMS[term.name](run, *operands)


def _by_rows(
    scope: Scope, compute: Callable[..., Any], arguments: Sequence[Cells], size: int
) -> Cells:
    varying = [each for each in arguments if each.size > 1]
    codes = None if varying else np.zeros(size, np.intp)
    if not varying:
        size = min(size, 1)
    elif size > FEW_ROWS:
        codes, firsts = distinct(scope, varying)
        arguments, size = _rows_of(arguments, firsts), len(firsts)
    found = cells_of(_calls(scope, compute, arguments, size))
    return found if codes is None else found.take(codes)


def _calls(
    scope: Scope, compute: Callable[..., Any], arguments: Sequence[Cells], size: int
) -> Iterator[list[Any]]:
    for low in range(0, size, PIECE):
        count, found = min(PIECE, size - low), list[Any]()
        cells = _rows_of(arguments, slice(low, low + PIECE))
        values = [each.values() * (count // each.size) for each in cells]
        for piece in timed_slices(count, scope.check):
            found += map(compute, *(each[piece] for each in values)) if values else [compute()]
        yield found


def cells_of(pieces: Iterator[list[Any]]) -> Cells:
    return joined([Computed.of_values(piece) for piece in pieces])
