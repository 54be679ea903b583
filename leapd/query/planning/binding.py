"""Fills a query's slots from its names, literals and parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from leapclient.errors import InvalidValue, QueryError
from leapclient.values import ANY, Item, Triple, plain_scalar
from leapd.query.planning.elements import leaves, slots_of
from leapd.query.planning.scope import Scope
from leapd.query.planning.suggestions import near_name
from leapd.store.editing import prefixes
from leapd.store.editing.naming import describe_ambiguity
from leapd.tasks.freeing import free_gradually
from leaplang import pausing
from leaplang.errors import CompileError, Place
from leaplang.pattern import FREE, CallElement, MemberElement, Query, Slot, TestElement

_TEXTS_KEPT = 1024
_FEW_SLOTS = 256
_NAMES_ADVISED = 20


class Compiled(NamedTuple):
    """A compiled query, with the facts about it that depend on neither store nor parameters."""

    query: Query
    parameters: frozenset[str]
    item_slots: frozenset[int]
    """The slots that must hold one item, and so cannot take a list parameter."""
    compared_slots: frozenset[int]
    """The slots that only tests and procedures read. Their values need not be stored items."""


LONGEST_CACHED_TEXT = 16_384
"""The caches are shared, so what they keep of a caller's text is charged to nobody."""
_cache: dict[str, Compiled] = {}
"""The least recently used comes first. Engines in other threads share it."""


def compile_text(text: str, pause: Callable[[], None]) -> Compiled:
    compiled = _cache.pop(text, None)
    if compiled is None:
        with pausing.by(pause):
            compiled = _compiled(text)
        if len(text) > LONGEST_CACHED_TEXT:
            free_gradually(compiled.query.slots)
            return compiled
        if len(_cache) >= _TEXTS_KEPT:
            for old in list(_cache)[: _TEXTS_KEPT // 8]:
                _cache.pop(old, None)
    _cache[text] = compiled
    return compiled


def _compiled(text: str) -> Compiled:
    from leaplang import compile_query

    try:
        query = compile_query(text)
    except CompileError as error:
        raise QueryError(error.message, *error.place, error.notes) from None
    item_slots: set[int] = set()
    compared = set(range(len(query.slots)))
    for element in leaves(query.pattern.elements):
        if not isinstance(element, TestElement):
            single = [element.item] if isinstance(element, MemberElement) else slots_of(element)
            item_slots.update(single)
        if not isinstance(element, TestElement | CallElement):
            compared.difference_update(slots_of(element))
    every = (*query.slots, query.limit, query.offset)
    parameters = {str(s.value) for s in every if isinstance(s, Slot) and s.kind == "parameter"}
    return Compiled(query, frozenset(parameters), frozenset(item_slots), frozenset(compared))


def located(message: str, place: Place) -> QueryError:
    return QueryError(message, *place)


def fill_slots(scope: Scope, compiled: Compiled, parameters: Mapping[str, Any]) -> list[int]:
    slots = []
    for index, slot in enumerate(compiled.query.slots):
        if slot.kind == "free":
            slots.append(FREE)
        elif slot.kind == "any":
            slots.append(0)
        else:
            if index > _FEW_SLOTS:
                scope.check()
            try:
                slots.append(_fill(scope, compiled, index, parameters))
            except InvalidValue as error:
                raise InvalidValue(error.message, *slot.place) from None
    if not compiled.parameters.issuperset(parameters):
        unused = min(map(str, set(parameters) - compiled.parameters))
        raise QueryError(f"the query has no parameter ${unused}")
    return slots


def _fill(scope: Scope, compiled: Compiled, index: int, parameters: Mapping[str, Any]) -> int:
    slot = compiled.query.slots[index]
    if slot.kind == "name":
        return scope.view.find(slot.value) or _by_prefix_or_any_case(scope, slot)
    value = slot.value if slot.kind == "literal" else _parameter(slot, parameters)
    if value is ANY and index in compiled.item_slots:
        return 0
    if isinstance(value, Triple) or not isinstance(value, list | tuple | set | frozenset):
        return scope.number_of(value if type(value) is str else _plain(value))
    if index in compiled.item_slots:
        raise InvalidValue(f"${slot.value} is a list, so it can stand only after IN")
    members: list[object] = []
    items = scope.lists[index] = []
    for piece in scope.pieces(value):
        members += (piece := list(map(_plain, piece)))
        items += map(scope.number_of, piece)
    return scope.lend_list(members)


def _plain(value: object) -> object:
    return value if isinstance(value, Item | Triple) else plain_scalar(value)


def _by_prefix_or_any_case(scope: Scope, slot: Slot) -> int:
    name = prefixes.expanded(scope.view, str(slot.value))
    spellings = scope.view.spellings(name)
    if name in spellings:
        return spellings[name]
    if len(spellings) > 1:
        raise located(describe_ambiguity(name, list(spellings)) + ", in quotes", slot.place)
    return spellings.popitem()[1] if spellings else scope.lend(name)


def _parameter(slot: Slot, parameters: Mapping[str, Any]) -> Any:
    if slot.value not in parameters:
        raise located(f"the parameter ${slot.value} was not given", slot.place)
    return parameters[str(slot.value)]


def row_count(count: int | Slot, parameters: Mapping[str, Any]) -> int:
    """The value of a LIMIT or an OFFSET."""
    if isinstance(count, int):
        return count
    value = _parameter(count, parameters)
    if type(value) is not int or value < 0:
        raise located(f"${count.value} must be a whole number, not {value!r:.80}", count.place)
    return value


def warnings_for(scope: Scope, compiled: Compiled, slots: list[int]) -> list[str]:
    """A warning for each name in the query's text that no item has."""
    warnings: dict[str, str] = {}
    for index, slot in enumerate(compiled.query.slots if scope.lent else ()):
        scope.check()
        is_text = slot.kind == "literal" and index in compiled.compared_slots
        if slot.kind in ("name", "literal") and not is_text and not scope.is_item(slots[index]):
            name = str(slot.value)
            if slot.kind == "name":
                name = prefixes.expanded(scope.view, name)
            near = (
                near_name(scope.view, name, scope.check) if len(warnings) < _NAMES_ADVISED else None
            )
            advice = "" if near is None else f'; did you mean "{near}"?'
            place = ":".join(map(str, slot.place[:3]))
            warnings[name] = f'{place}: warning: no item is named "{name}"{advice}'
    return list(warnings.values())
