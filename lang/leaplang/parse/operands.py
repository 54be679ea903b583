"""The operands that only programs have, and what their names refer to."""

from __future__ import annotations

import re

from leaplang import symbols
from leaplang.macros.expander import Expander
from leaplang.parse.hints import complaint_about
from leaplang.parse.program_tree import Group
from leaplang.parse.type_parser import parse_type
from leaplang.problems import Undeclared
from leaplang.syntax import tree
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.expressions import PRECEDENCE, ExpressionParser
from leaplang.syntax.scanner import spelled
from leaplang.syntax.tokens import Token, suggestion
from leaplang.syntax.tree import Node
from leaplang.types import CONTEXT, INTEGER, ITEM

_ELEMENT_AHEAD = re.compile(
    r'\s*(?:$|[("\[{]|(?!(?:OF|IS|IN|XOR|EQV|ASSOC|AND|OR|DO|NOT)\b)\w)', re.I
)
_VARIABLES_AHEAD = re.compile(r"(?:\s*+[\w!$#.]++\s*+,)*+\s*+[\w!$#.]++\s*+(?:\||SUCH\b)", re.I)


class ProgramExpressions(ExpressionParser):
    def __init__(self, cursor: Cursor, expander: Expander, pdp10: bool) -> None:
        super().__init__(cursor, negates_powers=pdp10)
        self.has_seen_intmap = False
        self._expander = expander
        self._in_elements = False
        self._groups = 0

    def such_that(self) -> Node:
        outer, self._in_elements = self._in_elements, True
        try:
            return super().such_that()
        finally:
            self._in_elements = outer

    def _operand(self) -> Node:
        if self._in_elements and self._at_group():
            return self._group(self.cursor.take())
        if not (self._in_elements and self._at_optional()):
            return super()._operand()
        word = self.cursor.take()
        with self.cursor.nested():
            return tree.Prefix(word, "OPTIONAL", self._chains(PRECEDENCE["="]))

    def _at_group(self) -> bool:
        token = self.cursor.peek()
        text, end = token.source.text, token.offset + len(token.text)
        return token.kind == "(" and _VARIABLES_AHEAD.match(text, end) is not None

    def _group(self, opening: Token) -> Node:
        outer = self._expander.scope
        self._expander.scope = symbols.Scope(outer, outer.procedure)
        try:
            group = Group(opening, self.cursor.separated(self._own_itemvar), self.such_that())
        finally:
            own = set(self._expander.scope.symbols.values())
            self._expander.leave_scopes(outer)
        self.cursor.expect(")")
        self._groups += 1
        for node in tree.walk(group):
            if isinstance(node, tree.Name) and node.symbol in own:
                node.word += f" {self._groups}"
        return group

    def _own_itemvar(self) -> Node:
        """It needs no declaration, but has the type of the itemvar that it hides."""
        scope = self._expander.scope
        if not self.cursor.at("name"):
            raise self.cursor.unexpected("an itemvar")
        token = self.cursor.take()
        if token.value in scope.symbols:
            raise token.error(f"{token.text} is listed twice")
        hidden = scope.find(token.value)
        type_ = hidden.type if hidden and _is_itemvar(hidden) else ITEM
        variable = symbols.Variable(spelled(token.text), token, type_, home=scope.procedure)
        variable.declared_in = scope.procedure
        scope.declare(token, variable)
        return tree.Name(token, token.value, variable)

    def _at_optional(self) -> bool:
        """The word is not reserved: a program may declare it, or a shell have such an item."""
        token, last = self.cursor.peek(), self.cursor.last
        if token.kind != "name" or token.value != "OPTIONAL" or last is None:
            return False
        starts_element = last.kind in ("|", "THAT", "AND", "OR", "(")
        is_declared = self._expander.scope.find(token.value) is not None
        return starts_element and not is_declared and bool(_ELEMENT_AHEAD.match(token.text_after))

    def word_operator(self, word: str) -> str | None:
        return word if word == "IS" else None

    def resolve(self, token: Token, before: Token | None) -> tree.Name:
        scope = self._expander.scope
        symbol = scope.find(token.value)
        if symbol is None:
            raise Undeclared(token, complaint_about(token, before, scope))
        if symbol.at is None:
            self.has_seen_intmap |= token.value == "INTMAP"
        elif symbol.first_use is None:
            symbol.first_use = token
        return tree.Name(token, token.value, symbol)

    def name(self, wanted: str) -> tree.Name:
        cursor, before = self.cursor, self.cursor.last
        if cursor.peek().kind != "name":
            raise cursor.unexpected(wanted)
        return self.resolve(cursor.take(), before)

    def other_primary(self) -> Node:
        cursor = self.cursor
        kind = cursor.peek().kind
        if kind == "CASE":
            return self._choice(cursor.take())
        if kind == "MEMORY":
            return self._memory(cursor.take())
        name = self.name("an expression")
        if isinstance(name.symbol, symbols.RecordClass) and cursor.accept(":"):
            return self._field(name)
        return self.call_or_name(name)

    def _choice(self, word: Token) -> Node:
        cursor = self.cursor
        choice = tree.Choice(word, self.expression(stops=("OF",)), [])
        cursor.expect("OF")
        cursor.expect("(", "and the values of the CASE expression")
        while not (choice.numbers and cursor.accept("ELSE")):
            self._arm(choice)
            if not cursor.accept(",") and not (choice.numbers and cursor.at("ELSE")):
                break
        else:
            choice.numbers.append([])
            choice.values.append(self.expression())
        cursor.expect(")")
        return choice

    def _arm(self, choice: tree.Choice) -> None:
        cursor = self.cursor
        numbers, first = [], None
        while first is None and (bracket := cursor.accept("[")):
            inside = self.expression()
            cursor.expect("]")
            if tree.is_whole(tree.as_triple(inside)):
                first = tree.Bracket(bracket, inside)
            else:
                numbers.append(inside)
        value = self.expression(first=first)
        if choice.values and bool(numbers) != bool(choice.numbers):
            raise value.at.error("either each value of a CASE has a number in [ ], or none has")
        choice.values.append(value)
        if numbers:
            choice.numbers.append(numbers)

    def _memory(self, token: Token) -> Node:
        cursor = self.cursor
        cursor.expect("[")
        address = self.expression()
        type_ = parse_type(cursor, declares=False).type if cursor.accept(",") else INTEGER
        cursor.expect("]")
        return tree.Memory(token, address, type_)

    def _field(self, record_class: tree.Name) -> Node:
        cursor = self.cursor
        assert isinstance(record_class.symbol, symbols.RecordClass)
        fields = record_class.symbol.fields
        with self._expander.new_names():
            token = cursor.take()
        if token.value not in fields:
            advice = suggestion(token.text, fields)
            raise token.error(f"{record_class.at.text} has no field {token.describe()}{advice}")
        cursor.expect("[", "and a record pointer")
        node = tree.Field(record_class.at, record_class, token.value, self.expression())
        cursor.expect("]")
        return node

    def variable(self) -> Node:
        """An operand that may be assigned to, without the assignment."""
        node = self.subscripted()
        if _is_context(node) and self.cursor.accept(":"):
            with self.cursor.nested():
                return tree.Remembered(node.at, node, self.variable())
        return node

    def other_suffix(self, node: Node) -> Node:
        cursor = self.cursor
        if cursor.peek().kind not in (":", "←"):
            return node
        if _is_context(node) and cursor.accept(":"):
            node = tree.Remembered(node.at, node, self.variable())
        if not cursor.accept("←"):
            return node
        # No item is made of AND or OR, so among elements they begin the next one.
        ends_early = self._in_elements and isinstance(node, tree.Name) and _is_itemvar(node.symbol)
        stops = (*self._stops, "AND", "OR") if ends_early else self._stops
        return tree.Assignment(node.at, node, self.expression(stops))


def _is_itemvar(symbol: symbols.Symbol | None) -> bool:
    return type(symbol) is symbols.Variable and symbol.type.kind == "item"


def _is_context(node: Node) -> bool:
    """Whether a colon after it makes a context element, and does not end a lower bound."""
    while not isinstance(node, tree.Name):
        if isinstance(node, tree.Subscript):
            node = node.base
        elif isinstance(node, tree.Call) and node.callee.word == "DATUM" and node.arguments:
            node = node.arguments[0]
        elif isinstance(node, tree.Call):
            node = node.callee
        else:
            return False
    type_ = node.symbol and node.symbol.type
    while type_ and type_.of:
        type_ = type_.of
    return type_ == CONTEXT
