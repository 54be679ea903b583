"""Items and datums as Python sees them."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any, Final, NamedTuple, TypeAlias
from uuid import UUID

from leapclient import kinds
from leapclient.errors import InvalidValue

MAX_BRACKET_DEPTH = 32
_CHARACTERS_CHECKED = 2**14
INTEGERS = range(-(2**63), 2**63)


class Wildcard(enum.Enum):
    ANY = "ANY"

    def __repr__(self) -> str:
        return "ANY"


ANY: Final = Wildcard.ANY
"""Matches every item. Nothing else does: not None, 0 or the empty name."""


class Item:
    """A nameless item. Its number identifies it within one database."""

    __slots__ = ("_number",)

    def __init__(self, number: int) -> None:
        if type(number) is not int or not 0 < number < 2**32:
            raise InvalidValue(f"{number!r} is not the number of an item")
        self._number = number

    @property
    def number(self) -> int:
        return self._number

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Item) and other._number == self._number

    def __hash__(self) -> int:
        return ~self._number

    def __repr__(self) -> str:
        return f"Item({self._number})"


class Triple(NamedTuple):
    """`attribute` of `object` is `value`. Used as an item, it is the bracketed triple."""

    attribute: Any
    object: Any
    value: Any


class Array(NamedTuple):
    """An array datum, with a (lower, upper) pair for each dimension and its cells in row order.

    `kind` is "integer", "real", "string", "item", "set" or "list".
    """

    kind: str
    bounds: tuple[tuple[int, int], ...]
    cells: list[Any]


Scalar: TypeAlias = str | int | float | bool | date | Decimal | UUID | bytes | dict[str, Any]
"""A name, or a value that is its own datum. A `datetime` is a `date`, and a dict is a document."""
Value: TypeAlias = Scalar | Item | Triple
Datum: TypeAlias = Scalar | set[Any] | frozenset[Any] | list[Any] | Array

TYPES: Final[dict[str, type]] = {
    "text": str,
    "integer": int,
    "real": float,
    "truth": bool,
    **{kind.name: kind.type for kind in kinds.KINDS},
    "nameless": Item,
    "triple": Triple,
}
"""The types that an attribute's values can be declared to have, by name."""


def plain_scalar(value: object) -> Scalar:
    """Checks a value, which may be of a subclass or numpy's, and gives it as it will come back."""
    if (type(value) is str and value.isascii()) or (type(value) is int and value in INTEGERS):
        return value
    if type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0:
        value = _from_numpy(value)
    if isinstance(value, bool):
        return value
    if isinstance(value, str):
        return checked_text(str.__str__(value))
    if isinstance(value, int):
        if int(value) not in INTEGERS:
            raise InvalidValue("an integer must fit in 64 bits, with its sign")
        return int(value)
    if isinstance(value, float):
        if value != value:
            raise InvalidValue("NaN is not an item, since it does not equal itself")
        return float(value)
    if (kind := kinds.kind_of(value)) is not None:
        plain: Scalar = kind.plain(value)
        return plain
    if value is None:
        raise InvalidValue("None is not an item; the wildcard is ANY")
    if value is ANY:
        raise InvalidValue("ANY is not an item: it can be searched with, but not stored")
    raise InvalidValue(
        f"a value of type {type(value).__name__} is not an item; "
        "use a str, int, float, bool, datetime, date, Decimal, UUID, bytes, dict, Item or Triple"
    )


def _from_numpy(scalar: Any) -> object:
    if scalar.dtype.kind != "M":
        return scalar.item()
    # Finer units than Python's would come out as integers.
    time = scalar.item() if isinstance(scalar.item(), date) else scalar.astype("M8[us]").item()
    if not isinstance(time, date):
        raise InvalidValue(f"{scalar!r} is not a time within the years 1 to 9999")
    return time


def set_of(members: Iterable[Any]) -> set[Any]:
    """A set of items, in which documents are of a subclass of dict that can be hashed."""

    def hashable(member: Any) -> Any:
        if type(member) is Triple:
            return Triple(*map(hashable, member))
        return kinds.as_member(member) if type(member) is dict else member

    members = list(members)
    try:
        return set(members)
    except TypeError:
        return set(map(hashable, members))


def checked_text(text: str) -> str:
    if not text.isascii():
        start = 0
        try:
            # Most of the time for a long text would go on getting the memory for its bytes.
            while start < len(text):
                text[start : start + _CHARACTERS_CHECKED].encode()
                start += _CHARACTERS_CHECKED
        except UnicodeEncodeError as error:
            raise InvalidValue(
                f"text has a lone surrogate at index {start + error.start}, so it is not Unicode"
            ) from None
    return text


def check_bracket_depth(depth: int) -> None:
    if depth > MAX_BRACKET_DEPTH:
        raise InvalidValue(f"bracketed triples may nest only {MAX_BRACKET_DEPTH} deep")
