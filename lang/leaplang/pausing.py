"""Lets long work, anywhere in the compiler or the runtime, give way to its host's other tasks.

The host says once how to pause, and that holds for the rest of its thread's or greenlet's block.
A pause runs none of the program, and may raise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

PIECE = 2**14
"""How many elements are handled between two pauses."""

_pause: ContextVar[Callable[[], None]] = ContextVar("pause", default=lambda: None)


def pause() -> None:
    _pause.get()()


@contextmanager
def by(give_way: Callable[[], None]) -> Iterator[None]:
    token = _pause.set(give_way)
    try:
        yield
    finally:
        _pause.reset(token)


def pieces(elements: Iterable[T]) -> Iterator[list[T]]:
    """The elements in short lists, with a pause after each that is full."""
    remaining = iter(elements)
    while piece := list(islice(remaining, PIECE)):
        yield piece
        if len(piece) == PIECE:
            pause()


def stretches(text: str) -> Iterator[str]:
    """The text in pieces of one length, with a pause after each."""
    for start in range(0, len(text), PIECE):
        yield text[start : start + PIECE]
        pause()


def whole_lines(text: str) -> Iterator[str]:
    """The text in pieces that end where lines do, with a pause between two."""
    start = 0
    while end := text.find("\n", start + 4 * PIECE) + 1:
        yield text[start:end]
        start = end
        pause()
    yield text[start:]
