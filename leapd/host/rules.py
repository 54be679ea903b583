"""Asks a stored rule for its rows, on behalf of a program."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from leapclient.values import ANY as ANY_VALUE
from leapclient.values import Item, Triple
from leapd.host.lent_items import LentItems
from leapd.query.planning.scope import Relations, Scope
from leapd.query.search import Searches
from leapd.store.editing.editor import Triggers
from leapd.store.model.identity import is_constant
from leaplang.errors import Fault
from leaplang.host import ANY, BINDIT


class Stored(Triggers, Relations, Protocol):
    """The stored procedures and rules, as a running program needs them."""


class _Items(Protocol):
    lent: LentItems

    def known_identity(self, item: int) -> object: ...

    def constant(self, value: Any) -> int: ...


def items_of_rule(
    items: _Items, searches: Searches, scope: Scope, name: str, arguments: Sequence[int]
) -> list[int]:
    """The arguments once for each row, with the row's items in place of BINDIT."""
    values = [_value_of(items, scope, item) for item in arguments]
    found: list[int] = []
    for row in _rows_of_rule(searches, scope, name, values):
        scope.check()
        cells = (_item_for(items, scope, name, value) for value in row)
        found += [next(cells) if item == BINDIT else item for item in arguments]
    return found


def _value_of(items: _Items, scope: Scope, item: int) -> object:
    if item in (ANY, BINDIT):
        return ANY_VALUE if item == ANY else None
    identity = items.known_identity(item)
    return identity if is_constant(identity) else scope.value(item)


def _item_for(items: _Items, scope: Scope, name: str, value: Any) -> int:
    if isinstance(value, Item | Triple):
        return items.lent.lend(scope.stored(value))
    if isinstance(value, list | set):
        raise Fault(f"the rule {name} gives a list, and an itemvar cannot hold one")
    return BINDIT if value is None else items.constant(value)


def _rows_of_rule(
    searches: Searches, scope: Scope, name: str, arguments: Sequence[object]
) -> Iterator[list[Any]]:
    """Each row has the values of those arguments that are None."""
    from leapd.query.answer import Answer
    from leapd.query.planning.binding import compile_text

    free = [place for place, value in enumerate(arguments) if value is None]
    terms = [f"x{n}" if value is None else f"$x{n}" for n, value in enumerate(arguments)]
    call = f"{name}({', '.join(terms)})"
    listed = ", ".join(terms[place] for place in free)
    text = f"{listed} | {call}" if free else f"holds | holds IN {{TRUE}} AND {call}"
    given = {f"x{n}": value for n, value in enumerate(arguments) if value is not None}
    for count, found in enumerate(Answer(searches, scope, compile_text(text, scope), given).rows()):
        scope.hold(count + 1, f"of the rule {name}")
        yield list(found) if free else []
