"""The move from one state of the store to the next, while a standing query follows it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

from leapd.query.planning.elements import slots_of
from leapd.query.planning.scope import Scope
from leapd.query.running.sorted_rows import Row
from leapd.query.running.table_views import Earlier
from leapd.query.standing.reads import Arguments
from leapd.query.standing.touched import Touched
from leapd.store.model.identity import Bracket
from leaplang.pattern import BracketElement, Element, RuleElement, TripleElement

Seed = tuple[Scope, Sequence[int], Sequence[int]]
"""A side on which an element may hold and on the other not, and for which slots and items."""


class Shift:
    def __init__(
        self,
        before: Scope,
        after: Scope,
        touched: Touched,
        tables: dict[str, Earlier],
        reread: dict[Element, list[Arguments]],
        computes: bool,
    ) -> None:
        """`computes` tells whether rows may hold values that no triple has."""
        self.before, self.after = self.sides = before, after
        self.tables = tables
        self._touched = touched
        self._reread = reread
        self._computes = computes

    def seeds(self, element: Element, slots: Sequence[int]) -> Iterator[Seed]:
        if isinstance(element, TripleElement):
            changed, attribute = self._touched.triples, slots[element.attribute]
            for triples in [changed.get(attribute, {})] if attribute > 0 else changed.values():
                for triple, is_made in triples.items():
                    yield self.sides[is_made], slots_of(element), triple
        elif isinstance(element, RuleElement):
            table = self.tables[element.relation]
            for side, rows in zip(self.sides, (table.removed, table.added), strict=True):
                for row in rows.all_rows(side.check) if rows else ():
                    yield side, element.arguments, row
        elif isinstance(element, BracketElement):
            for side in self.sides:
                for item in self._touched.items:
                    if isinstance(identity := side.view.identity(item), Bracket):
                        yield side, slots_of(element), (item, *identity.parts)
        else:
            for arguments in self._reread.get(element, ()):
                for side in self.sides:
                    yield side, list(arguments), list(map(side.number_for, arguments.values()))

    def across(self, row: Row, source: Scope, target: Scope) -> Row:
        """A computed value may have an item's number on one side, and a lent one on the other."""
        if source is target or not self._computes:
            return row
        return tuple([self._moved(item, source, target) for item in row])

    def _moved(self, item: int, source: Scope, target: Scope) -> int:
        value = source.value(item)
        # Not every bracketed triple is told apart by its value.
        is_same = isinstance(target.view.identity(item), Bracket)
        return item if is_same else target.number_for(value)

    @cached_property
    def stale_numbers(self) -> list[int]:
        """Those that a value had before, and has no longer."""
        stale = []
        for piece in self.after.pieces(self._touched.items if self._computes else ()):
            for item in piece:
                if self.after.view.identity(item) is None:
                    stale.append(item)
                elif lent := self.before.lent_number(self.after.value(item)):
                    stale.append(lent)
        return stale
