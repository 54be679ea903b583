"""Macro bodies: finding their formals, and putting arguments in their place."""

from __future__ import annotations

import re
from collections.abc import Sequence

from leaplang.macros.texts import Text
from leaplang.pausing import pause
from leaplang.syntax.scanner import spelled
from leaplang.syntax.tokens import STANFORD_GLYPHS, Source

_WORD = re.compile(r"(?:[^\Wαβεπλ]|[!$\x18])+|\S")
_ARCHIVE_WORD = re.compile(r"[A-Za-z0-9!$\x18]+|\S")


def split_body(body: str, formals: Sequence[str], is_archive: bool) -> list[str | int]:
    """A formal counts wherever it is a whole word, even inside a string."""
    pieces: list[str | int] = []
    start = 0
    for found in (_ARCHIVE_WORD if is_archive else _WORD).finditer(body if formals else ""):
        pause()
        word = STANFORD_GLYPHS.get(found[0], found[0])
        if word in formals or (word := spelled(word).upper()) in formals:
            pieces += body[start : found.start()], formals.index(word)
            start = found.end()
    return [*pieces, body[start:]]


def filled_length(pieces: Sequence[str | int], arguments: Sequence[str]) -> int:
    return sum(len(arguments[piece] if isinstance(piece, int) else piece) for piece in pieces)


def fill(text: Text, pieces: Sequence[str | int], arguments: Sequence[str]) -> None:
    """Makes the pieces what is left to read of the text."""
    source, offset = text.source, text.offset
    parts = [source.text[:offset]]
    text.formals = []
    for piece in pieces:
        parts.append(arguments[piece] if isinstance(piece, int) else piece)
        if isinstance(piece, int):
            text.formals.append((offset, offset + len(parts[-1]), piece))
        offset += len(parts[-1])
    text.source = Source(source.name, "".join(parts), source.is_archive, source.call)


def unread_pieces(text: Text) -> tuple[list[str | int], list[str]]:
    """What `fill` would need to put back the rest of the text."""
    whole, offset = text.source.text, text.offset
    pieces: list[str | int] = []
    arguments = [""] * (1 + max(formal for _, _, formal in text.formals))
    for start, end, formal in text.formals:
        if start >= offset:
            pieces += whole[offset:start], formal
            arguments[formal], offset = whole[start:end], end
    return [*pieces, whole[offset:]], arguments


def next_formal(text: Text) -> tuple[int, str] | None:
    """If an argument comes next in a macro's text, reads it: which formal it is, and its text."""
    for start, end, formal in text.formals:
        if start >= text.offset and not text.source.text[text.offset : start].strip():
            text.offset = end
            return formal, text.source.text[start:end]
    return None


def as_text(value: int | float | str) -> str:
    """What a constant is as the body of a macro."""
    return repr(value).replace("e", "@") if isinstance(value, float) else str(value)
