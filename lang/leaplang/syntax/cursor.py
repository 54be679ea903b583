"""A parser's position among the tokens."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from leaplang.errors import CompileError
from leaplang.syntax.tokens import Token

T = TypeVar("T")

NOT_EQUAL = "a program has no '!=', since '!' is a letter; write NEQ or <>"

_HABITS = {
    "==": "one '=' compares",
    "&&": "the word is AND",
    "||": "the word is OR",
    "//": "a comment runs from COMMENT to the next ';'",
    "/*": "a comment runs from COMMENT to the next ';'",
    "++": "write it out, as in n := n + 1",
    "+=": "write it out, as in n := n + 1",
    "-=": "write it out, as in n := n - 1",
}


class Cursor:
    """It reads no token before it must, since a declaration can change what the next one means."""

    def __init__(self, read: Callable[[], Token], deepest: int) -> None:
        self._read = read
        self._ahead: Token | None = None
        self._room = self._deepest = deepest
        self.last: Token | None = None
        self.open_blocks: list[Token] = []

    def peek(self) -> Token:
        if self._ahead is None:
            self._ahead = self._read()
        return self._ahead

    def take(self) -> Token:
        self.last = token = self._ahead or self._read()
        self._ahead = None
        return token

    def at(self, *kinds: str) -> bool:
        return (self._ahead or self.peek()).kind in kinds

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if (self._ahead or self.peek()).kind in kinds else None

    def accept_word(self, *words: str) -> Token | None:
        """For words that are not reserved."""
        token = self.peek()
        return self.take() if token.kind == "name" and token.value in words else None

    def expect(self, kind: str, purpose: str = "") -> Token:
        if self.peek().kind != kind:
            raise self.unexpected(f"{kind if kind.isalpha() else repr(kind)} {purpose}".strip())
        return self.take()

    def separated(self, parse: Callable[[], T]) -> list[T]:
        found = [parse()]
        while self.accept(","):
            found.append(parse())
        return found

    def unexpected(self, wanted: str, advice: str = "") -> CompileError:
        token = self.peek()
        if token.text == '"':
            return token.error("this string has no closing quote")
        notes = [
            f"  in the block that begins at {begin.place.file}:{begin.place.line}"
            for begin in self.open_blocks[-1:]
        ]
        if token.kind == "end" and self.last is not None:
            last = self.last.in_file
            token = Token("end", "", None, last.source, last.offset + len(last.text))
        if token.text == "!" and token.text_after.startswith("="):
            return token.error(NOT_EQUAL)
        if not advice and self.open_blocks and (habit := self._habit(token, wanted)):
            advice = f"; {habit}"
        return token.error(f"expected {wanted}, found {token.describe()}{advice}", notes)

    def _habit(self, token: Token, wanted: str) -> str | None:
        """Advice, if the token of a program is what another language would have there."""
        if token.text == "'":
            return "a string has double quotes"
        if token.kind == "TO" and wanted == "DO":
            return "count as in FOR i := 1 STEP 1 UNTIL n DO"
        if token.kind in ("←", "=") and "after the declaration" in wanted:
            return "a variable gets its value from a statement, after all the declarations"
        before = self.last.text if self.last else ""
        return _HABITS.get(token.text + token.text_after[:1]) or _HABITS.get(before + token.text)

    def nested(self) -> Cursor:
        """For a `with` around what is one level deeper."""
        if not self._room:
            raise self.peek().error(f"this is nested more than {self._deepest} deep")
        return self

    def __enter__(self) -> None:
        self._room -= 1

    def __exit__(self, *exception: object) -> None:
        self._room += 1
