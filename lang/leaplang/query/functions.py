"""The functions of a query's expressions. Like the operators, they never raise."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time
from typing import Any, NamedTuple

from leaplang.pattern import Facts
from leaplang.query import numbers, regular
from leaplang.query.numbers import NUMBERS
from leaplang.query.operations import (
    LENGTH,
    TEXT,
    TIMES,
    WHOLE,
    Function,
    as_time,
    either,
    may_be_item,
    set_from,
    typed,
)
from leaplang.query.rdf_terms import DATATYPES, RDF, Verbatim, is_iri, literal_of, value_of


class Builtin(NamedTuple):
    compute: Function
    """Takes the facts, and then the arguments."""
    fewest: int = 1
    most: float = 1
    reads_store: bool = False
    complaints: Mapping[int, Callable[[object], str | None]] = {}
    """By position: says what is wrong with an argument that is known before the search."""


# Numbers

_TO_WHOLE, _TO_PLACES = typed(numbers.nearest, NUMBERS), typed(numbers.to_places, NUMBERS, WHOLE)


def _round(facts: Facts, number: Any, *places: Any) -> Any:
    return (_TO_PLACES if places else _TO_WHOLE)(facts, number, *places)


# Text


def _spelling(facts: Facts, value: Any) -> str | None:
    if type(value) is bool:
        return "TRUE" if value else "FALSE"
    if isinstance(value, str):
        return Verbatim(value) if value[:1] == '"' else value
    return str(value) if type(value) in (int, float) else facts.text(value)


def _lexical_form(facts: Facts, value: Any) -> str | None:
    if literal := literal_of(value):
        value = literal.text
    elif type(value) is str and is_iri(value):
        value = value[1:-1]
    return _spelling(facts, value)


def _number(value: Any) -> Any:
    try:
        return int(value) if type(value) is str else value
    except ValueError:
        return float(value)


def _text_of_kind(facts: Facts, value: Any) -> str | None:
    return facts.text(value_of(value))


# RDF


def _is_iri(facts: Facts, value: Any) -> bool:
    return type(value) is str and is_iri(value)


def _datatype(facts: Facts, value: Any) -> str | None:
    if literal := literal_of(value):
        if literal.ending[0] == "@":
            return f"<{RDF}{'dirLangString' if '--' in literal.ending else 'langString'}>"
        return literal.ending[2:]
    datatype = None if _is_iri(facts, value) else DATATYPES.get(type(value_of(value)))
    return datatype and f"<{datatype}>"


def _language(facts: Facts, value: Any) -> str | None:
    if (literal := literal_of(value)) and literal.ending[0] == "@":
        return literal.ending[1:].partition("--")[0]
    return _datatype(facts, value) and ""


# Times


def _as_datetime(value: Any) -> datetime | None:
    found = as_time(value)
    return (
        found if found is None or isinstance(found, datetime) else datetime.combine(found, time())
    )


def _in_utc(found: datetime) -> datetime:
    """As a stored time is, so that its parts do not depend on whether a variable has held it."""
    return found if found.tzinfo is None else found.astimezone(UTC)


def _of_time(read: Callable[[datetime], Any]) -> Function:
    return typed(lambda value: (found := _as_datetime(value)) and read(found), (str, *TIMES))


def _time_from(convert: Callable[[datetime], Any], build: Function) -> Function:
    """Of one text or time, or of its parts from the year on."""
    converted = _of_time(convert)

    def result(facts: Facts, *parts: Any) -> Any:
        if len(parts) < 3:
            return converted(facts, *parts) if len(parts) == 1 else None
        return typed(build, *[WHOLE] * len(parts))(facts, *parts)

    return result


# Documents and items


def _field(facts: Facts, whole: Any, *keys: Any) -> Any:
    for key in map(value_of, keys):
        if isinstance(whole, dict) and type(key) is str and may_be_item(whole):
            whole = whole.get(key)
        elif type(whole) is list and type(key) is int and -len(whole) <= key < len(whole):
            whole = whole[key]
        else:
            return None
    return whole


def datum_as_stored(facts: Facts, item: Any) -> Any:
    return facts.datum(item) if may_be_item(item) else None


def _datum(facts: Facts, item: Any) -> Any:
    datum = facts.datum(item)
    return set_from(facts, facts.members_of(item)) if type(datum) is set else datum


def _of_item(ask: Callable[[Facts, Any], Any]) -> Builtin:
    return Builtin(lambda facts, item: ask(facts, item) if may_be_item(item) else None, 1, 1, True)


def _part_of_triple(index: int) -> Function:
    return lambda facts, item: (facts.parts(item) or (None,) * 3)[index]


def _first_value(facts: Facts, *values: Any) -> Any:
    return next((value for value in values if value is not None), None)


def _of_two_texts(compute: Function) -> Builtin:
    return Builtin(typed(compute, TEXT, TEXT), 2, 2)


_RESERVED: dict[str, Builtin] = {
    "NAME": Builtin(_spelling),
    "LENGTH": Builtin(LENGTH),
    "LOWER": Builtin(typed(str.lower, TEXT)),
    "UPPER": Builtin(typed(str.upper, TEXT)),
    "TRIM": Builtin(typed(str.strip, TEXT)),
    "STARTS_WITH": _of_two_texts(str.startswith),
    "ENDS_WITH": _of_two_texts(str.endswith),
    "CONTAINS": _of_two_texts(operator.contains),
    "EQU": _of_two_texts(operator.eq),
    "NUMBER": Builtin(typed(_number, (str, *NUMBERS))),
    "CVS": Builtin(either(typed(lambda number: str(int(number)), (int, float)), _text_of_kind)),
    "CVD": Builtin(typed(int, TEXT)),
    "IS_NUMBER": Builtin(lambda facts, value: type(value_of(value)) in NUMBERS),
    "IS_NAME": Builtin(lambda facts, value: type(value_of(value)) is str),
    "ABS": Builtin(typed(numbers.absolute, NUMBERS)),
    "ROUND": Builtin(_round, 1, 2),
    "FLOOR": Builtin(typed(numbers.floor, NUMBERS)),
    "CEILING": Builtin(typed(numbers.ceiling, NUMBERS)),
    **{
        name.upper(): Builtin(typed(getattr(math, name), NUMBERS))
        for name in ("sqrt", "log", "exp", "sin", "cos", "asin", "acos", "atan")
    },
    "DATUM": _of_item(_datum),
    "PROPS": _of_item(lambda facts, item: facts.props(item)),
    "ISTRIPLE": _of_item(lambda facts, item: facts.parts(item) is not None),
    "FIRST": _of_item(_part_of_triple(0)),
    "SECOND": _of_item(either(_part_of_triple(1), _of_time(operator.attrgetter("second")))),
    "THIRD": _of_item(_part_of_triple(2)),
}

_PATTERN, _FLAGS = regular.complaint_about_pattern, regular.complaint_about_flags

YIELDING: dict[str, Builtin] = {
    "BOUND": Builtin(lambda facts, value: value is not None),
    "COALESCE": Builtin(_first_value, 1, math.inf),
    "FOLD": Builtin(typed(str.casefold, TEXT)),
    "MATCHES": Builtin(regular.matches, 2, 3, complaints={1: _PATTERN, 2: _FLAGS}),
    "REPLACE": Builtin(regular.replace, 3, 4, complaints={1: _PATTERN, 3: _FLAGS}),
    "DATE": Builtin(_time_from(datetime.date, date), 1, 3),
    "DATETIME": Builtin(_time_from(_in_utc, datetime), 1, 6),
    **{
        name.upper(): Builtin(_of_time(operator.attrgetter(name)))
        for name in ("year", "month", "day", "hour", "minute")
    },
    "FIELD": Builtin(_field, 2, math.inf),
    "STR": Builtin(_lexical_form),
    "LANG": Builtin(_language),
    "DATATYPE": Builtin(_datatype),
    "IS_IRI": Builtin(_is_iri),
    "IS_BLANK": Builtin(lambda facts, value: facts.is_nameless(value)),
}
"""Where a call is an element, a stored matching procedure of the same name comes before these."""

FUNCTIONS = _RESERVED | YIELDING
