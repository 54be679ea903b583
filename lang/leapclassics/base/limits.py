"""The limits that keep a user's program off the end of Python's stack, which is never enlarged.

A parser may recurse for each level of nesting, a few frames at a time. A running program may not:
it keeps its calls in a list of its own.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from leapclassics.base.places import Place
from leapclient import LimitExceeded

MAX_NESTING = 100
"""Of brackets and statements. A parser has room for about seven Python frames at each level."""
MAX_CALLS = 1000
"""Calls in progress, unless a system states another number."""


class Nesting:
    """Counts how deep a parser is."""

    def __init__(self) -> None:
        self._depth = 0

    @contextmanager
    def deeper(self, place: Place) -> Iterator[None]:
        """One more level, which opens at `place`. Raises LimitExceeded if it is one too many."""
        if self._depth == MAX_NESTING:
            raise place.error(LimitExceeded, f"this is nested more than {MAX_NESTING} deep")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
