"""Remembers what each test and formula read from the store, and for which arguments.

`DATUM(DATUM(x))` depends on items that no pattern names, so the only way to know is to watch it
run. When a commit changes something that was read, those arguments are looked at again.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from leapclient.values import ANY
from leapd.query.planning.elements import reads_store
from leapd.query.planning.scope import Scope, typed
from leapd.query.standing.touched import Touched
from leapd.store.editing import datums, naming
from leapd.store.model.identity import is_own_datum
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import FREE, AssignElement, Element, TestElement
from leaplang.query.operations import key_of

Arguments = dict[int, Any]
"""The value of each variable, by its slot."""


class Reads:
    def __init__(self) -> None:
        self.size = 0
        self.is_needed = self.has_triples = False
        self._readers: dict[Hashable, dict[Hashable, tuple[Element, Arguments]]] = {}
        """By an item's number, a pattern of triples, or the key of an item that was missing."""

    def watched(self, element: Element, slots: Sequence[int]) -> Element:
        """An element that does the same, and notes here what it reads."""
        if not reads_store(element):
            return element
        self.is_needed = True

        def noting(function: Callable[..., Any], used: Sequence[int]) -> Callable[..., Any]:
            def run(scope: Scope, *values: Any) -> Any:
                result = function(reader := _Reader(scope), *values)
                bound = zip(used, values, strict=True)
                self._note(scope, reader.read, twin, {s: v for s, v in bound if slots[s] == FREE})
                return result

            return run

        twin: Element
        if isinstance(element, TestElement):
            twin = replace(element, holds=noting(element.holds, element.slots))
        else:
            assert isinstance(element, AssignElement)
            formula = element.formula
            twin = AssignElement(element.item, formula._replace(compute=noting(*formula[:2])))
        return twin

    def _note(
        self, scope: Scope, read: set[Hashable], element: Element, arguments: Arguments
    ) -> None:
        self.has_triples |= any(type(key) is tuple and len(key) == 3 for key in read)
        reader = id(element), *map(typed, arguments.values())
        for piece in scope.pieces(read):
            for key in piece:
                readers = self._readers.setdefault(key, {})
                self.size += reader not in readers
                readers[reader] = element, arguments
        free_if_large(self._readers)
        scope.hold(self.size, "to know what its tests have read")

    def affected(self, touched: Touched, after: Scope) -> dict[Element, list[Arguments]]:
        """Forgets these readings, which are noted again if they still matter."""
        found: dict[Hashable, tuple[Element, Arguments]] = {}
        for key in _keys_of(touched, after) if self._readers else ():
            after.check()
            readers = self._readers.pop(key, {})
            self.size -= len(readers)
            found |= readers
        affected: dict[Element, list[Arguments]] = {}
        for piece in after.pieces(found.values()):
            for element, arguments in piece:
                affected.setdefault(element, []).append(arguments)
        return affected


def _keys_of(touched: Touched, after: Scope) -> Iterator[Hashable]:
    yield from touched.datums
    for item in touched.items:
        yield from (item, ("missing", typed(after.value(item))))
    for triples in touched.triples.values():
        for triple in triples:
            yield from product(*((0, part) for part in triple))


class _Reader:
    """leaplang's `Facts`, as a scope gives them."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.read: set[Hashable] = set()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scope, name)

    def _number(self, item: object) -> int:
        number = self._scope.stored(item)
        if number == naming.NOTHING:
            self.read.add(("missing", key_of(self._scope, item)))
        return number

    def _note_item(self, item: object) -> int:
        self.read.add(number := self._number(item))
        return number

    def datum(self, item: object) -> object:
        scope = self._scope
        datum = scope.datum(item)
        if not is_own_datum(item):
            number = self._note_item(item)
            if not (datum is None or isinstance(datum, str | int | float)):
                # Deleting an item takes it out of each set and list.
                self.read.update(
                    datums.members_of(datums.read_live(scope.view, number, scope.check))
                )
        return datum

    def props(self, item: object) -> int:
        self._note_item(item)
        return self._scope.props(item)

    def parts(self, item: object) -> tuple[object, object, object] | None:
        self._note_item(item)
        return self._scope.parts(item)

    def triples(self, *parts: object) -> Iterable[tuple[object, object, object]]:
        self.read.add(tuple(0 if part in (None, ANY) else self._number(part) for part in parts))
        return self._scope.triples(*parts)
