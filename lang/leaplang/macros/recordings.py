"""The tokens that macro calls have given, kept so that the same call need not be expanded again.

Programs that are heavy with macros make the same few calls over and over, and each opens many more
and evaluates conditions. A call can be recorded if it is self-contained: it reads nothing beyond
its own text, closes each IFC that it opens, and gives only words that leave the scopes alone.
All recordings are dropped when a word that one of them met gets another meaning.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from leaplang.symbols import Macro
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.words import DECLARATION_STARTS

UNRECORDED_KINDS = DECLARATION_STARTS.union(
    ["BEGIN", "END", "START_CODE", "QUICK_CODE", "REQUIRE", "stray"],
    ["THENC", "DOC", "OFC", "STEPC", "UNTILC"],
)
RECORDED_DIRECTIVES = frozenset(["IFC", "IFCR", "ELSEC", "ENDC"])
MOST_TOKENS, DEEPEST = 500, 30
_MOST_FAILURES = 3


class Unrecordable(Exception):
    """The call that is being recorded is not self-contained."""


class Recording(NamedTuple):
    call: Token
    tokens: list[Token]
    """Last first."""
    expansions: int
    characters: int

    def replay(self, call: Token) -> list[Token]:
        """The same tokens, as coming from another call."""
        source = _Replay(self, call)
        return [
            Token(each.kind, each.text, each.value, source, position)
            for position, each in enumerate(self.tokens)
        ]


class _Replay(Source):
    """The offset of a token here is its position in the recording."""

    name = text = ""
    is_archive = False

    def __init__(self, recording: Recording, call: Token) -> None:
        self._recording = recording
        self.call = call

    def trail(self, offset: int) -> Iterator[str]:
        return self._recording.tokens[offset].trail(until=self._recording.call)


class Recordings:
    def __init__(self) -> None:
        self.by_call: dict[Hashable, Recording] = {}
        self.words: set[str] = set()
        """All that were looked up while recording."""
        self._failures: Counter[Macro] = Counter()

    def reword(self, word: str) -> None:
        if word in self.words:
            self.by_call.clear()
            self.words.clear()

    def is_worth_trying(self, macro: Macro) -> bool:
        return self._failures[macro] < _MOST_FAILURES

    def note_failure(self, macro: Macro) -> None:
        self._failures[macro] += 1
