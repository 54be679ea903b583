"""Items and datums as Python sees them."""

from __future__ import annotations

import enum
from typing import Any, Final, NamedTuple, TypeAlias

from leapclient.errors import InvalidValue

MAX_BRACKET_DEPTH = 32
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


Value: TypeAlias = str | int | float | bool | Item | Triple
Datum: TypeAlias = str | int | float | bool | set[Any] | frozenset[Any] | list[Any] | Array


def plain_scalar(value: object) -> str | int | float | bool:
    """The str, int, float or bool that a subclass or a numpy scalar stands for, if it is valid."""
    if type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0:
        value = value.item()  # type: ignore[attr-defined]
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
    if value is None:
        raise InvalidValue("None is not an item; the wildcard is ANY")
    if value is ANY:
        raise InvalidValue("ANY is not an item: it can be searched with, but not stored")
    raise InvalidValue(
        f"a value of type {type(value).__name__} is not an item; "
        "use a str, int, float, bool, Item or Triple"
    )


def checked_text(text: str) -> str:
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError as error:
            raise InvalidValue(
                f"text has a lone surrogate at index {error.start}, so it is not Unicode"
            ) from None
    return text


def check_bracket_depth(depth: int) -> None:
    if depth > MAX_BRACKET_DEPTH:
        raise InvalidValue(f"bracketed triples may nest only {MAX_BRACKET_DEPTH} deep")
