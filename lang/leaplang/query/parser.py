"""The grammar of a query: rules, a FOREACH without a body, and clauses that shape its rows."""

from __future__ import annotations

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

from leaplang.pausing import pause
from leaplang.query.element_parser import OPERANDS, RESERVED, ElementParser
from leaplang.query.heads import Argument, argument_of, variables_in
from leaplang.syntax import tree
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node

_CONDITIONAL = frozenset(["IF", "THEN", "ELSE"])
WORDS_WITH_MEANING = RESERVED | _CONDITIONAL | {"ANY", "INF", "NULL", "NONE"}
"""Those that may be something other than a name, where a triple has its object or value."""
MOST_RULES = 2000
_WIDEST_HEAD = 64
_NO_FILTER = "; a test is one more element, joined by AND"
_AT_AN_ERROR: dict[object, str] = {
    "GROUP": "; SELECT groups by those of its columns that are not aggregates",
    "DO": "; a query has no body",
    "LIKE": "; CONTAINS, STARTS_WITH, ENDS_WITH and MATCHES test text",
    "BETWEEN": "; write a <= x <= b",
    "OPTIONAL": "; OPTIONAL starts one more element, so AND comes before it",
    "FILTER": _NO_FILTER,
    "WHERE": _NO_FILTER,
}
_BEFORE_AN_ERROR: dict[object, str] = {"FILTER": _NO_FILTER}


class Selected(NamedTuple):
    """One entry of SELECT."""

    value: Node
    alias: Token | None


class ParsedQuery(NamedTuple):
    """OPTIONAL and DISTINCT are prefixes, `:=` is an assignment, and an aggregate is a call."""

    variables: list[Node]
    elements: Node
    groups: list[tuple[list[Node], Node]]
    """Those with their own variables, which have been given words that no other variable has."""
    selected: list[Selected] | None
    having: Node | None
    order: list[tuple[Node, bool]]
    counts: dict[str, Token]
    """What follows LIMIT and OFFSET."""


class ParsedRule(NamedTuple):
    start: Token
    name: Token
    head: list[Argument]
    body: ParsedQuery
    """Its variables are those of the head and then the listed ones. It selects the head."""
    end: Token
    heading: str
    is_stored: bool = False
    exact_names: bool = False


def _has_word(text: str, word: str) -> bool:
    pause()
    return re.search(rf"{word}\b(?<!\w{word})", text) is not None


