"""Cuts the input into the symbols of a grammar."""

import re
from typing import NamedTuple

from leapclassics.base.places import Place, Source
from leapclassics.simple.grammars.grammar import Grammar
from leapclassics.simple.grammars.settings import setting
from leapclient import CompileError

CLASSES = WORD, INTEGER, STRING = "WORD", "INTEGER", "STRING"
RESERVED, TERMINAL = "RESERVED WORD", "TERMINAL"
_BLANKS, _DIGITS = re.compile(r"\s*"), re.compile("[0-9]+")


class Token(NamedTuple):
    """`symbol` is None for TERMINAL, and for a class that the grammar lacks."""

    kind: str
    symbol: str | None
    text: str
    place: Place


class Block(NamedTuple):
    """The text between SCAN_STOP and SCAN_START, which begins at `place`."""

    text: str
    place: Place

    def lines(self) -> list[str]:
        lines = [line.rstrip() for line in self.text.split("\n")]
        return lines[not lines[0] : len(lines) - (not lines[-1])]


class Unclosed(CompileError):
    """A string or a block runs to the end of the input."""


class Recogniser:
    def __init__(self, grammar: Grammar, source: Source) -> None:
        self.quotes = setting(grammar.settings, "QUOTES")
        self.real_left = len(source.text)
        """How much of the real input is behind all that was put in by `insert`."""
        self._terminal = setting(grammar.settings, "TERMINAL")
        self._block_end = setting(grammar.settings, "SCAN_START")
        basic = set(grammar.symbols) - set(grammar.nonbasic)
        classes = {kind: setting(grammar.settings, kind) for kind in CLASSES}
        self._classes = {kind: symbol for kind, symbol in classes.items() if symbol in basic}
        self._reserved = basic - set(classes.values())
        self._separators = {each for each in (*self._reserved, self._terminal) if len(each) == 1}
        self._source = source
        self._text = source.text
        self._start = self._offset = 0

    def next(self) -> Token:
        """Raises Unclosed."""
        text = self._text
        blanks = _BLANKS.match(text, self._offset)
        self._start = self._offset = start = blanks.end() if blanks else self._offset
        place = self._place()
        if start == len(text):
            return Token(TERMINAL, None, "the end of the input", place)
        # A grammar that has no integers may have digits as reserved words.
        is_sign = INTEGER not in self._classes and text[start] in self._separators
        if not is_sign and (digits := _DIGITS.match(text, start)):
            self._offset = digits.end()
            return Token(INTEGER, self._classes.get(INTEGER), digits[0], place)
        self._offset = self._end_of_word(start)
        word = text[start : self._offset]
        if word == self.quotes:
            content = self._through(self.quotes, place, "string").replace("\n", " ")
            return Token(STRING, self._classes.get(STRING), content, place)
        if word == self._terminal:
            return Token(TERMINAL, None, word, place)
        if word in self._reserved:
            return Token(RESERVED, word, word, place)
        return Token(WORD, self._classes.get(WORD), word, place)

    def block(self, opening: Token) -> Block:
        """Reads the block that the last symbol opened. Raises Unclosed."""
        place = self._place()
        return Block(self._through(self._block_end, opening.place, "block"), place)

    def insert(self, text: str) -> None:
        """Puts `text` and a blank before the last symbol, which will be read again."""
        rest = self._text[self._start :]
        self.real_left = min(self.real_left, len(rest))
        self._text, self._start, self._offset = f"{text} {rest}", 0, 0

    def _place(self) -> Place:
        """Text that was put in has the place of the real input that follows it."""
        left = min(self.real_left, len(self._text) - self._offset)
        return self._source.place(len(self._source.text) - left)

    def _end_of_word(self, start: int) -> int:
        text = self._text
        for end in range(start, len(text)):
            if text[end] in self._separators or text[end] == self.quotes or text[end].isspace():
                return max(end, start + 1)
        return len(text)

    def _through(self, closing: str, place: Place, what: str) -> str:
        start, end = self._offset, self._text.find(closing, self._offset)
        if end < 0:
            raise place.error(Unclosed, f"this {what} is not closed by {closing}")
        self._offset = end + len(closing)
        return self._text[start:end]
