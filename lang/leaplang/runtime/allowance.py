"""Charges memory to the running program, so that its host can refuse it before it is allocated.

Arrays, sets and strings are made by plain functions that know of no run. So the run is found on
the call stack, in the globals of the nearest compiled code. That, and the host's look at the heap,
happens only once for each megabyte that is charged. The host may then let other jobs run, so long
work that allocates little gives way by the same route.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from inspect import currentframe
from itertools import chain, islice
from typing import TypeVar

T = TypeVar("T")

RESERVE = "reserve"
"""The global of compiled code that holds `Host.reserve`."""
POINTER_BYTES = 8
MEMBER_BYTES = 48
"""Of a set."""
LONG_TEXT = 16_384
"""A shorter string is not worth charging."""

PIECE = 2**14
"""How many elements are handled between two pauses."""

_BYTES_BETWEEN_LOOKS = 2**20
_unseen = 0
"""All runs share it, since it decides only when to look."""


def charge(size: int, is_made: bool = False) -> None:
    """Raises a Fault if the program may not have `size` more bytes. Outside a program, it may.

    `is_made` says that those bytes have been allocated already.
    """
    global _unseen
    _unseen += size
    if _unseen < _BYTES_BETWEEN_LOOKS:
        return
    _unseen = 0
    frame = currentframe()
    # Compiled code belongs to no module.
    while frame is not None and ("__name__" in frame.f_globals or RESERVE not in frame.f_globals):
        frame = frame.f_back
    if frame is not None:
        frame.f_globals[RESERVE](0 if is_made else size)


def give_way() -> None:
    charge(_BYTES_BETWEEN_LOOKS, is_made=True)


def paced(elements: Iterable[T], count: int) -> Iterable[T]:
    """The same `count` elements. If they are many, other jobs may run between them."""
    return elements if count <= PIECE else chain.from_iterable(pieces(elements))


def pieces(elements: Iterable[T]) -> Iterator[list[T]]:
    remaining = iter(elements)
    while piece := list(islice(remaining, PIECE)):
        yield piece
        give_way()


def charge_text(length: int, like: str) -> None:
    """For a string made of the characters of `like`, which take up to four bytes each."""
    charge(length if like.isascii() else length * like.__sizeof__() // len(like))
