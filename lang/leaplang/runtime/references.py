"""References to variables.

A simple variable is a Python local, and a reference to it is its closure cell. So the other kinds
of reference have `cell_contents` too, and a variable costs nothing more until it is referred to.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Protocol

from leaplang.types import Type


class Reference(Protocol):
    cell_contents: Any


class HasCells(Protocol):
    """An array or a record."""

    cells: list[Any]


class Element:
    __slots__ = ("index", "owner")

    def __init__(self, owner: HasCells, index: int) -> None:
        self.owner = owner
        self.index = index

    @property
    def cell_contents(self) -> Any:
        return self.owner.cells[self.index]

    @cell_contents.setter
    def cell_contents(self, value: Any) -> None:
        self.owner.cells[self.index] = value


class Accessed:
    """A variable that is reached through two functions, such as a DATUM."""

    __slots__ = ("arguments", "fetch", "store")

    def __init__(
        self, fetch: Callable[..., Any], store: Callable[..., Any], *arguments: Any
    ) -> None:
        self.fetch = fetch
        self.store = store
        self.arguments = arguments

    @property
    def cell_contents(self) -> Any:
        return self.fetch(*self.arguments)

    @cell_contents.setter
    def cell_contents(self, value: Any) -> None:
        self.store(*self.arguments, value)


class Argument(NamedTuple):
    """A reference with its type, for calls that are checked as they are made."""

    type: Type
    reference: Reference
    binding: str = ""
    """BIND or ?, if one was written."""


def location_of(reference: object) -> Hashable:
    """Equal for references to one variable, for as long as one of them is kept."""
    if isinstance(reference, Element):
        return id(reference.owner), reference.index
    if isinstance(reference, Accessed):
        parts = (
            each if isinstance(each, int | str) else location_of(each)
            for each in reference.arguments
        )
        return reference.fetch, *parts
    return id(reference)


def store(reference: Reference, value: Any) -> Any:
    reference.cell_contents = value
    return value


def copied(value: Any) -> Any:
    """What an assignment would store."""
    return value.copy() if hasattr(value, "copy") else value
