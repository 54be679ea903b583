"""What a parse gives to its actions and to its caller."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from leapclient import LeapError


@dataclass(eq=False, slots=True)
class Tree:
    """A symbol of the input, or a phrase.

    Attributes:
        symbol: Its symbol in the grammar.
        line: Where it begins, with `column`. Both count from 1.
        text: For a leaf, its text, without any quotes.
        production: For a phrase, the number of its production.
        children: For a phrase, the trees of its right side.
    """

    symbol: str
    line: int
    column: int
    text: str | None = None
    production: int | None = None
    children: tuple[Tree, ...] = field(default=(), repr=False)


@dataclass(eq=False)
class Parse:
    """What `parse` returns.

    Attributes:
        verdict: ACCEPTED; RECOVERED if the goal was reached after errors; or else REJECTED.
        value: The goal's value, or None if it was not reached.
        tree: The goal's tree, likewise.
        output: The lines that actions emitted, and those of blocks.
        errors: The line of each syntax error.
        diagnostics: A located error for each thing that went wrong.
    """

    verdict: str = "REJECTED"
    value: Any = None
    tree: Tree | None = None
    output: list[str] = field(default_factory=list)
    errors: list[int] = field(default_factory=list)
    diagnostics: list[LeapError] = field(default_factory=list)


class Context:
    """What an action gets beside the values of its handle. One lasts for a whole parse.

    Attributes:
        ans: It starts as 0, and is for the actions to use.
        quotes: The QUOTES in force. A change applies after the one symbol that is read ahead.
        handle: The trees of the symbols that are being reduced.
        position: The place in the stack of the first of those, counting from 1.
    """

    def __init__(self, quotes: str, emit: Callable[[str], None]) -> None:
        self.ans: Any = 0
        self.quotes = quotes
        self.handle: tuple[Tree, ...] = ()
        self.position = 0
        self._emit = emit
        self._inserted: str | None = None
        self._reason: str | LeapError | None = None

    def emit(self, line: object) -> None:
        """Adds `line` to the output, as `str` gives it."""
        self._emit(str(line))

    def rescan(self, text: str) -> None:
        """Erases the handle when the action returns, and has `text` read in its place."""
        self._inserted = text

    def stop(self, reason: str | LeapError = "the semantics stopped the parse") -> None:
        """Ends the parse as REJECTED when the action returns, with `reason` as a diagnostic."""
        self._reason = reason


Action = Callable[[list[Any], Context], Any]
