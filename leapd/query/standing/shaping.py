"""From the bindings that come and go to the rows that do: SELECT, HAVING, ORDER BY and LIMIT."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain

from leapd.query.planning.scope import Scope, typed
from leapd.query.running import selection
from leapd.query.running.ordering import Values, in_order
from leapd.query.running.sorted_rows import Row
from leapd.query.standing.groups import Groups
from leapd.query.standing.window import Window
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import Query

Change = tuple[list[Values], list[Values]]
"""The rows that were added, and those that were removed."""


class Net:
    """Rows that came and went. One that did both is no change."""

    def __init__(self, shown: int) -> None:
        self._shown = shown
        self._rows: dict[Hashable, tuple[Values, int]] = {}

    def note(self, row: Values, sign: int) -> None:
        name = typed(row[: self._shown])
        if total := self._rows.pop(name, (row, 0))[1] + sign:
            self._rows[name] = row, total

    def note_all(self, scope: Scope, rows: Iterable[Values], sign: int) -> None:
        for piece in scope.pieces(rows):
            for row in piece:
                self.note(row, sign)
            free_if_large(self._rows)
            scope.hold(len(self._rows), "to watch them")

    def change(self, scope: Scope, order: Sequence[tuple[int, bool]]) -> Change:
        change: Change = [], []
        for piece in scope.pieces(self._rows.values()):
            for row, total in piece:
                change[total < 0].append(row)
        for rows in filter(None, change):
            found = in_order(scope, rows, order, None) if order and len(rows) > 1 else rows
            rows[:] = [row[: self._shown] for piece in scope.pieces(found) for row in piece]
        return change


class Shaping:
    """It holds only what the query's form needs: groups, a window, or how often a row is given."""

    def __init__(self, query: Query, slots: Sequence[int], window: Window | None) -> None:
        self.window = window
        self._query, self._slots = query, slots
        self._groups = Groups(query, slots) if query.is_grouped else None
        self._repeats = Counter[Hashable]() if query.may_repeat and window is None else None

    @property
    def holds_rows(self) -> bool:
        return not (self.window is None and self._groups is None and self._repeats is None)

    def fill(self, scope: Scope, bindings: Iterator[Row]) -> None:
        window = self.window
        rows: Iterator[Values]
        if self._groups is not None:
            self._groups.count(scope, bindings, 1)
            rows = (row for row, _ in self._changed_groups(scope, self._groups))
        elif window is not None and not self._query.order:
            # Reading ahead might take long, as the next match may be far off.
            rows = chain.from_iterable(self._projected(scope, [each]) for each in bindings)
        else:
            rows = self._projected(scope, bindings)
        while (window is None or window.wants_more() or self._groups) and (row := next(rows, None)):
            self._count(scope, row, 1, None)

    def rows(self, scope: Scope, bindings: Iterator[Row]) -> Iterator[Values]:
        """All the rows, in order. They may have more columns than are shown."""
        query = self._query
        if self.window is not None:
            return self.window.rows()
        if self._groups is None:
            return selection.select(scope, query, self._slots, bindings, None)
        rows = selection.completed(scope, query, self._slots, self._groups.rows.values())
        return in_order(scope, rows, query.order, None) if query.order else rows

    def follow(self, sides: Sequence[Scope], changed: Sequence[list[Row]], net: Net) -> None:
        """`changed` has the bindings that were removed, and those that were added."""
        if self.window is not None:
            self.window.note = net.note
        for scope, bindings, sign in zip(sides, changed, (-1, 1), strict=True):
            if self._groups is not None:
                self._groups.count(scope, bindings, sign)
            elif bindings:
                for row in self._projected(scope, bindings):
                    self._count(scope, row, sign, net)
        if self._groups is not None:
            for row, sign in self._changed_groups(sides[1], self._groups):
                self._count(sides[1], row, sign, net)

    def _projected(self, scope: Scope, bindings: Iterable[Row]) -> Iterator[Values]:
        return selection.unsorted(scope, self._query, self._slots, iter(bindings))

    def _changed_groups(self, scope: Scope, groups: Groups) -> Iterator[tuple[Values, int]]:
        for both in groups.changes(scope):
            for cells, sign in zip(both, (-1, 1), strict=True):
                rows = [] if cells is None else [cells]
                for row in selection.completed(scope, self._query, self._slots, rows):
                    yield row, sign

    def _count(self, scope: Scope, row: Values, sign: int, net: Net | None) -> None:
        scope.check()
        if self.window is not None:
            self.window.count(row, sign)
            scope.hold(len(self.window), "to watch them")
            return
        if (repeats := self._repeats) is not None:
            before = repeats.pop(name := typed(row[: self._query.shown]), 0)
            if before + sign:
                repeats[name] = before + sign
                free_if_large(repeats)
                scope.hold(len(repeats), "to watch them")
                if before:
                    return
        if net is not None:
            net.note(row, sign)
