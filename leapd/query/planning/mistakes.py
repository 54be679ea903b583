"""Warnings about what is probably a mistake in a query. Each shows the fix."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from leapclient import kinds
from leapclient.errors import InvalidValue
from leapd.query.planning.binding import Compiled
from leapd.query.planning.scope import Scope
from leapd.query.planning.statistics import Statistics
from leapd.query.planning.suggestions import near_name
from leapd.store.editing import declarations
from leapd.store.model.numbering import LAST_NUMBER
from leaplang.pattern import Slot
from leaplang.query import rdf_terms

_NAMES_ADVISED = 20
_LONGEST_READ = 40
_USUAL_TYPES = {
    bool: ["boolean"],
    date: ["date"],
    datetime: ["dateTime"],
    **dict.fromkeys((int, float, Decimal), ("decimal", "double")),
}


def warnings_for(
    scope: Scope, statistics: Statistics, compiled: Compiled, slots: list[int], may_miss: bool
) -> list[str]:
    """`may_miss` is false if each triple is known to have matches."""
    may_miss = may_miss or bool(compiled.query.relations)
    if not (may_miss or scope.lent or scope.respelled or compiled.attribute_variables):
        return []
    found = dict(_like_a_value(scope, compiled, slots))
    found.update(_like_a_literal(scope, statistics, compiled, slots))
    for slot, message in _unknown_names(scope, compiled, slots):
        found.setdefault(slot, message)
    found.update(_hidden_attributes(scope, compiled))
    for slot, spelling in scope.respelled:
        found[slot] = (
            f'{slot.value} matches "{spelling}" only because case is ignored; write "{spelling}"'
        )
    places = {message: slot.place for slot, message in found.items()}
    return [
        f"{':'.join(map(str, place[:3]))}: warning: {message}" for message, place in places.items()
    ]


def _unknown_names(
    scope: Scope, compiled: Compiled, slots: list[int]
) -> Iterator[tuple[Slot, str]]:
    advice: dict[str, str] = {}
    in_heads = {slots[index] for index in compiled.head_slots}
    for index, slot in enumerate(compiled.query.slots if scope.lent else ()):
        if slots[index] < LAST_NUMBER or slot.kind == "parameter" or slots[index] in in_heads:
            continue
        # A stored rule is written for all data, and may name what has no facts at present.
        if slot.is_stored:
            continue
        scope.check()
        if slot.kind == "literal" and index in compiled.compared_slots:
            continue
        name = scope.value(slots[index])
        if type(name) is not str or (
            rdf_terms.is_literal(name) and index in compiled.compared_slots
        ):
            continue
        if name in declarations.read(scope.view):
            continue
        if name not in advice:
            is_advised = len(advice) < _NAMES_ADVISED
            near = near_name(scope.view, name, scope.check) if is_advised else None
            advice[name] = "" if near is None else f"; did you mean {_written(near)}?"
        yield slot, f"no item is named {_written(name)}{advice[name]}"


def _written(name: str) -> str:
    return name if rdf_terms.is_literal(name) else f'"{name}"'


def _hidden_attributes(scope: Scope, compiled: Compiled) -> Iterator[tuple[Slot, str]]:
    view, query = scope.view, compiled.query
    for index in compiled.attribute_variables:
        scope.check()
        label = query.pattern.labels[index]
        names = [name for name, item in view.spellings(label).items() if view.count(item, 0, 0)]
        if names:
            name = label if label in names else min(names)
            yield (
                query.slots[index],
                f"{label} is a variable here, which hides the attribute of that name; "
                f'write "{name}" OF for the attribute, or rename the variable',
            )


def _like_a_value(scope: Scope, compiled: Compiled, slots: list[int]) -> Iterator[tuple[Slot, str]]:
    """A constant that matches nothing, where a Decimal, time or UUID that is written so would."""
    view = scope.view
    for attribute_slot, index in compiled.constant_values:
        attribute, item = max(slots[attribute_slot], 0), slots[index]
        if not item or view.count(attribute, 0, item):
            continue
        scope.check()
        for kind, value in _readings(scope.value(item)):
            if view.count(attribute, 0, scope.stored(value)):
                shown = compiled.query.pattern.labels[index]
                compared = "STR(v)" if kind is kinds.IDENTIFIER else "v"
                yield (
                    compiled.query.slots[index],
                    f"{shown} is not the stored {kind.name} that is written so; pass a "
                    f"{kind.type.__name__}, or compare by value: … IS v AND ({compared} = {shown})",
                )
                break


def _readings(value: Any) -> Iterator[tuple[kinds.Kind, Any]]:
    if type(value) in (int, float, Decimal):
        yield from ((kinds.DECIMAL, Decimal(text)) for text in _with_zeros(str(value)))
    elif type(value) is str and len(value) <= _LONGEST_READ and "-" in value:
        for kind in (kinds.DATE, kinds.DATETIME, kinds.IDENTIFIER):
            with suppress(ValueError, InvalidValue):
                yield kind, kind.plain(kind.from_text(value))


def _with_zeros(number: str) -> list[str]:
    """It with up to four decimal places, or as it is if it has an exponent or is infinite."""
    whole, _, fraction = number.partition(".")
    if not (whole.lstrip("-") + fraction).isdigit():
        return [number]
    return [f"{whole}.{fraction.rstrip('0'):0<{width}}".rstrip(".") for width in range(5)]


def _like_a_literal(
    scope: Scope, statistics: Statistics, compiled: Compiled, slots: list[int]
) -> Iterator[tuple[Slot, str]]:
    """A constant that matches nothing, where an RDF literal with its value would."""
    view = scope.view
    for attribute_slot, index in compiled.constant_values:
        attribute, item = max(slots[attribute_slot], 0), slots[index]
        endings = statistics.literal_endings(scope, attribute) if attribute else None
        if endings == () or not item or view.count(attribute, 0, item):
            continue
        scope.check()
        value = scope.value(item)
        for spelling in _spellings(scope, rdf_terms.value_of(value), endings or ()):
            if (literal := view.find(spelling)) and view.count(attribute, 0, literal):
                slot = compiled.query.slots[index]
                shown = compiled.query.pattern.labels[index]
                yield (
                    slot,
                    f"{shown} is not the stored RDF literal {spelling}; write that, "
                    f"or compare by value: … IS v AND (v = {shown})",
                )
                break


def _spellings(scope: Scope, value: Any, endings: tuple[str, ...]) -> Iterator[str]:
    """The likely spellings of literals that have the value."""
    usual = map(rdf_terms.of_type, _USUAL_TYPES.get(type(value), ()))
    texts = [scope.text(value) or str(value)]
    if type(value) is bool:
        texts = [texts[0].lower(), str(int(value))]
    elif type(value) is datetime:
        texts.append(texts[0].replace("+00:00", "Z"))
    elif type(value) in (int, float, Decimal):
        texts += _with_zeros(texts[0])
        texts += [text + exponent for text in texts for exponent in ("e0", "E0")]
    for ending in dict.fromkeys([*endings, *usual]):
        scope.check()
        for text in dict.fromkeys(texts):
            yield rdf_terms.quoted(text) + ending
