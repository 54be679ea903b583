"""The groups of a query with aggregates, as bindings come and go."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

from sortedcontainers import SortedKeyList

from leapd.query.planning.scope import Scope, typed
from leapd.query.running.aggregates import Count, Sum
from leapd.query.running.ordering import Values, sorted_values, total_key
from leapd.query.running.selection import Chunk
from leapd.query.running.sorted_rows import Row
from leapd.tasks.freeing import LARGE, free_gradually
from leaplang.pattern import Column, Query


class Groups:
    """Groups are told apart by their values, since an item's number may change between commits."""

    def __init__(self, query: Query, slots: Sequence[int]) -> None:
        self._query, self._slots = query, slots
        self._columns = [column for column in query.columns if not column.is_derived]
        self._keyed = [column for column in self._columns if not column.aggregate]
        self._tallies = [_Tally(column) for column in self._columns if column.aggregate]
        self._sizes: Counter[Hashable] = Counter()
        self.rows: dict[Hashable, Values] = {}
        """Without the derived columns, as `changes` last gave them."""
        # With nothing to group by there is one group, even of no rows.
        self._changed: dict[Hashable, Values] = {} if self._keyed else {(): ()}

    def count(self, scope: Scope, bindings: Iterable[Row], sign: int) -> None:
        """Adds them, or with a sign of -1 takes them out."""
        for piece in scope.pieces(bindings):
            chunk = Chunk(scope, self._query, self._slots, piece)
            keys: Sequence[Hashable] = [()] * chunk.size
            if self._keyed:
                cells = [list(chunk.values(column)) for column in self._keyed]
                keys = list(zip(*(map(typed, column) for column in cells), strict=True))
                self._changed.update(zip(keys, zip(*cells, strict=True), strict=True))
            else:
                self._changed[()] = ()
            # The maps grow at the same moment, and each is slow to grow when it is large.
            scope.check()
            (self._sizes.update if sign > 0 else self._sizes.subtract)(keys)
            for tally in self._tallies:
                scope.check()
                tally.count(scope, keys, chunk, sign)
            held = len(self._sizes) + sum(tally.held for tally in self._tallies)
            if held > LARGE:
                free_gradually(self._sizes, self.rows, self._changed, *self._tallies)
            scope.hold(held, "to group them")

    def changes(self, scope: Scope) -> Iterator[tuple[Values | None, Values | None]]:
        """The old and the new row of each group that has changed since the last call."""
        while self._changed:
            scope.check()
            key, members = self._changed.popitem()
            old, new = self.rows.pop(key, None), None
            if self._sizes[key] or not self._keyed:
                cells, results = iter(members), (t.result(scope, key) for t in self._tallies)
                new = tuple([next(results if c.aggregate else cells) for c in self._columns])
                self.rows[key] = new
            else:
                del self._sizes[key]
            if typed(old) != typed(new):
                yield old, new


class _Tally:
    """One aggregate column. A sum can be undone. MIN, MAX, LIST and DISTINCT keep values."""

    def __init__(self, column: Column) -> None:
        self.held = 0
        self._column = column
        self._sum = {"COUNT": Count(), "SUM": Sum(column), "AVG": Sum(column)}.get(column.aggregate)
        self._bags: dict[Hashable, _Bag] = {}

    def count(self, scope: Scope, keys: Sequence[Hashable], chunk: Chunk, sign: int) -> None:
        column = self._column
        values: Sequence[Any] = keys
        if column.formula or column.distinct or column.aggregate != "COUNT":
            values = list(chunk.values(column))
        elif column.output is not None:
            none = scope.lent_number(None)
            values = [None if item == none else item for item in chunk.items(column)]
        counts = [value is not None for value in values]
        if column.distinct or self._sum is None:
            counts = [
                c and self._bag(k, v, sign) for c, k, v in zip(counts, keys, values, strict=True)
            ]
        if self._sum is not None:
            self._sum.add(list(compress(keys, counts)), list(compress(values, counts)), sign)

    def _bag(self, key: Hashable, value: Any, sign: int) -> bool:
        """Tells whether the value came for the first time, or left for the last."""
        if (bag := self._bags.get(key)) is None:
            bag = self._bags[key] = _Bag(self._column.aggregate)
        is_new_or_gone = bag.count(value, sign)
        self.held += sign * (is_new_or_gone or self._column.aggregate == "LIST")
        if not bag.counts:
            del self._bags[key]
        return is_new_or_gone

    def result(self, scope: Scope, key: Hashable) -> Any:
        if self._sum is not None:
            return self._sum.result(key)
        bag = self._bags.get(key) or _Bag(self._column.aggregate)
        if self._column.aggregate != "LIST":
            return bag.extreme(scope)
        values: list[Any] = []
        for piece in scope.pieces(bag.counts.values()):
            for value, count in piece:
                values += [value] * (1 if self._column.distinct else count)
        return sorted_values(scope, values)


class _Bag:
    __slots__ = ("_best", "_in_order", "_word", "counts")

    def __init__(self, word: str) -> None:
        self.counts: dict[Hashable, tuple[Any, int]] = {}
        self._word = word
        self._best: tuple[Any, Any] | None = None
        """The key and value of the MIN or MAX, if that is known."""
        self._in_order: SortedKeyList | None = None
        """The values are sorted only once the best has left."""

    def count(self, value: Any, sign: int) -> bool:
        name = typed(value)
        before = self.counts.pop(name, (value, 0))[1]
        if before + sign:
            self.counts[name] = value, before + sign
        if before and before + sign:
            return False
        if self._in_order is not None:
            (self._in_order.add if sign > 0 else self._in_order.remove)(value)
        elif self._word in ("MIN", "MAX"):
            self._note_best(value, sign)
        return True

    def _note_best(self, value: Any, sign: int) -> None:
        key, best = total_key(value), self._best
        if sign < 0:
            self._best = None if best and best[0] == key else best
        elif len(self.counts) == 1 or (best and (key > best[0]) == (self._word == "MAX")):
            self._best = key, value

    def extreme(self, scope: Scope) -> Any:
        if self._in_order is None:
            if self._best or not self.counts:
                return self._best and self._best[1]
            self._in_order = SortedKeyList(key=total_key)
            for piece in scope.pieces(self.counts.values()):
                for value, _ in piece:
                    self._in_order.add(value)
        return self._in_order[-1 if self._word == "MAX" else 0]
