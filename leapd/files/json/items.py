"""Reads leapd's own JSON: each record is a triple, an item's details, a prefix or a declaration."""

from __future__ import annotations

import json
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from leapclient import kinds
from leapclient.errors import InvalidValue
from leapclient.values import ANY, Array, check_bracket_depth, checked_text, plain_scalar
from leapd.files.graph import Bracketed, Details, Graph, Member, Place
from leapd.files.rdf_names import is_iri, is_prefix
from leapd.files.source import Source
from leapd.files.tables import headers
from leapd.store.editing.datums import MAX_PROPS
from leapd.store.editing.declarations import Declared
from leapd.store.model.identity import key_of
from leapd.tasks.pieces import Pause

_INFINITIES = ({"real": "inf"}, {"real": "-inf"})
_KINDS = {kind.name: kind for kind in kinds.KINDS}
_DETAILS = frozenset(("item", "triple", "name", "datum", "props"))
_DECLARATION = frozenset(("declare", *Declared._fields))


def is_item(value: Any) -> bool:
    """Whether it is an object that stands for an item, such as {"item": 7}."""
    match value:
        case {"item": int() | str()} | {"triple": [_, _, _]}:
            return len(value) == 1
    return value in _INFINITIES


def is_own_record(record: dict[str, Any]) -> bool:
    is_triple = len(record) == 3 and headers.places_in(list(record)) is not None
    return is_triple or describes_item(record)


def describes_item(record: dict[str, Any]) -> bool:
    """Whether it is a line of an export that is no triple."""
    return _is_details(record) or _is_declaration(record) or record.keys() == {"prefix", "iri"}


def is_typed(value: Any) -> bool:
    """Whether it is an object such as {"date": "2026-01-31"}."""
    return type(value) is dict and len(value) == 1 and next(iter(value)) in _KINDS


def _is_details(record: dict[str, Any]) -> bool:
    return "item" in record and _DETAILS.issuperset(record)


def _is_declaration(record: dict[str, Any]) -> bool:
    return "declare" in record and _DECLARATION.issuperset(record)


def quoted(value: Any) -> str:
    return f"{json.dumps(value):.80}"


