"""Lines of text, and their tokens."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from leapclassics.base.cursor import TokenCursor
from leapclassics.base.places import Place
from leapclient import CompileError

LARGEST = 2**15 - 1
NAME, INTEGER, STRING, END_OF_LINE = "a name", "an integer", "a string", "the end of the line"

_RESERVED = frozenset(
    "AND DATA DO ELSE END ENDFOR ENDIF FOR FROM GOTO IF IMPERM IN IS LINK MOD NOT OF OR PERM "  # noqa: SIM905
    "RETURN ROUTINE SEP THEN THRU TO TYPE WHILE".split()
)
_SPELLINGS = {"←": ":=", "IFGO.": "IFGO"}
_TOKEN = re.compile(
    r"""\s*(?:
      (?P<goto>[Gg][Oo]\s+[Tt][Oo](?![A-Za-z0-9.]))
    | (?P<word>[A-Za-z][A-Za-z0-9.]*)
    | (?P<integer>[0-9]+)
    | (?P<string>"(?:[^"]|"")*+")
    | (?P<sign>:=|>=|<=|[-←+*/&=\#<>()\[\],;:\\$@])
    | (?P<end>[!?]|\Z)
    | (?P<other>.)
    )""",
    re.VERBOSE,
)


@dataclass(eq=False)
class Slot:
    """What a line hands on to the one that replaces it."""

    is_trapped: bool = False


@dataclass(eq=False)
class Line:
    """Its text never changes, though its number does. To edit a line is to make another."""

    place: Place
    slot: Slot = field(default_factory=Slot)

    @property
    def text(self) -> str:
        return self.place.text

    @property
    def is_postponed(self) -> bool:
        """Whether it may be part of a continued line, and so cannot be checked alone."""
        return self.text.startswith("?")


class Token(NamedTuple):
    kind: str
    """One of the four above, or else the reserved word or sign itself."""
    text: str
    line: Line
    column: int

    @property
    def place(self) -> Place:
        return self.line.place.at(self.column)

    def error(self, message: str) -> CompileError:
        return self.place.error(CompileError, message)


def scan(line: Line) -> list[Token]:
    """The last token is the end of the line. Its text is `?` if the line is continued."""
    tokens, index = [], int(line.is_postponed)
    while found := _TOKEN.match(line.text, index):
        group = found.lastgroup or ""
        tokens.append(_token(group, Token("", found[group], line, found.start(group) + 1)))
        if group == "end":
            break
        index = found.end()
    return tokens


def _token(group: str, raw: Token) -> Token:
    text = raw.text
    match group:
        case "goto":
            kind = text = "GOTO"
        case "word" | "sign":
            text = _SPELLINGS.get(text.upper(), text.upper())
            kind = text if group == "sign" or text in _RESERVED else NAME
        case "integer":
            kind, text = INTEGER, text.lstrip("0") or "0"
            if len(text) > len(str(LARGEST)) or int(text) > LARGEST:
                raise raw.error(f"an integer may be at most {LARGEST}")
        case "string":
            kind, text = STRING, text[1:-1].replace('""', '"')
        case "end":
            kind = END_OF_LINE
        case _:
            raise raw.error("this string is not closed" if text == '"' else f"{text!r} is not VERS")
    return Token(kind, text, raw.line, raw.column)


class Cursor(TokenCursor[Token]):
    """Reads the tokens of one line, or of the parts of a continued one."""

    def __init__(self, lines: Sequence[Line]) -> None:
        tokens: list[Token] = []
        for line in lines:
            tokens[-1:] = scan(line)
        super().__init__(tokens)
        if (last := tokens[-1]).text == "?":
            raise last.error("a line goes on only if it and the next have ? in column 1")

    def expect(self, *kinds: str) -> Token:
        if self.peek().kind not in kinds:
            raise self.peek().error(f"expected {' or '.join(kinds)}")
        return self.take()

    def separated(self, separator: str, *kinds: str) -> list[Token]:
        tokens = [self.expect(*kinds)]
        while self.accept(separator):
            tokens.append(self.expect(*kinds))
        return tokens
