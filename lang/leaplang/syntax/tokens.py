"""Tokens, the texts that they come from, and errors that point at them."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, islice
from typing import Any

from leaplang import pausing
from leaplang.errors import CompileError, Place

STANFORD_GLYPHS = dict(
    zip(
        "\1\2\3\4\5\6\7\10\16\17\20\21\22\23\24\25\26\27\30\31\32\33\34\35\36\37",
        "↓αβ∧¬επλ∞∂⊂⊃∩∪∀∃⊗↔_→~≠≤≥≡∨",
        strict=True,
    )
)
GLYPH_CODES = {
    **{glyph: code for code, glyph in STANFORD_GLYPHS.items() if not glyph.isascii()},
    "∈": "\6",
    "↑": "^",
    "←": "_",
}
"""The 7-bit character for each glyph that ASCII lacks."""
_SHOWN = str.maketrans({**STANFORD_GLYPHS, "\f": " ", "\v": " "})
_SHOWN_FROM_ARCHIVE = {**_SHOWN, ord("_"): "←"}
_MACROS_NOTED = 4
_EXCERPT = 40
LONGEST_SOURCE = 2**24


class Source:
    """A file, or the text that a macro call stands for."""

    is_generated = False
    """Whether the compiler wrote it, so that traces, profiles and the debugger pass over it."""

    def __init__(
        self, name: str, text: str, is_archive: bool = False, call: Token | None = None
    ) -> None:
        self.name = name
        self.text = text
        self.is_archive = is_archive
        """Whether `_` is the assignment arrow here."""
        self.call = call
        self._laid_out: tuple[list[str], list[int]] | None = None

    @property
    def lines(self) -> list[str]:
        return self._layout()[0]

    def _layout(self) -> tuple[list[str], list[int]]:
        """The lines, and where each starts."""
        # No cached_property, whose lock Python 3.11 would keep through a pause.
        if self._laid_out is None:
            shown = _SHOWN_FROM_ARCHIVE if self.is_archive else _SHOWN
            lines, starts = [""], [0]
            for piece in pausing.whole_lines(self.text):
                lines[-1:] = new = _translated(piece, shown).split("\n")
                starts[-1:] = accumulate((len(line) + 1 for line in new[:-1]), initial=starts[-1])
            self._laid_out = lines, starts
        return self._laid_out

    def line_of(self, offset: int) -> int:
        return bisect_right(self._layout()[1], offset)

    def place(self, offset: int) -> Place:
        line = self.line_of(offset)
        lines, starts = self._layout()
        return Place(self.name, line, offset - starts[line - 1] + 1, lines[line - 1])

    def trail(self, offset: int) -> Iterator[str]:
        """For an error in the text of a macro call: the notes that show where."""
        place = self.place(offset)
        excerpt = place.text[max(place.column - _EXCERPT, 0) : place.column + _EXCERPT]
        yield f"  in the expansion of {self.name}: {excerpt.strip()}"


def _translated(text: str, table: dict[int, str]) -> str:
    return "".join([part.translate(table) for part in pausing.stretches(text)])


def check_length(name: str, text: str) -> None:
    if len(text) > LONGEST_SOURCE:
        raise CompileError(
            f"this text has {len(text):,} characters, and the limit is {LONGEST_SOURCE:,}",
            Place(name, 1, 1, ""),
        )


class Token:
    """`kind` is name, number, string, parameter or end; or else a reserved word or a symbol.

    A symbol that has a word, such as ∧, has that word as its kind. The value of a name or a
    reserved word is its spelling in upper case.
    """

    __slots__ = ("kind", "offset", "source", "text", "value")

    def __init__(self, kind: str, text: str, value: Any, source: Source, offset: int) -> None:
        self.kind = kind
        self.text = text
        self.value = value
        self.source = source
        self.offset = offset

    def changed(self, kind: str, value: object) -> Token:
        return Token(kind, self.text, value, self.source, self.offset)

    @property
    def in_file(self) -> Token:
        """This token or, if it comes from a macro, the outermost call."""
        token = self
        while token.source.call is not None:
            token = token.source.call
        return token

    @property
    def place(self) -> Place:
        token = self.in_file
        return token.source.place(token.offset)

    def describe(self) -> str:
        if self.kind == "end":
            return "the end of the text"
        text = self.text[: _EXCERPT + 1].translate(_SHOWN)
        text = text if len(text) <= _EXCERPT else text[:_EXCERPT] + "…"
        if not text.isprintable():
            return repr(text)
        return text if self.kind in ("name", "number", "string") or text.isalnum() else f"'{text}'"

    def error(self, message: str, notes: Sequence[str] = ()) -> CompileError:
        return CompileError(message, self.place, [*islice(self.trail(), _MACROS_NOTED), *notes])

    def trail(self, until: Token | None = None) -> Iterator[str]:
        """A note for each macro call that led to this token, innermost first."""
        token = self
        while token is not until and token.source.call is not None:
            yield from token.source.trail(token.offset)
            token = token.source.call

    @property
    def text_after(self) -> str:
        """A little of what follows it, for the advice in a message."""
        end = self.offset + len(self.text)
        return self.source.text[end : end + _EXCERPT]


def _paced(words: Iterable[str]) -> Iterator[str]:
    for word in words:
        pausing.pause()
        yield word


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word: a near one, if there is one."""
    from difflib import get_close_matches

    spellings = {each.upper(): each for each in _paced(known)}
    near = get_close_matches(word.upper()[:100], _paced(spellings), n=1, cutoff=0.7)
    return f"; did you mean {spellings[near[0]]}?" if near else ""
