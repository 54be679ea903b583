"""The grammar of a query: rules, a FOREACH without a body, and clauses that shape its rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import NamedTuple

from leaplang.pausing import pause
from leaplang.query.heads import AGGREGATES, Argument, argument_of, variables_in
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
WORDS_WITH_MEANING = _RESERVED | _CONDITIONAL | {"ANY", "INF", "NULL", "NONE"}
"""Those that may be something other than a name, where a triple has its object or value."""
_CLAUSES = ("SELECT", "HAVING", "ORDER", "LIMIT", "OFFSET")
_BEFORE_ELEMENTS = ("|", "THAT", "AND", "OR", "NOT", "(", "OPTIONAL")
_OPERANDS = ("name", "string", "number", "parameter", "TRUE", "FALSE", "IF", "(", "{")
_DEEPEST = 50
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


class QueryParser(ExpressionParser):
    def __init__(self, source: Source, is_procedure: Callable[[str], bool]) -> None:
        check_length(source.name, source.text)
        self._source = source
        self._offset = int(source.text.startswith("\ufeff"))
        self._reserved = _RESERVED
        self._is_procedure = is_procedure
        self._groups: list[tuple[list[Node], Node]] = []
        self._in_elements = True
        super().__init__(Cursor(self._read, _DEEPEST))

    # Tokens

    def _read(self) -> Token:
        token = self._scan(self._offset)
        end = token.offset + len(token.text)
        if token.kind == ":" and self._source.text.startswith("=", end):
            token = self._through(token, end + 1, "←", None)
        elif token.kind == "string" and self._source.text.startswith(("@", "^^"), end):
            token = self._rdf_literal(token, end)
        self._offset = token.offset + len(token.text)
        return token

    def _scan(self, offset: int) -> Token:
        pause()
        token = scan(self._source, offset, is_query=True)
        if token.kind == "name" and token.value in self._reserved:
            token.kind = token.value
        return token

    def _through(self, first: Token, end: int, kind: str, value: object) -> Token:
        return Token(kind, self._source.text[first.offset : end], value, self._source, first.offset)

    def _rdf_literal(self, string: Token, end: int) -> Token:
        from leaplang.query.rdf_terms import LANGUAGE_TAG, item_for, quoted

        text = quoted(string.value)
        if tag := re.compile(LANGUAGE_TAG + r"(?!\w)").match(self._source.text, end):
            return self._through(string, tag.end(), "string", text + tag[0].lower())
        datatype = self._scan(end + 2)
        has_prefix = datatype.kind == "name" and ":" in datatype.text
        is_iri = datatype.kind == "string" and datatype.text[0] == "<"
        if self._source.text[end] == "@" or not (has_prefix or is_iri):
            raise string.error('expected a language or a datatype, as in "a"@en or "1"^^xsd:int')
        end, text = datatype.offset + len(datatype.text), f"{text}^^{datatype.text}"
        if has_prefix:
            return self._through(string, end, "literal", text)
        return self._through(string, end, "string", item_for(text))

    def _ahead(self) -> Iterator[Token]:
        """The tokens after the one that the cursor is at."""
        token = self.cursor.peek()
        return self._tokens_from(token.offset + len(token.text))

    def _tokens_from(self, offset: int) -> Iterator[Token]:
        while True:
            yield (token := self._scan(offset))
            offset = token.offset + len(token.text)

    # Expressions

    def _operand(self) -> Node:
        cursor = self.cursor
        token = cursor.peek()
        if self._in_elements and token.kind == "(" and self._starts_group():
            return self._group(cursor.take())
        if token.kind == "name" and token.value == "OPTIONAL" and self._starts_optional():
            cursor.take().kind = "OPTIONAL"
            with cursor.nested():
                return tree.Prefix(token, "OPTIONAL", self._chains(PRECEDENCE["="]))
        return super()._operand()

    def _starts_optional(self) -> bool:
        """Whether the word is followed by an element, as a name or a variable never is."""
        last, ahead = self.cursor.last, self._ahead()
        if not self._in_elements or last is None or last.kind not in _BEFORE_ELEMENTS:
            return False
        after = next(ahead)
        if after.kind == "name" and (after.value in _CLAUSES or self.word_operator(after.value)):
            third = next(ahead)
            third = next(ahead) if third.kind in ("+", "*") else third
            return third.kind in (*tree.OF, "IN", "NOT", ":", "←")
        return not self._is_procedure("OPTIONAL") if after.kind == "(" else after.kind in _OPERANDS

    def _starts_group(self) -> bool:
        ahead = self._ahead()
        while next(ahead).kind == "name":
            if (after := next(ahead).kind) != ",":
                return after in ("|", "SUCH")
        return False

    def _group(self, opening: Token) -> Node:
        variables = self.cursor.separated(self._variable)
        group = tree.Parenthesised(opening, self.such_that())
        self.cursor.expect(")")
        words = {variable.at.value for variable in variables}
        nodes = [*variables, *tree.walk(group)]
        callees = {id(node.callee) for node in nodes if isinstance(node, tree.Call)}
        for node in nodes:
            if isinstance(node, tree.Name) and node.word in words and id(node) not in callees:
                node.word += f" {len(self._groups)}"
        self._groups.append((variables, group))
        return group

    def other_suffix(self, node: Node) -> Node:
        if not (self._in_elements and self.cursor.accept("←")):
            return node
        outer, self._stops = self._stops, ("AND", "OR")
        with self.cursor.nested():
            value = self._chains(PRECEDENCE["="])
        self._stops = outer
        return tree.Assignment(node.at, node, value)

    def word_operator(self, word: str) -> str | None:
        kind = WORDS_FOR_SYMBOLS.get(word, word)
        return kind if kind in PRECEDENCE else None

    def other_primary(self) -> Node:
        cursor = self.cursor
        if token := cursor.accept("parameter"):
            return tree.Parameter(token, token.value)
        if token := cursor.accept("literal"):
            return tree.Name(token, token.value)
        if token := cursor.accept("name"):
            if token.value in AGGREGATES and not self._in_elements and cursor.accept("("):
                return self._aggregate(token)
            return self.call_or_name(tree.Name(token, token.value))
        found = cursor.peek()
        advice = ""
        if found.text == "'":
            advice = '; names are quoted with "'
        elif found.text.isalpha():
            advice = f'; as a name it needs quotes: "{found.text}"'
        raise cursor.unexpected("a variable, a name, a number or a $parameter", advice)

    def _aggregate(self, name: Token) -> Node:
        cursor = self.cursor
        arguments = []
        if not (name.value == "COUNT" and cursor.accept("*")):
            word = cursor.take() if self._at_distinct(*_OPERANDS) else None
            value = self.expression()
            arguments.append(tree.Prefix(word, "DISTINCT", value) if word else value)
        cursor.expect(")")
        return tree.Call(name, tree.Name(name, name.value), arguments)

    def _at_distinct(self, *followers: str) -> bool:
        token = self.cursor.peek()
        is_word = token.kind == "name" and token.value == "DISTINCT"
        return is_word and next(self._ahead()).kind in followers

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
        self._reserved = _RESERVED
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
            self._reserved = _RESERVED | _CONDITIONAL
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
            self._reserved = _RESERVED | _CONDITIONAL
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
        if self._at_distinct("*", *_OPERANDS):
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
