"""The tokens of a query, and the grammar of its elements and expressions."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from leaplang.pausing import pause
from leaplang.query.heads import AGGREGATES
from leaplang.syntax import tree
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.expressions import PRECEDENCE, ExpressionParser
from leaplang.syntax.scanner import WORDS_FOR_SYMBOLS, scan
from leaplang.syntax.tokens import Source, Token, check_length
from leaplang.syntax.tree import Node

# The other keywords stand only where no name can, so they need not be reserved.
RESERVED = frozenset(
    ["FOREACH", "SUCH", "THAT", "OF", "IS", "AND", "OR", "NOT", "IN", "TRUE", "FALSE"]
)
_CLAUSES = ("SELECT", "HAVING", "ORDER", "LIMIT", "OFFSET")
_BEFORE_ELEMENTS = ("|", "THAT", "AND", "OR", "NOT", "(", "OPTIONAL")
OPERANDS = ("name", "string", "number", "parameter", "TRUE", "FALSE", "IF", "(", "{")
_DEEPEST = 50


class ElementParser(ExpressionParser):
    def __init__(self, source: Source, is_procedure: Callable[[str], bool]) -> None:
        check_length(source.name, source.text)
        self._source = source
        self._offset = int(source.text.startswith("\ufeff"))
        self._reserved = RESERVED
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
        return not self._is_procedure("OPTIONAL") if after.kind == "(" else after.kind in OPERANDS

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
            word = cursor.take() if self._at_distinct(*OPERANDS) else None
            value = self.expression()
            arguments.append(tree.Prefix(word, "DISTINCT", value) if word else value)
        cursor.expect(")")
        return tree.Call(name, tree.Name(name, name.value), arguments)

    def _at_distinct(self, *followers: str) -> bool:
        token = self.cursor.peek()
        is_word = token.kind == "name" and token.value == "DISTINCT"
        return is_word and next(self._ahead()).kind in followers

    def _name(self, wanted: str) -> Token:
        if not self.cursor.at("name"):
            raise self.cursor.unexpected(wanted)
        return self.cursor.take()

    def _variable(self) -> Node:
        token = self._name("a variable, as in: x | father OF x IS Tom")
        if token.value == "ANY" or ":" in token.text:
            raise token.error(f"{token.text} cannot be a variable")
        return tree.Name(token, token.value)
