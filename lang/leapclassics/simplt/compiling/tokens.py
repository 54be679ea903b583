"""The tokens of a program, and a cursor over them."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple, TypeVar

from leapclassics.base.cursor import TokenCursor
from leapclassics.base.limits import Nesting
from leapclassics.base.places import Source
from leapclassics.simplt.models import Model
from leapclassics.simplt.nodes import LARGEST, SMALLEST
from leapclient import CompileError

T = TypeVar("T")
NAME, NUMBER, TEXT, END_OF_FILE = "a name", "an integer", "a string", "the end of the file"

_KEYWORDS = {
    *("INT", "STRING", "ARRAY", "PROC", "FUNC", "REF", "START", "CALL", "RETURN", "ABORT", "EXIT"),
    *("IF", "THEN", "ELSE", "END", "WHILE", "DO", "CASE", "OF", "TRIM", "DIGITS", "CON", "COMP"),
    *("OR", "AND", "NOT", "BITOR", "BITXOR", "BITAND", "LLS", "LCS", "RLS", "RAS"),
}
_OF_STRINGS = {"STRING", "TRIM", "DIGITS", "CON", "[", TEXT}
_TOKEN = re.compile(
    r"""(?P<blank> \s+ | /\*.*?\*/ )
      | (?P<word> [A-Za-z][A-Za-z0-9_]* )
      | (?P<number> [0-9]+ )
      | (?P<text> '(?:[^'\n]|'')*+' )
      | (?P<sign> := | <> | <= | >= | /(?!\*) | [-+*=<>()\[\],\\] )""",
    re.VERBOSE | re.DOTALL,
)
_UNCLOSED = {"'": "this string is not closed on its line", "/": "this comment is not closed"}


class Token(NamedTuple):
    """The `kind` of a keyword or a sign is its text."""

    kind: str
    text: str
    offset: int


class Tokens(TokenCursor[Token]):
    def __init__(self, source: Source, model: Model) -> None:
        self.source = source
        super().__init__(list(self._scan()))
        self._nesting = Nesting()
        for token in self._tokens:
            if token.kind in _OF_STRINGS and not model.has_strings:
                raise self.error(token, "strings need the model strings1 or strings2")

    def _scan(self) -> Iterator[Token]:
        text, offset = self.source.text, 0
        while offset < len(text):
            if not (found := _TOKEN.match(text, offset)):
                problem = _UNCLOSED.get(text[offset], f"{text[offset]!r} has no meaning here")
                raise self.error_at(offset, problem)
            match found.lastgroup:
                case "word":
                    word = found[0].upper()
                    yield Token(word if word in _KEYWORDS else NAME, word, offset)
                case "number":
                    yield Token(NUMBER, found[0], offset)
                case "text":
                    yield Token(TEXT, found[0][1:-1].replace("''", "'"), offset)
                case "sign":
                    yield Token(found[0], found[0], offset)
            offset = found.end()
        yield Token(END_OF_FILE, "", len(text.rstrip()))

    def mark(self) -> int:
        return self._index

    def go_to(self, mark: int) -> None:
        self._index = mark

    def expect(self, *kinds: str) -> Token:
        if token := self.accept(*kinds):
            return token
        raise self.unexpected(" or ".join(kinds))

    def integer(self, is_negative: bool = False) -> int:
        token = self.expect(NUMBER)
        # Twenty digits are too many already, and Python refuses to convert thousands.
        size = int(token.text.lstrip("0")[:20] or "0")
        value = -size if is_negative else size
        if not SMALLEST <= value <= LARGEST:
            raise self.error(token, "this integer does not fit in 64 bits")
        return value

    def signed_integer(self) -> int:
        return self.integer(is_negative=bool(self.accept("-")))

    def with_commas(self, read: Callable[[], T]) -> list[T]:
        found = [read()]
        while self.accept(","):
            found.append(read())
        return found

    def deeper(self, token: Token) -> AbstractContextManager[None]:
        return self._nesting.deeper(self.source.place(token.offset))

    def unexpected(self, wanted: str) -> CompileError:
        token = self.peek()
        found = token.kind if token.kind in (TEXT, END_OF_FILE) else f"{token.text:.40}"
        return self.error(token, f"expected {wanted}, but found {found}")

    def error(self, token: Token, message: str) -> CompileError:
        return self.error_at(token.offset, message)

    def error_at(self, offset: int, message: str) -> CompileError:
        return self.source.place(offset).error(CompileError, message)
