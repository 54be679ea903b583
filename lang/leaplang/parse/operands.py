"""The operands that only programs have, and what their names refer to."""

from __future__ import annotations

from collections.abc import Callable

from leaplang import symbols
from leaplang.parse.type_parser import parse_type
from leaplang.syntax import tree
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.expressions import ExpressionParser
from leaplang.syntax.tokens import Token, suggestion
from leaplang.syntax.tree import Node
from leaplang.syntax.words import RESERVED
from leaplang.types import CONTEXT, INTEGER


class ProgramExpressions(ExpressionParser):
    def __init__(self, cursor: Cursor, scope: Callable[[], symbols.Scope]) -> None:
        super().__init__(cursor)
        self.has_seen_intmap = False
        self._scope = scope

    def word_operator(self, word: str) -> str | None:
        return word if word == "IS" else None

    def resolve(self, token: Token) -> tree.Name:
        scope = self._scope()
        symbol = scope.find(token.value)
        if symbol is None:
            advice = suggestion(token.text, [*RESERVED, *scope.visible_names()])
            raise token.error(f"{token.describe()} is not declared{advice}")
        if symbol.at is not None:
            symbol.first_use = symbol.first_use or token
        self.has_seen_intmap |= token.value == "INTMAP"
        return tree.Name(token, token.value, symbol)

    def name(self, wanted: str) -> tree.Name:
        if not self.cursor.at("name"):
            raise self.cursor.unexpected(wanted)
        return self.resolve(self.cursor.take())

    def other_primary(self) -> Node:
        cursor = self.cursor
        if token := cursor.accept("CASE"):
            index = self.expression(stops=("OF",))
            cursor.expect("OF")
            cursor.expect("(", "and the values of the CASE expression")
            node = tree.Choice(token, index, cursor.separated(self.expression))
            cursor.expect(")")
            return node
        if token := cursor.accept("MEMORY"):
            return self._memory(token)
        name = self.name("an expression")
        if isinstance(name.symbol, symbols.RecordClass) and cursor.accept(":"):
            return self._field(name)
        return self.call_or_name(name)

    def _memory(self, token: Token) -> Node:
        cursor = self.cursor
        cursor.expect("[")
        address = self.expression()
        type_ = parse_type(cursor).type if cursor.accept(",") else INTEGER
        cursor.expect("]")
        return tree.Memory(token, address, type_)

    def _field(self, record_class: tree.Name) -> Node:
        cursor = self.cursor
        assert isinstance(record_class.symbol, symbols.RecordClass)
        fields = record_class.symbol.fields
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
        if _is_context(node) and cursor.accept(":"):
            node = tree.Remembered(node.at, node, self.variable())
        if cursor.accept("←"):
            return tree.Assignment(node.at, node, self.expression(self._stops))
        return node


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
