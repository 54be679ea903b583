"""Stanford's glyphs in a program for the PDP-10 that has been transcribed to Unicode.

Inside the program, each has its 7-bit code. Text that it reads is given the same codes, and text
that it writes gets back the glyphs that came in, so a reader of either sees no difference.
"""

from __future__ import annotations

from collections.abc import Iterable

from leaplang.syntax.tokens import GLYPH_CODES

TO_CODES = str.maketrans(GLYPH_CODES)
NOTEWORTHY = frozenset([*GLYPH_CODES, "^", "_"])
"""The glyphs, and the two ASCII characters that share a code with one."""


class Glyphs:
    def __init__(self) -> None:
        self._met: set[str] = set()
        self._shown: dict[int, str] = {}
        self._is_in_use = False

    def note_constants(self, characters: Iterable[str]) -> None:
        """A program with no glyph in its strings reads and writes text as it is."""
        self._meet(characters)
        self._is_in_use = not self._met.isdisjoint(GLYPH_CODES)

    def _meet(self, characters: Iterable[str]) -> None:
        self._met |= NOTEWORTHY.intersection(characters)
        self._shown = {
            ord(code): glyph
            for glyph, code in GLYPH_CODES.items()
            if glyph in self._met and code not in self._met
        }

    def read(self, text: str) -> str:
        if not self._is_in_use:
            return text
        self._meet(text)
        return text.translate(TO_CODES)

    def written(self, text: str) -> str:
        return text.translate(self._shown) if self._shown else text
