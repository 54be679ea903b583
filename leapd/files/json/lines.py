"""Reads JSON Lines: a triple, an item's details or a prefix on each line, or rows with a key."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Hashable, Iterator
from itertools import accumulate
from typing import Any

from leapclient.errors import InvalidValue
from leapclient.values import ANY, Array, check_bracket_depth, checked_text, plain_scalar
from leapd.files.graph import Bracketed, Details, Graph, Member
from leapd.files.rdf_names import is_iri, is_prefix
from leapd.files.source import Source, lines_of
from leapd.files.tables import headers
from leapd.store.editing.datums import MAX_PROPS
from leapd.store.model.identity import key_of

_INFINITIES = ({"real": "inf"}, {"real": "-inf"})
_DETAILS = frozenset(("item", "triple", "name", "datum", "props"))
_DEEPEST = 200
_STEPS = {"[": 1, "{": 1, "]": -1, "}": -1}
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[][{}]')
_ONE_A_LINE = (
    "JSON Lines has one whole object on each line; `jq -c '.[]'` turns a JSON array into that"
)


def read_json_lines(source: Source, graph: Graph) -> Iterator[None]:
    reader = _Reader(source, graph)
    is_first = True
    for block in source.blocks():
        for number, line in lines_of(block):
            source.check()
            try:
                _check_nesting(line)
                reader.take(json.loads(line, parse_float=_finite), number)
            except json.JSONDecodeError as error:
                is_whole_json = is_first and line.lstrip()[0] in "[{" and error.pos == len(line)
                advice = f"; {_ONE_A_LINE}" * is_whole_json
                cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
                raise source.error(f"not JSON: {cause}{advice}", number, error.pos + 1) from None
            except InvalidValue as error:
                raise source.error(error.message, number) from None
            except ValueError:
                raise source.error("a number has too many digits", number) from None
            is_first = False
        yield


def _check_nesting(line: str) -> None:
    """While any program runs, Python's own limit is too high to keep the parser on its stack."""
    if line.count("[") + line.count("{") > _DEEPEST:
        steps = (_STEPS.get(found[0][0], 0) for found in _STRING_OR_BRACKET.finditer(line))
        if any(depth > _DEEPEST for depth in accumulate(steps)):
            raise InvalidValue("this is nested too deeply")


def _finite(text: str) -> float:
    if math.isinf(real := float(text)):
        raise InvalidValue(f"{text:.80} is too large for a real number")
    return real


def _quoted(value: Any) -> str:
    return f"{json.dumps(value):.80}"


class _Reader:
    def __init__(self, source: Source, graph: Graph) -> None:
        self._graph = graph
        self._options = source.options
        self._place = source.name, 0
        self._codes: dict[Hashable, int] = {}
        self._places: dict[tuple[str, ...], tuple[int, ...]] = {}

    def take(self, record: Any, line: int) -> None:
        self._place = self._place[0], line
        if isinstance(record, list) and len(record) == 3 and not _holds_records(record):
            self._add([record[place] for place in self._options.places])
        elif not isinstance(record, dict):
            raise InvalidValue(f"expected an object, or a list of three; {_ONE_A_LINE}")
        elif self._options.key is not None:
            self._take_row(record, self._options.key)
        elif "item" in record and _DETAILS.issuperset(record):
            self._take_details(record)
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
                    f"expected the keys attribute, object and value, found {_quoted(keys)}; "
                    "for three other keys give --order, and for ordinary records --key KEY"
                )
            self._places[keys] = places
        return self._places[keys]

    def _add(self, parts: list[Any]) -> None:
        self._graph.cells.extend(map(self._code, parts))

    def _take_row(self, record: dict[str, Any], key: str) -> None:
        fields = list(record)
        place = headers.place_of_key(fields, key)
        if place is None or record[fields[place]] in (None, ""):
            raise InvalidValue(f"this record has no {key}; its keys are {_quoted(fields)}")
        object_ = record.pop(fields[place])
        for attribute, values in record.items():
            for value in values if isinstance(values, list) else [values]:
                if value not in (None, ""):
                    self._add([attribute, object_, value])

    def _take_prefix(self, prefix: Any, iri: Any) -> None:
        if not (isinstance(prefix, str) and is_prefix(prefix)):
            raise InvalidValue(f"{_quoted(prefix)} cannot be a prefix")
        if not (isinstance(iri, str) and is_iri(f"<{iri}>")):
            raise InvalidValue(f"{_quoted(iri)} is not an absolute IRI")
        self._graph.prefixes[prefix] = checked_text(iri)

    def _take_details(self, record: dict[str, Any]) -> None:
        code = self._code(record["item"])
        props, name = record.get("props"), record.get("name")
        if props is not None and not (type(props) is int and 0 <= props <= MAX_PROPS):
            raise InvalidValue(f"PROPS are from 0 to {MAX_PROPS}, not {_quoted(props)}")
        if name is not None and not isinstance(name, str):
            raise InvalidValue(f"a name is a string, not {_quoted(name)}")
        if "triple" in record:
            if self._graph.terms[code] is not None or code in self._graph.brackets:
                raise InvalidValue('only an item such as {"item": 7} can be given a triple, once')
            self._graph.brackets[code] = Bracketed(self._parts(record["triple"], 0), self._place)
        datum = self._datum(record.get("datum"))
        self._graph.details.append(
            Details(code, self._place, datum, props, name and checked_text(name))
        )

    def _code(self, value: Any, depth: int = 1) -> int:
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
                term = _scalar(value)
                key = key_of(term)
        if key not in self._codes:
            self._codes[key] = self._graph.code(term)
            if parts is not None:
                self._graph.brackets[self._codes[key]] = Bracketed(parts, self._place)
        return self._codes[key]

    def _parts(self, listed: Any, depth: int) -> tuple[int, ...]:
        check_bracket_depth(depth)
        if not isinstance(listed, list) or len(listed) != 3:
            raise InvalidValue(f"a triple is [attribute, object, value], not {_quoted(listed)}")
        return tuple(self._code(part, depth + 1) for part in listed)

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
        return _scalar(value)

    def _member(self, value: Any) -> Any:
        return ANY if value is None else Member(self._code(value))


def _holds_records(values: list[Any]) -> bool:
    return any(isinstance(value, dict) and len(value) > 1 for value in values)


def _scalar(value: Any) -> Any:
    if value in _INFINITIES:
        return float(value["real"])
    if value is None or isinstance(value, list | dict):
        raise InvalidValue(
            f"{_quoted(value)} is not an item; one is a string, a number, true, false, "
            '{"item": 7} or {"triple": [attribute, object, value]}'
        )
    return plain_scalar(value)
