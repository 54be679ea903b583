"""Tells from its tokens what kind an input is, and where it ends."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import TextIO

from leaplang.syntax.expressions import PRECEDENCE
from leaplang.syntax.scanner import WORDS_FOR_SYMBOLS, scan
from leaplang.syntax.tokens import Source, Token


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_OPENERS = _words("( [ { ⊂ BEGIN START_CODE QUICK_CODE IFC IFCR FORC FORLC WHILEC CASEC")
_CLOSERS = _words(") ] } ⊃ END ENDC")
_WANT_MORE = _words(", | + - * / % & < > = ≠ ≤ ≥ ↑ AND OR NOT XOR EQV ASSOC OF IS IN SUCH THAT")
_WANT_MORE_IN_QUERIES = _WANT_MORE | _words("FOREACH SELECT BY")
_WANT_MORE_IN_STATEMENTS = _WANT_MORE | _words(
    "← THEN ELSE DO UNTIL STEP MAKE ERASE PUT REMOVE FROM UNION INTER SWAP DIV MOD"
)
_OPERATORS = frozenset([*PRECEDENCE, *WORDS_FOR_SYMBOLS, "SWAP"])
_AWAITED = {"IF": "THEN", "FOR": "DO", "FOREACH": "DO", "WHILE": "DO", "PROCEDURE": "body"}
_GOES_ON = re.compile(
    r"\s*(?:[∧∨|]|(?:AND|OR|SUCH|SELECT|ORDER\s+BY|ELSE)\b|(?:LIMIT|OFFSET)\s+[$\d]"
    r"|HAVING\s+(?!OF\b|IS\b)[\w(])",
    re.IGNORECASE,
)
_STARTS_WITH_DO = re.compile(r"\s*DO\b", re.IGNORECASE)
_COMMAND = re.compile(r"\s*(?:\\|(?:help|quit|exit)\s*\Z)")


def tokens_of(text: str, as_query: bool, offset: int = 0) -> Iterator[Token]:
    """A comment is one token, of the kind comment. One that is left open, or a string, is open."""
    source = Source("input", text)
    while (token := scan(source, offset, as_query)).kind != "end":
        if token.text == '"':
            token.kind, token.text = "open", text[token.offset :]
        elif word_of(token) == "COMMENT" and not as_query:
            end = text.find(";", token.offset) + 1
            token.kind, token.text = "comment" if end else "open", text[token.offset : end or None]
        offset = token.offset + len(token.text)
        yield token


def word_of(token: Token) -> str:
    return str(token.value) if token.kind in ("name", "stray") else token.kind


def is_command(text: str) -> bool:
    return _COMMAND.match(text) is not None


def starts_with_rule(text: str) -> bool:
    """`rule` may also be an item or a variable, but then no call follows it."""
    first, name, after, *_ = *islice(tokens_of(text, as_query=True), 3), None, None, None
    if not (first and name and after) or (word_of(first), after.kind) != ("RULE", "("):
        return False
    return name.kind == "name" and name.value not in _OPERATORS


def is_query(text: str) -> bool:
    """Whether it starts with a rule, or else as a FOREACH does and has no body."""
    if starts_with_rule(text):
        return True
    words = map(word_of, tokens_of(text, as_query=True))
    has_foreach = next(words, "") == "FOREACH"
    if has_foreach:
        next(words, "")
    while (word := next(words, "")) == ",":
        next(words, "")
    return word in ("|", "SUCH") and not (has_foreach and "DO" in words)


class _Statements:
    """Follows the nesting of statements, as their text grows."""

    def __init__(self) -> None:
        self._offset = self._depth = 0
        self._awaited: set[str] = set()
        self._last = ""
        self._has_no_body = False

    def are_complete(self, text: str) -> bool:
        for token in tokens_of(text, False, self._offset):
            if token.kind == "open":
                return False
            self._offset = token.offset + len(token.text)
            if token.kind != "comment":
                self._take(word_of(token))
        is_open = self._depth or self._awaited or self._last in _WANT_MORE_IN_STATEMENTS
        return self._depth < 0 or not is_open

    def _take(self, word: str) -> None:
        self._last = word
        if not self._depth:
            self._take_outermost(word)
        if self._depth >= 0:
            self._depth += (word in _OPENERS) - (word in _CLOSERS)

    def _take_outermost(self, word: str) -> None:
        awaited = self._awaited
        awaited.discard("statement")
        self._has_no_body |= word in ("FORWARD", "EXTERNAL", "FORTRAN")
        if word == ";":
            self._awaited = {"statement"} if "body" in awaited else set()
            self._has_no_body = False
        elif word in awaited:
            awaited.remove(word)
        elif word == "DO":
            awaited.add("UNTIL")
        elif word in _AWAITED and not self._has_no_body:
            awaited.add(_AWAITED[word])


def is_complete(text: str, statements: _Statements | None = None) -> bool:
    if is_command(text):
        return True
    if not is_query(text):
        return (statements or _Statements()).are_complete(text)
    words = list(map(word_of, tokens_of(text, as_query=True)))
    if starts_with_rule(text):
        return "open" not in words and ";" in words and _is_complete_after_rule(text)
    depth = sum(map(words.count, "([{")) - sum(map(words.count, ")]}"))
    wants_more = words[-1] in _WANT_MORE_IN_QUERIES and words[-2:] != ["SELECT", "*"]
    return depth <= 0 and words[-1] != "open" and not wants_more


def _is_complete_after_rule(text: str) -> bool:
    ends = [token.offset for token in tokens_of(text, as_query=True) if token.kind == ";"]
    rest = text[ends[-1] + 1 :]
    return next(tokens_of(rest, as_query=True), None) is None or is_complete(rest)


class Lines:
    """Those of a stream, which the shell and the programs that it runs both read."""

    def __init__(self, stream: TextIO) -> None:
        self.are_typed = stream.isatty()
        self._stream = stream
        self._ahead: str | None = None

    def peek(self) -> str:
        if self._ahead is None:
            self._ahead = self._stream.readline().removeprefix("\ufeff")
        return self._ahead

    def take(self) -> str:
        line, self._ahead = self.peek(), None
        return line


def inputs_of(lines: Lines) -> Iterator[str]:
    text, statements = "", _Statements()
    while line := lines.take():
        if not text and line.lstrip()[:1] in ("", "#"):
            continue
        text += line
        if is_complete(text, statements) and not _goes_on(text, lines):
            yield text.rstrip()
            text, statements = "", _Statements()
    if text:
        yield text.rstrip()


def _goes_on(text: str, lines: Lines) -> bool:
    if is_command(text) or text.rstrip().endswith(";"):
        return False
    if _STARTS_WITH_DO.match(lines.peek()):
        return is_query(text) and not is_query(f"{text} DO")
    return _GOES_ON.match(lines.peek()) is not None
