"""Fills a query's slots from its names, literals and parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from leapclient.errors import InvalidValue, QueryError
from leapclient.values import ANY, Item, Triple, plain_scalar
from leapd.query.planning.elements import leaves, slots_of
from leapd.query.planning.names import is_in_triple, item_named
from leapd.query.planning.scope import Scope
from leapd.tasks.freeing import free_gradually
from leaplang import pausing
from leaplang.errors import CompileError, Place
from leaplang.pattern import (
    FREE,
    AssignElement,
    CallElement,
    MemberElement,
    Query,
    Slot,
    TestElement,
    TripleElement,
)

_TEXTS_KEPT = 1024
_FEW_SLOTS = 256


class Compiled(NamedTuple):
    """A compiled query, with the facts about it that depend on neither store nor parameters."""

    query: Query
    parameters: frozenset[str]
    item_slots: frozenset[int]
    """The slots that must hold one item, and so cannot take a list parameter."""
    compared_slots: frozenset[int]
    """The slots that only formulas and procedures read. Their values need not be stored items."""
    names_in_triples: dict[int, int]
    """The slot of each bare name that is a part of a triple, and which part it is."""
    attribute_variables: tuple[int, ...]
    """The slots of the variables that stand for an attribute."""
    constant_values: tuple[tuple[int, int], ...]
    """The slots of the attribute and the value, in each triple whose value is not a variable."""
    procedures: dict[str, bool]
    """Each word that a stored procedure would take from the language, and whether one had."""


LONGEST_CACHED_TEXT = 16_384
"""The caches are shared, so what they keep of a caller's text is charged to nobody."""
_cache: dict[str, Compiled] = {}
"""The least recently used comes first. Engines in other threads share it."""


def compile_text(text: str, scope: Scope) -> Compiled:
    compiled = _cache.pop(text, None)
    if compiled is None or (compiled.procedures and not _means_the_same(compiled, scope)):
        with pausing.by(scope.check):
            compiled = _compiled(text, scope)
        if len(text) > LONGEST_CACHED_TEXT:
            free_gradually(compiled.query.slots)
            return compiled
        if len(_cache) >= _TEXTS_KEPT:
            for old in list(_cache)[: _TEXTS_KEPT // 8]:
                _cache.pop(old, None)
    _cache[text] = compiled
    return compiled


def _is_procedure(scope: Scope, word: str) -> bool:
    return scope.relations is not None and scope.relations.is_defined(scope.view, word)


def _means_the_same(compiled: Compiled, scope: Scope) -> bool:
    return all(_is_procedure(scope, word) == was for word, was in compiled.procedures.items())


def _compiled(text: str, scope: Scope) -> Compiled:
    from leaplang import compile_query

    procedures: dict[str, bool] = {}
    try:
        query = compile_query(text, lambda w: procedures.setdefault(w, _is_procedure(scope, w)))
    except CompileError as error:
        raise QueryError(error.message, *error.place, error.notes) from None
    slots = query.slots
    item_slots: set[int] = set()
    compared = set(range(len(slots)))
    triples = []
    for element in leaves(query.pattern.elements):
        if isinstance(element, TestElement | AssignElement):
            continue
        item_slots.update(
            [element.item] if isinstance(element, MemberElement) else slots_of(element)
        )
        if not isinstance(element, CallElement):
            compared.difference_update(slots_of(element))
        if isinstance(element, TripleElement):
            triples.append(element)
    every = (*slots, query.limit, query.offset)
    parameters = {str(s.value) for s in every if isinstance(s, Slot) and s.kind == "parameter"}
    attributes = frozenset(triple.attribute for triple in triples)
    return Compiled(
        query,
        frozenset(parameters),
        frozenset(item_slots),
        frozenset(compared),
        {s: part for t in triples for part, s in enumerate(slots_of(t)) if slots[s].kind == "name"},
        tuple(slot for slot in sorted(attributes) if slots[slot].kind == "free"),
        tuple(
            (t.attribute, t.value) for t in triples if slots[t.value].kind not in ("free", "any")
        ),
        procedures,
    )


def located(message: str, place: Place) -> QueryError:
    return QueryError(message, *place)


def fill_slots(
    scope: Scope, compiled: Compiled, parameters: Mapping[str, Any], trusting: bool = False
) -> list[int]:
    """If `trusting`, a triple's bare name is the item of that spelling, in use or not.

    That saves a probe for each, and is right if the triple has matches. Else call `settle_names`.
    """
    slots = []
    for index, slot in enumerate(compiled.query.slots):
        if slot.kind == "free":
            slots.append(FREE)
        elif slot.kind == "any":
            slots.append(0)
        elif (
            trusting
            and index in compiled.names_in_triples
            and (item := scope.view.find(slot.value))
        ):
            slots.append(item)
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


def settle_names(scope: Scope, compiled: Compiled, slots: list[int]) -> bool:
    """Corrects the slots that were filled on trust, and tells whether any was wrong."""
    changed = False
    for index, part in compiled.names_in_triples.items():
        slot, item = compiled.query.slots[index], slots[index]
        if not is_in_triple(scope.view, item, part) and scope.view.find(slot.value) == item:
            slots[index] = item_named(scope, slot, part)
            changed |= slots[index] != item
    return changed


def _fill(scope: Scope, compiled: Compiled, index: int, parameters: Mapping[str, Any]) -> int:
    slot = compiled.query.slots[index]
    if slot.kind == "name":
        return item_named(scope, slot, compiled.names_in_triples.get(index, 2))
    value = slot.value if slot.kind == "literal" else _parameter(slot, parameters)
    if slot.complaint and (complaint := slot.complaint(value)):
        raise InvalidValue(complaint)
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