class QueryParser(ElementParser):
    # Rules

    def rules(self) -> list[ParsedRule]:
        """Those that the text starts with."""
        rules: list[ParsedRule] = []
        while self._starts_rule():
            rules.append(self._rule())
            if len(rules) > MOST_RULES:
                raise rules[-1].start.error(f"a text can have at most {MOST_RULES:,} rules")
        return rules

    def stored_rules(self) -> list[ParsedRule]:
        """A whole text of them."""
        rules = self.rules()
        if not self.cursor.at("end"):
            raise self.cursor.unexpected("RULE or the end of the text")
        for rule in rules:
            values = (rule.body.elements, *(each.value for each in rule.head if each.value))
            for node in (node for value in values for node in tree.walk(value)):
                if isinstance(node, tree.Parameter):
                    raise node.at.error("a stored rule has no parameters; make it an argument")
        return rules

    def _starts_rule(self) -> bool:
        """RULE is not reserved: it may be the query's first variable."""
        self._reserved = RESERVED
        tokens = self._tokens_from(self._offset)
        first = next(tokens)
        is_word = first.kind == "name" and first.value == "RULE"
        return is_word and next(tokens).kind not in (",", "|", "SUCH", "end")

    def _has_conditional(self) -> bool:
        """Whether the rule ahead has THEN, ELSE, and an IF besides its own."""
        tokens = takewhile(lambda t: t.kind not in (";", "end"), self._tokens_from(self._offset))
        words = Counter(token.value for token in tokens if token.kind == "name")
        return words["IF"] > 1 and "THEN" in words and "ELSE" in words

    def _rule(self) -> ParsedRule:
        cursor = self.cursor
        if self._has_conditional():
            self._reserved = RESERVED | _CONDITIONAL
        self._groups, self._in_elements = [], False
        start = cursor.take()
        name = self._name("a name for the rule, as in: RULE parent(x, y) IF father OF x IS y;")
        if name.value in ("ANY", "OPTIONAL") or ":" in name.text:
            raise name.error(f"{name.text} cannot be the name of a rule")
        head = self._head(name)
        heading = " ".join(self._source.text[name.offset : self._offset].split())
        if cursor.peek().text.upper() != "IF":
            raise cursor.unexpected("IF after the head of the rule")
        has_list = self._starts_group()
        # Elements follow it, as they follow '|'.
        cursor.take().kind = "|"
        self._in_elements = True
        listed = cursor.separated(self._variable) if has_list else []
        elements = self.such_that() if has_list else self.expression()
        if not cursor.at(";"):
            advice = _AT_AN_ERROR.get(cursor.peek().value, "")
            raise cursor.unexpected("AND, or ';' to end the rule", advice)
        declared: dict[str, Node] = {}
        for variable in variables_in(head):
            declared.setdefault(variable.word, variable)
        variables = [*declared.values(), *(v for v in listed if v.at.value not in declared)]
        selected = [Selected(argument.value, None) for argument in head if argument.value]
        body = ParsedQuery(variables, elements, self._groups, selected, None, [], {})
        return ParsedRule(start, name, head, body, cursor.take(), f"RULE {heading}")

    def _head(self, name: Token) -> list[Argument]:
        cursor = self.cursor
        cursor.expect("(", f"and the arguments of {name.text}")
        if cursor.at(")"):
            raise cursor.peek().error("a rule needs at least one argument")
        head = cursor.separated(lambda: argument_of(self.expression()))
        if len(head) > _WIDEST_HEAD:
            raise name.error(f"a rule can have at most {_WIDEST_HEAD} arguments")
        if not cursor.accept(")"):
            raise cursor.unexpected(f"',' or ')' in the head of {name.text}")
        return head

    # Clauses

    def query(self) -> ParsedQuery:
        cursor = self.cursor
        rest = self._source.text[self._offset :].upper()
        if all(_has_word(rest, word) for word in _CONDITIONAL):
            self._reserved = RESERVED | _CONDITIONAL
        self._groups = []
        if cursor.last and cursor.at("end"):
            raise cursor.unexpected("a query after the rules", "; define stores rules")
        cursor.accept("FOREACH")
        variables = cursor.separated(self._variable)
        elements = self.such_that()
        self._in_elements = False
        selected = self._selection() if cursor.accept_word("SELECT") else None
        having = self.expression() if cursor.accept_word("HAVING") else None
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
            if selected or having or order or counts:
                raise cursor.unexpected("the end of the query", advice)
            raise cursor.unexpected(f"AND, {wanted}", advice or "; a name with blanks needs quotes")
        return ParsedQuery(variables, elements, self._groups, selected, having, order, counts)

    def _selection(self) -> list[Selected] | None:
        cursor = self.cursor
        # Rows are always distinct, but people who know SQL will say so.
        if self._at_distinct("*", *OPERANDS):
            cursor.take()
        return None if cursor.accept("*") else cursor.separated(self._selected)

    def _selected(self) -> Selected:
        value = self.expression()
        has_alias = self.cursor.accept_word("AS")
        return Selected(value, self._name("a name for the column") if has_alias else None)

    def _sort_key(self) -> tuple[Node, bool]:
        value = self.expression()
        if isinstance(value, tree.Literal):
            raise value.at.error("ORDER BY takes a column's name or an expression, not a constant")
        direction = self.cursor.accept_word("ASC", "DESC")
        return value, direction is not None and direction.value == "DESC"