class ItemReader:
    def __init__(self, source: Source, graph: Graph) -> None:
        self.line = 0
        """Of the record that is being read."""
        self._graph = graph
        self._options = source.options
        self._name = source.name
        self._pause = source.check
        self._codes: dict[Hashable, int] = {}
        self._places: dict[tuple[str, ...], tuple[int, ...]] = {}

    @property
    def _place(self) -> Place:
        return self._name, self.line

    def take(self, record: Any) -> None:
        if isinstance(record, list) and len(record) == 3 and not _holds_records(record):
            self._add([record[place] for place in self._options.places])
        elif not isinstance(record, dict):
            raise InvalidValue(f"expected an object, or a list of three, not {quoted(record)}")
        elif _is_details(record):
            self._take_details(record)
        elif _is_declaration(record):
            self._take_declaration(**record)
        elif record.keys() == {"prefix", "iri"}:
            self._take_prefix(record["prefix"], record["iri"])
        else:
            values = list(record.values())
            self._add([values[place] for place in self._places_of(tuple(record))])

    def _places_of(self, keys: tuple[str, ...]) -> tuple[int, ...]:
        if keys not in self._places:
            places = headers.places_in(keys) or (self._options.order and self._options.places)
            if not places or len(keys) != 3:
                raise InvalidValue(
                    f"expected the keys attribute, object and value, found {quoted(keys)}; "
                    "for three other keys give --order, "
                    "and for ordinary records --key KEY or --each-row"
                )
            self._places[keys] = places
        return self._places[keys]

    def _add(self, parts: list[Any]) -> None:
        self._graph.cells.extend(map(self.code, parts))

    def _take_prefix(self, prefix: Any, iri: Any) -> None:
        if not (isinstance(prefix, str) and is_prefix(prefix)):
            raise InvalidValue(f"{quoted(prefix)} cannot be a prefix")
        if not (isinstance(iri, str) and is_iri(f"<{iri}>")):
            raise InvalidValue(f"{quoted(iri)} is not an absolute IRI")
        self._graph.prefixes[prefix] = checked_text(iri)

    def _take_declaration(self, declare: Any, **rules: Any) -> None:
        if not isinstance(declare, str):
            raise InvalidValue(f"a declaration is of an attribute's name, not of {quoted(declare)}")
        for rule, value in rules.items():
            wanted, what = (
                (str, "the name of a type") if rule == "type" else (bool, "true or false")
            )
            if type(value) is not wanted:
                raise InvalidValue(f"{rule} must be {what}, not {quoted(value)}")
        self._graph.declared[checked_text(declare)] = Declared(**rules).checked()

    def _take_details(self, record: dict[str, Any]) -> None:
        code = self.code(record["item"])
        props, name = record.get("props"), record.get("name")
        if props is not None and not (type(props) is int and 0 <= props <= MAX_PROPS):
            raise InvalidValue(f"PROPS are from 0 to {MAX_PROPS}, not {quoted(props)}")
        if name is not None and not isinstance(name, str):
            raise InvalidValue(f"a name is a string, not {quoted(name)}")
        if "triple" in record:
            if self._graph.terms[code] is not None or code in self._graph.brackets:
                raise InvalidValue('only an item such as {"item": 7} can be given a triple, once')
            self._graph.brackets[code] = Bracketed(self._parts(record["triple"], 0), self._place)
        datum = self._datum(record.get("datum"))
        self._graph.details.append(
            Details(code, self._place, datum, props, name and checked_text(name))
        )

    def code(self, value: Any, depth: int = 1) -> int:
        if type(value) is str and (code := self._codes.get(value)) is not None:
            return code
        term = parts = None
        key: Hashable
        match value:
            case {"item": int() | str() as label} if len(value) == 1:
                key = "item", label
            case {"triple": listed} if len(value) == 1:
                key = parts = self._parts(listed, depth)
            case _:
                term = _scalar(value, self._pause)
                key = key_of(term)
        if key not in self._codes:
            self._codes[key] = self._graph.code(term)
            if parts is not None:
                self._graph.brackets[self._codes[key]] = Bracketed(parts, self._place)
        return self._codes[key]

    def _parts(self, listed: Any, depth: int) -> tuple[int, ...]:
        check_bracket_depth(depth)
        if not isinstance(listed, list) or len(listed) != 3:
            raise InvalidValue(f"a triple is [attribute, object, value], not {quoted(listed)}")
        return tuple(self.code(part, depth + 1) for part in listed)

    def _datum(self, value: Any) -> Any:
        """As the client would give it, so that the same rules check it."""
        match value:
            case None:
                return None
            case {"set": list() as members} if len(value) == 1:
                return set(map(self._member, members))
            case list():
                return list(map(self._member, value))
            case {"array": str() as kind, "bounds": list() as bounds, "cells": list() as cells}:
                read = self._member if kind == "item" else self._datum
                return Array(kind, tuple(bounds), list(map(read, cells)))
        return _scalar(value, self._pause)

    def _member(self, value: Any) -> Any:
        return ANY if value is None else Member(self.code(value))


def _holds_records(values: list[Any]) -> bool:
    return any(isinstance(value, dict) and len(value) > 1 for value in values)


def _typed(name: str, written: Any, pause: Pause) -> Any:
    kind = _KINDS[name]
    with suppress(ValueError, ArithmeticError):
        if kind is kinds.DOCUMENT and type(written) is dict:
            return kinds.plain_document(written, pause)
        if kind is not kinds.DOCUMENT and type(written) is str:
            return kind.plain(kind.from_text(written))
    raise InvalidValue(f"{quoted(written)} is not a value of the kind {name}")


def _scalar(value: Any, pause: Pause) -> Any:
    if value in _INFINITIES:
        return float(value["real"])
    if is_typed(value):
        ((name, written),) = value.items()
        return _typed(name, written, pause)
    if value is None or isinstance(value, list | dict):
        raise InvalidValue(
            f"{quoted(value)} is not an item; one is a string, a number, true, false, "
            '{"item": 7} or {"triple": [attribute, object, value]}'
        )
    return plain_scalar(value)
