"""Lines of text, and the scanner."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from leapclassics.base.places import Place
from leapclassics.interp700.messages import Fault, Message
from leapclassics.interp700.values import INTEGERS, Value, vector_of

NAME, NUMBER, TRUTH, STRING, NEWLINE, END_OF_TEXT = "name", "number", "truth", "string", "\n", ""
SCOPES = ("IN", "OUT", "ACCESS", "LOCAL", "GLOBAL", "EXPORT", "EXTERNAL")
CLOSERS = ("ENDPROC", "END", "ENDWHILE", "ELSE", "FI")
REFUSED = ("CASE", "EXIT", "QUIT")
OPENERS = ("PROC", "GOTO", "CALL", "RETURN", "READ", "WRITE", "BEGIN", "IF", "THEN", "WHILE", "DO")
RESERVED = frozenset((*SCOPES, *CLOSERS, *REFUSED, *OPENERS))

_TRUTHS = {"TRUE": True, "FALSE": False}
_SPELLINGS = {"←": "<-", "<--": "<-", "≤": "<=", "≥": ">=", "≠": "<>"}
_SPELLINGS |= {"&": "^", "∧": "^", "∨": "|", "¬": "~"}
_NAME = r"[A-Za-z][A-Za-z0-9]*"
_NUMBER = r"(?:[0-9]+\.[0-9]*|\.[0-9]+)(?:[Ee][-+]?[0-9]{1,2})?|[0-9]+"
_STRING = r"""'(?:[^']|'')*+'|"(?:[^"]|"")*+\""""
_TOKEN = re.compile(
    rf"""(?P<goto>[Gg][Oo]\s+[Tt][Oo](?![A-Za-z0-9]))
    | (?P<word>{_NAME})
    | (?P<number>(?:{_NUMBER})[A-Za-z0-9.]*)
    | (?P<string>{_STRING})
    | (?P<sign><--(?=\s)|<-|<=|>=|<>|[-+*/<>=^|~$()\[\],;:←≤≥≠&∧∨¬])
    | (?P<other>\S)""",
    re.VERBOSE,
)


@dataclass(eq=False)
class Line:
    """It stays the same object when it is renumbered, so stops and traces follow it."""

    owner: str
    """Its PROC's name, or the name of the input."""
    number: int
    text: str
    is_input: bool = False

    @property
    def where(self) -> str:
        return "" if self.is_input else f"{self.owner}[{self.number}]"

    @property
    def listed(self) -> str:
        return f"<{self.number}> {self.text}"


class Token(NamedTuple):
    kind: str
    """One of the six above, or else the reserved word or sign itself."""
    value: Any
    line: Line
    text: str
    """The line's text when it was scanned."""
    column: int

    @property
    def place(self) -> Place:
        return Place(self.line.owner, self.line.number, self.text, self.column)

    def fault(self, message: Message, detail: str) -> Fault:
        return Fault(message, detail).located(self.place, self.line.where)


def is_name(word: str) -> bool:
    return bool(re.fullmatch(_NAME, word)) and word not in RESERVED and word not in _TRUTHS


def scan(lines: Sequence[Line]) -> list[Token]:
    """Raises a Fault for the first bad line, which holds those of the later ones."""
    tokens: list[Token] = []
    faults = []
    for line in lines:
        try:
            tokens += (_token(found, line) for found in _TOKEN.finditer(line.text))
        except Fault as fault:
            faults.append(fault)
        tokens.append(Token(NEWLINE, None, line, line.text, len(line.text) + 1))
    if faults:
        faults[0].later = faults[1:]
        raise faults[0]
    return [*tokens, tokens[-1]._replace(kind=END_OF_TEXT)]


def _token(found: re.Match[str], line: Line) -> Token:
    def token(kind: str, value: object = None) -> Token:
        return Token(kind, value, line, line.text, found.start() + 1)

    text = found[0]
    match found.lastgroup:
        case "goto":
            return token("GOTO")
        case "word":
            word = text.upper()
            if word in _TRUTHS:
                return token(TRUTH, _TRUTHS[word])
            return token(word if word in RESERVED else NAME, word)
        case "number":
            if (number := _number(text)) is None:
                raise token(NUMBER).fault(Message.ILLEGAL_VALUE, "malformed, or too large a number")
            return token(NUMBER, number)
        case "string":
            return token(STRING, _unquoted(text))
        case "sign":
            return token(_SPELLINGS.get(text, text))
    if text in "'\"":
        raise token(STRING).fault(Message.OPEN_STRING, "this string is not closed")
    raise token(text).fault(Message.ILLEGAL_CHARACTER, f"{text!r} is not in the language")


def _number(text: str) -> int | float | None:
    if not (found := re.fullmatch(f"([-+]?)({_NUMBER})", text)):
        return None
    if "." in text:
        return float(text) if math.isfinite(float(text)) else None
    # Python refuses to convert thousands of digits, and twenty are already too many.
    integer = int(found[1] + (found[2].lstrip("0")[:20] or "0"))
    return integer if integer in INTEGERS else None


def _unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])


def value_typed(text: str) -> Value | None:
    """What READ makes of a line, or None if it is no value."""
    if re.fullmatch(_STRING, text.strip()):
        return _unquoted(text.strip())
    words = text.upper().split()
    if words and all(word in _TRUTHS for word in words):
        return vector_of([_TRUTHS[word] for word in words])
    numbers = [number for number in map(_number, words) if number is not None]
    return vector_of(numbers) if words and len(numbers) == len(words) else None
