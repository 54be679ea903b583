"""Macro bodies: finding their formals, and putting arguments in their place."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

from leaplang.macros import identifiers
from leaplang.macros.texts import Text
from leaplang.pausing import pause
from leaplang.syntax.tokens import Source

# While the parts of a body are joined, a formal is held as a surrogate, which no text contains.
_FIRST_MARK = 0xD800
_MARK = re.compile(r"([\ud800-\udfff])")
_WORD = re.compile(r"(?:[^\Wαβεπλ]|[!$\x18\ud800-\udfff])+|\S")
_ARCHIVE_WORD = re.compile(r"[A-Za-z0-9!$\x18\ud800-\udfff]+|\S")


def _formals_in(
    body: str, formals: Sequence[str], is_archive: bool, is_declared: Callable[[str], object]
) -> Iterator[tuple[int, int, int]]:
    """The start, the end and the position of each."""
    resume = 0
    for found in (_ARCHIVE_WORD if is_archive else _WORD).finditer(body):
        pause()
        if found.start() < resume:
            continue
        whole = identifiers.whole(body, found.start(), is_archive)
        word = identifiers.key(whole)
        if len(whole) <= len(found[0]) or not (word in formals or is_declared(word)):
            whole, word = found[0], identifiers.key(found[0])
        resume = found.start() + len(whole)
        if word in formals:
            yield found.start(), resume, formals.index(word)


def marked(
    text: str, formals: Sequence[str], is_archive: bool, is_declared: Callable[[str], object]
) -> str:
    """The text with a mark for each formal. One counts as a whole word, even inside a string."""
    parts: list[str] = []
    position = 0
    for start, end, formal in (
        _formals_in(text, formals, is_archive, is_declared) if formals else ()
    ):
        parts += text[position:start], chr(_FIRST_MARK + formal)
        position = end
    return "".join([*parts, text[position:]])


def pieces_of(marked_body: str) -> list[str | int]:
    parts = _MARK.split(marked_body)
    return [ord(part) - _FIRST_MARK if n % 2 else part for n, part in enumerate(parts)]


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
