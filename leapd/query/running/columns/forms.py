"""What numpy's forms of the operations share. Each operand of a form is of one kind.

An operand of one cell is a constant. A form raises `NoForm` if it does not know the kinds, and
marks as doubtful the rows whose result may not be Python's, as after an overflow.
"""

from __future__ import annotations

from collections.abc import Container

from leapd.query.planning.scope import Scope
from leapd.query.running.columns.cells import (
    REAL,
    TRUTH,
    Cells,
    Computed,
)
from leapd.store.model.lazy import Column, np

EXACT_AS_REAL = 2**53
MICROSECONDS_IN_DAY = 86_400 * 10**6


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


def need(kinds: Container[int], *operands: Cells) -> None:
    if any(each.kind not in kinds for each in operands):
        raise NoForm


def of_marks(marks: Column | bool) -> Cells:
    return Computed(TRUTH, np.atleast_1d(marks))


def numeric(cells: Cells) -> Column:
    return cells.numbers.view(np.float64) if cells.kind == REAL else cells.numbers


def of_reals(run: Run, reals: Column) -> Cells:
    run.doubt(~np.isfinite(reals))
    return Computed(REAL, reals.view(np.int64))
