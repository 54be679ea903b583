"""The grammar of a query: a FOREACH without a body, and clauses that shape its rows."""

from __future__ import annotations

import re
from typing import NamedTuple

from leaplang.pausing import pause
from leaplang.syntax import tree
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.expressions import PRECEDENCE, ExpressionParser
from leaplang.syntax.scanner import WORDS_FOR_SYMBOLS, scan
from leaplang.syntax.tokens import Source, Token, check_length
from leaplang.syntax.tree import Node

# The other keywords stand only where no name can, so they need not be reserved.
_RESERVED = frozenset(
    ["FOREACH", "SUCH", "THAT", "OF", "IS", "AND", "OR", "NOT", "IN", "TRUE", "FALSE"]
)
_CONDITIONAL = frozenset(["IF", "THEN", "ELSE"])
_AGGREGATES = ("COUNT", "SUM", "MIN", "MAX", "AVG")
_DEEPEST = 50
_NO_OPTIONAL = "; there is no OPTIONAL: ask for the rows that lack the triple with NOT … IS ANY"
_NO_FILTER = "; a test is one more element, joined by AND"
_AT_AN_ERROR: dict[object, str] = {
    "GROUP": "; SELECT groups by those of its columns that are not aggregates",
    "DO": "; a query has no body",
    "NOT": "; NOT stands before the whole element, as in NOT x IN {a, b}",
    "LIKE": "; CONTAINS, STARTS_WITH and ENDS_WITH test text",
    "BETWEEN": "; write a <= x <= b",
    "OPTIONAL": _NO_OPTIONAL,
    "FILTER": _NO_FILTER,
    "WHERE": _NO_FILTER,
}
_BEFORE_AN_ERROR: dict[object, str] = {"OPTIONAL": _NO_OPTIONAL, "FILTER": _NO_FILTER}


class Selected(NamedTuple):
    """One entry of SELECT or ORDER BY."""

    at: Token
    name: Token | None
    """The variable or column; None for COUNT(*)."""
    aggregate: str = ""
    distinct: bool = False
    of_datum: bool = False
    alias: Token | None = None


class ParsedQuery(NamedTuple):
    variables: list[Node]
    elements: Node
    selected: list[Selected] | None
    order: list[tuple[Selected, bool]]
    counts: dict[str, Token]
    """What follows LIMIT and OFFSET."""


def _has_word(text: str, word: str) -> bool:
    pause()
    return re.search(rf"{word}\b(?<!\w{word})", text) is not None


class QueryParser(ExpressionParser):
    def __init__(self, text: str) -> None:
        check_length("query", text)
        self._source = Source("query", text)
        self._offset = int(text.startswith("\ufeff"))
        has_conditional = all(_has_word(text.upper(), word) for word in _CONDITIONAL)
        self._reserved = _RESERVED | _CONDITIONAL if has_conditional else _RESERVED
        super().__init__(Cursor(self._read, _DEEPEST))

    def _read(self) -> Token:
        pause()
        token = scan(self._source, self._offset, is_query=True)
        self._offset = token.offset + len(token.text)
        if token.kind == "name" and token.value in self._reserved:
            token.kind = token.value
        return token

    def word_operator(self, word: str) -> str | None:
        kind = WORDS_FOR_SYMBOLS.get(word, word)
        return kind if kind in PRECEDENCE else None

    def other_primary(self) -> Node:
        cursor = self.cursor
        if token := cursor.accept("parameter"):
            return tree.Parameter(token, token.value)
        if token := cursor.accept("name"):
            return self.call_or_name(tree.Name(token, token.value))
        found = cursor.peek()
        advice = ""
        if found.text == "'":
            advice = '; names are quoted with "'
        elif found.text.isalpha():
            advice = f'; as a name it needs quotes: "{found.text}"'
        raise cursor.unexpected("a variable, a name, a number or a $parameter", advice)

    def query(self) -> ParsedQuery:
        cursor = self.cursor
        cursor.accept("FOREACH")
        variables = cursor.separated(self._variable)
        elements = self.such_that()
        selected = self._selection() if cursor.accept_word("SELECT") else None
        order = []
        if cursor.accept_word("ORDER"):
            if not cursor.accept_word("BY"):
                raise cursor.unexpected("BY")
            order = cursor.separated(self._sort_key)
        counts: dict[str, Token] = {}
        while word := cursor.accept_word(*({"LIMIT", "OFFSET"} - counts.keys())):
            if not (cursor.at("parameter") or type(cursor.peek().value) is int):
                raise cursor.unexpected(f"a whole number or a $parameter after {word.value}")
            counts[word.value] = cursor.take()
        cursor.accept(";")
        if not cursor.at("end"):
            last = cursor.last.value if cursor.last else None
            advice = _BEFORE_AN_ERROR.get(last) or _AT_AN_ERROR.get(cursor.peek().value, "")
            wanted = "SELECT, ORDER BY, LIMIT or the end of the query"
            if selected or order or counts:
                raise cursor.unexpected("the end of the query", advice)
            raise cursor.unexpected(f"AND, {wanted}", advice or "; a name with blanks needs quotes")
        return ParsedQuery(variables, elements, selected, order, counts)

    def _name(self, wanted: str) -> Token:
        if not self.cursor.at("name"):
            raise self.cursor.unexpected(wanted)
        return self.cursor.take()

    def _variable(self) -> Node:
        token = self._name("a variable, as in: x | father OF x IS Tom")
        if token.value == "ANY" or ":" in token.text:
            raise token.error(f"{token.text} cannot be a variable")
        return tree.Name(token, token.value)

    def _selection(self) -> list[Selected] | None:
        cursor = self.cursor
        # Rows are always distinct, but people who know SQL will say so.
        first = cursor.accept_word("DISTINCT")
        if cursor.accept("*"):
            return None
        selected = [self._aliased(None if cursor.at("name") else first)]
        while cursor.accept(","):
            selected.append(self._aliased())
        return selected

    def _aliased(self, first: Token | None = None) -> Selected:
        column = self._column(first)
        if self.cursor.accept_word("AS"):
            return column._replace(alias=self._name("a name for the column"))
        return column

    def _sort_key(self) -> tuple[Selected, bool]:
        column = self._column()
        direction = self.cursor.accept_word("ASC", "DESC")
        return column, direction is not None and direction.value == "DESC"

    def _column(self, first: Token | None = None) -> Selected:
        cursor = self.cursor
        token = first or self._name("a variable, DATUM(variable) or an aggregate")
        if not cursor.accept("("):
            return Selected(token, token)
        if token.value == "DATUM":
            column = Selected(token, self._name("a variable"), of_datum=True)
        elif token.value not in _AGGREGATES:
            raise token.error(f"expected DATUM, {', '.join(_AGGREGATES)}, found {token.text}")
        elif token.value == "COUNT" and cursor.accept("*"):
            column = Selected(token, None, "COUNT")
        else:
            word = cursor.accept_word("DISTINCT")
            distinct = word is not None and cursor.at("name")
            with cursor.nested():
                inner = self._column(None if distinct else word)
            if inner.aggregate:
                raise inner.at.error("an aggregate cannot stand inside another")
            column = inner._replace(at=token, aggregate=token.value, distinct=distinct)
        cursor.expect(")")
        return column
