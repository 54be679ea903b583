"""The table of built-in routines. Each is declared once, by `@routine` on what implements it.

A heading reads `STRING SCAN(@STRING source, INTEGER table, @INTEGER break)`. With `@` the function
gets a reference. A BOOLEAN result may be any Python truth value. Besides SAIL's types there are
WORD, the 36 bits of an integer or a real, and PLACE, a variable of any type as an Argument.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from leaplang import types
from leaplang.types import Type

F = TypeVar("F", bound=Callable[..., Any])

WORD, PLACE = Type("word"), Type("place")
_TYPES = {
    **types.SIMPLE_TYPES,
    "ITEM": types.ITEM,
    "ARRAY": types.ARRAY,
    "PROCEDURE": types.PROCEDURE,
    "WORD": WORD,
    "PLACE": PLACE,
}


class Formal(NamedTuple):
    name: str
    type: Type
    by_reference: bool = False
    is_question: bool = False
    default: int | str | None = None


class Routine(NamedTuple):
    name: str
    result: Type
    formals: tuple[Formal, ...]
    function: Callable[..., Any]
    constant: Callable[..., Any] | None
    """What the compiler calls when all arguments are constants."""
    is_quiet: bool
    """Whether it runs none of the program and changes none of its variables."""
    writes: bool
    """Whether it may change the store."""
    is_later: bool
    """Whether a stored procedure of its name comes first."""
    is_private: bool
    """Whether only text that the compiler writes can name it."""


ROUTINES: dict[str, Routine] = {}


def routine(
    heading: str,
    *,
    pure: bool = False,
    constant: Callable[..., Any] | None = None,
    quiet: bool = False,
    writes: bool = False,
    later: bool = False,
    private: bool = False,
) -> Callable[[F], F]:
    """A `pure` function is quiet, and serves for constants too."""
    start, _, rest = heading.partition("(")
    *result, name = start.split()
    formals = tuple(_formal(each) for each in rest.removesuffix(")").split(",") if each)
    type_ = types.NOTHING if not result else _TYPES[result[0]]

    def declare(function: F) -> F:
        ROUTINES[name] = Routine(
            name,
            types.TRUTH if type_.is_boolean else type_,
            formals,
            function,
            function if pure else constant,
            quiet or pure,
            writes,
            later,
            private,
        )
        return function

    return declare


def _formal(text: str) -> Formal:
    word, name, *default = text.replace("=", " ").split()
    value = None if not default else "" if default == ["NULL"] else int(default[0])
    return Formal(name, _TYPES[word.lstrip("@")], word.startswith("@"), default=value)
