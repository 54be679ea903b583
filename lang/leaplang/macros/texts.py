"""The texts being read: a file, the files that it requires, and the macro calls open in them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from leaplang.syntax.scanner import scan
from leaplang.syntax.tokens import Source, Token

_DEEPEST = 4000
_MOST_EXPANSIONS = 100_000
_MOST_CHARACTERS = 4_000_000
_CHARACTERS_BETWEEN_PAUSES = 2**8
"""Two offsets differ in this bit, or a higher one, if a multiple of it lies between them."""
_BLANKS = re.compile(r"\s*")
_ARGUMENT_MARKS = re.compile(r'"[^"]*"|[()\[\]{},]')


@dataclass(slots=True)
class Text:
    source: Source
    offset: int = 0
    formals: list[tuple[int, int, int]] = field(default_factory=list)
    """Where arguments were put in: start, end and which formal."""
    afterwards: Callable[[], None] | None = None
    """Called when it has been read, to open the next turn of a loop."""


class Texts:
    def __init__(self, source: Source, pause: Callable[[], None]) -> None:
        self._open = [Text(source)]
        self._files = {source}
        self._pause = pause
        self._expansions = self._characters = 0
        self._floor = 1
        """How many of the open texts stay open at their end."""

    @property
    def top(self) -> Text:
        return self._open[-1]

    def open(self, text: Text, at: Token) -> None:
        self._pause()
        self._expansions += 1
        if text.source in self._files:
            self.allow(len(text.source.text), at)
        elif text.source.call is None:
            self._files.add(text.source)
        if len(self._open) > _DEEPEST:
            raise at.error(f"{text.source.name} seems to expand for ever: it is {_DEEPEST} deep")
        if self._expansions > _MOST_EXPANSIONS:
            raise at.error(
                f"{text.source.name} seems to expand for ever: "
                f"a file may have {_MOST_EXPANSIONS:,} expansions"
            )
        self._open.append(text)

    def allow(self, characters: int, at: Token) -> None:
        self._characters += characters
        if self._characters > _MOST_CHARACTERS:
            raise at.error(f"macros have expanded to more than {_MOST_CHARACTERS:,} characters")

    @property
    def spent(self) -> tuple[int, int]:
        """The expansions and their characters, so far."""
        return self._expansions, self._characters

    def spend(self, expansions: int, characters: int) -> bool:
        """Counts a call that is replayed. False, and nothing counted, if it would pass a limit."""
        self._pause()
        expansions += self._expansions
        characters += self._characters
        if expansions > _MOST_EXPANSIONS or characters > _MOST_CHARACTERS:
            return False
        self._expansions, self._characters = expansions, characters
        return True

    @contextmanager
    def apart(self) -> Iterator[None]:
        """The next text to be opened is read as if nothing followed it, and is not counted."""
        floor, height, spent = self._floor, len(self._open), self.spent
        self._floor = height + 1
        try:
            yield
        finally:
            del self._open[height:]
            self._floor, (self._expansions, self._characters) = floor, spent

    def times_open(self, name: str) -> int:
        return sum(text.source.name == name and not text.source.call for text in self._open)

    def _close(self) -> bool:
        if len(self._open) == self._floor:
            return False
        if (afterwards := self._open.pop().afterwards) is not None:
            afterwards()
        return True

    def token(self) -> Token:
        while True:
            text = self._open[-1]
            token = scan(text.source, text.offset)
            start, text.offset = text.offset, token.offset + len(token.text)
            if start ^ text.offset >= _CHARACTERS_BETWEEN_PAUSES:
                self._pause()
            if token.kind != "end" or not self._close():
                return token

    def next_character(self) -> str:
        """Moves to the next one that is not blank, and leaves it unread."""
        while True:
            text = self._open[-1]
            character = text.source.text[text.offset : text.offset + 1]
            if character.isspace() and (blanks := _BLANKS.match(text.source.text, text.offset)):
                text.offset = blanks.end()
                character = text.source.text[text.offset : text.offset + 1]
            if character or not self._close():
                return character

    def accept(self, character: str) -> bool:
        found = self.next_character() == character
        self._open[-1].offset += found
        return found

    def skip_comment(self, word: Token) -> str:
        """Gives the part of it that is in the text where it ends."""
        while (end := self.top.source.text.find(";", self.top.offset)) < 0:
            if not self._close():
                raise word.error("this comment has no ';' to end it")
        start, self.top.offset = self.top.offset, end + 1
        return self.top.source.text[start:end]

    def delimited(self, pair: str) -> Token:
        """The text between a pair of delimiters, which nest, as a string. The left one is next."""
        text, left, right = self.top, pair[0], pair[1]
        start, whole = text.offset, text.source.text
        if left == right == '"' and (token := self.token()).kind == "string":
            return token
        depth, end = 1, start + 1
        while depth:
            self._pause()
            close = whole.find(right, end)
            if close < 0:
                opening = Token("stray", left, left, text.source, start)
                raise opening.error(f"the text that starts here has no closing {right}")
            depth += whole.count(left, end, close) - 1
            end = close + 1
        text.offset = end
        return Token("string", whole[start:end], whole[start + 1 : end - 1], text.source, start)

    def undelimited(self, nests: bool) -> str:
        """The text up to a comma or a right parenthesis."""
        text = self.top
        start, whole = text.offset, text.source.text
        text.offset, depth = len(whole), 0
        for mark in _ARGUMENT_MARKS.finditer(whole, start):
            self._pause()
            if mark[0] in (",", ")") and depth <= 0:
                text.offset = mark.start()
                break
            if nests:
                depth += (mark[0] in "([{") - (mark[0] in ")]}")
        return whole[start : text.offset]
