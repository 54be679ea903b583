"""Fills a query's slots from its names, literals and parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from leapclient.errors import InvalidValue, QueryError
from leapclient.values import ANY, Item, Triple, plain_scalar
from leapd.query.planning.elements import leaves, slots_of
from leapd.query.planning.names import is_in_triple, item_named
from leapd.query.planning.scope import Scope
from leapd.tasks.freeing import free_gradually
from leapd.tasks.pieces import paced
from leapd.tasks.quoting import quoted
from leaplang import pausing
from leaplang.errors import CompileError, Place
from leaplang.pattern import (
    FREE,
    AssignElement,
    CallElement,
    MemberElement,
    Query,
    RuleElement,
    Slot,
    Summary,
    TestElement,
    TripleElement,
)

if TYPE_CHECKING:
    from leaplang.query.parser import ParsedRule

_TEXTS_KEPT = 1024
_FEW_SLOTS = 256


class Compiled(NamedTuple):
    """A compiled query, with the facts about it that depend on neither store nor parameters."""

    query: Query
    parameters: frozenset[str]
    item_slots: frozenset[int]
    """The slots that must hold one item, and so cannot take a list parameter."""
    path_attributes: frozenset[int]
    """Those among them that stand before + or *, and so can take a list after all."""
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
    rules: dict[str, bytes | None]
    """Each word that was looked up among the stored rules, and the version that was found."""
    head_slots: frozenset[int]
    """The constants in the heads of rules. A rule brings them in, so they need not be stored."""


LONGEST_CACHED_TEXT = 16_384
"""The caches are shared, so what they keep of a caller's text is charged to nobody."""
_cache: dict[str, Compiled] = {}
"""The least recently used comes first. Engines in other threads share it."""


def compile_text(text: str, scope: Scope) -> Compiled:
    compiled = _cache.pop(text, None)
    if compiled is None or ((compiled.procedures or compiled.rules) and _is_stale(compiled, scope)):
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


def _version_of_rules(scope: Scope, word: str) -> bytes | None:
    return scope.relations.version_of_rules(scope.view, word) if scope.relations else None


def _is_stale(compiled: Compiled, scope: Scope) -> bool:
    """Whether a change of the stored procedures or rules has given the text another meaning."""
    if any(_is_procedure(scope, word) != was for word, was in compiled.procedures.items()):
        return True
    return any(_version_of_rules(scope, word) != was for word, was in compiled.rules.items())


class _StoredRules:
    """Gives the compiler the stored rules, and notes which it asked for."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.versions: dict[str, bytes | None] = {}

    def rules(self, word: str) -> Sequence[ParsedRule]:
        scope = self._scope
        self.versions[word] = _version_of_rules(scope, word)
        return scope.relations.rules(scope.view, word) if scope.relations else ()

    def names(self) -> list[str]:
        return self._scope.relations.names(self._scope.view) if self._scope.relations else []


def _compiled(text: str, scope: Scope) -> Compiled:
    from leaplang import compile_query

    procedures: dict[str, bool] = {}
    stored = _StoredRules(scope)
    try:
        query = compile_query(
            text, lambda word: procedures.setdefault(word, _is_procedure(scope, word)), stored
        )
    except CompileError as error:
        raise QueryError(error.message, *error.place, error.notes) from None
    slots = query.slots
    unions = (each for each in query.relations.values() if not isinstance(each, Summary))
    in_heads = (slot for rules in unions for rule in rules for slot in rule.head)
    head_slots = frozenset(slot for slot in in_heads if slots[slot].kind != "free")
    item_slots = set(head_slots)
    found = list(leaves(query.all_elements))
    # A rule that computes may have rows with values that are not stored.
    computes = any(isinstance(element, AssignElement) for element in found)
    compared = set(range(len(slots)))
    triples = []
    for element in found:
        if isinstance(element, TestElement | AssignElement):
            continue
        item_slots.update(
            [element.item] if isinstance(element, MemberElement) else slots_of(element)
        )
        if not (
            isinstance(element, CallElement) or (computes and isinstance(element, RuleElement))
        ):
            compared.difference_update(slots_of(element))
        if isinstance(element, TripleElement):
            triples.append(element)
            compared.difference_update(slots[element.attribute].members)
    every = (*slots, query.limit, query.offset)
    parameters = {str(s.value) for s in every if isinstance(s, Slot) and s.kind == "parameter"}
    attributes = frozenset(triple.attribute for triple in triples)
    # Only the query's own triples are counted before it runs, which tells if trust was misplaced.
    own = (each for each in leaves(query.pattern.elements) if isinstance(each, TripleElement))
    return Compiled(
        query,
        frozenset(parameters),
        frozenset(item_slots),
        frozenset(triple.attribute for triple in triples if triple.repeat),
        frozenset(compared),
        {s: part for t in own for part, s in enumerate(slots_of(t)) if slots[s].kind == "name"},
        tuple(slot for slot in sorted(attributes) if slots[slot].kind == "free"),
        tuple(
            (t.attribute, t.value) for t in triples if slots[t.value].kind not in ("free", "any")
        ),
        procedures,
        stored.versions,
        head_slots,
    )


def located(message: str, place: Place) -> QueryError:
    return QueryError(message, *place)


def fill_slots(
    scope: Scope, compiled: Compiled, parameters: Mapping[str, Any], trusting: bool = False
) -> list[int]:
    """If `trusting`, a triple's bare name is the item of that spelling, in use or not.

    That saves a probe for each, and is right if the triple has matches. Else call `settle_names`.
    """
    slots: list[int] = []
    for index, slot in enumerate(compiled.query.slots):
        if slot.kind == "free":
            slots.append(FREE)
        elif slot.kind == "any":
            slots.append(0)
        elif slot.kind == "list":
            items = scope.lists[index] = list(scope.members(slot.members, slots))
            slots.append(scope.lend_list([v for p in scope.pieces(items) for v in scope.values(p)]))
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
    # `issuperset` may make a set of all the names, which cannot pause.
    if len(parameters) > len(compiled.parameters) or not compiled.parameters.issuperset(parameters):
        known = compiled.parameters | compiled.query.spare_parameters
        unused = (str(name) for name in paced(parameters, scope.check) if name not in known)
        if (first := min(unused, default=None)) is not None:
            raise QueryError(f"the query has no parameter ${first}")
    return slots


def settle_names(scope: Scope, compiled: Compiled, slots: list[int]) -> bool:
    """Corrects the slots that were filled on trust, and tells whether any was wrong."""
    changed = False
    for index, part in compiled.names_in_triples.items():
        slot, item = compiled.query.slots[index], slots[index]
        is_used = is_in_triple(scope.view, item, part, scope.check)
        if not is_used and scope.view.find(slot.value) == item:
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
    if value is ANY and index in compiled.head_slots:
        raise InvalidValue(f"${slot.value} is ANY, which cannot stand in the head of a rule")
    if value is ANY and index in compiled.item_slots:
        return 0
    if isinstance(value, Triple) or not isinstance(value, list | tuple | set | frozenset):
        return scope.number_of(value if type(value) is str else _plain(value))
    if index in compiled.item_slots and index not in compiled.path_attributes:
        raise InvalidValue(
            f"${slot.value} is a list, so it can stand only after IN, or before + or *"
        )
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
        raise located(f"${count.value} must be a whole number, not {quoted(value)}", count.place)
    return value
