"""Evaluates the expressions that macros and conditional compilation need while they are read."""

from __future__ import annotations

from leaplang import symbols
from leaplang.macros import inquiries
from leaplang.macros.definitions import Definitions
from leaplang.macros.expander import Constant, Expander
from leaplang.macros.texts import Texts
from leaplang.parse.operands import ProgramExpressions
from leaplang.parse.requirements import Surroundings
from leaplang.syntax import tree
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.tokens import Source, Token

_WITHOUT_NUMERAL = ("NULL_RECORD", "NULL_CONTEXT", "PHI", "NIL", "ANY", "BINDIT", "MAINPI")


class Constants:
    """The `Evaluator` of the expander that it makes."""

    def __init__(self, source: Source, outer: symbols.Scope, around: Surroundings) -> None:
        self._around = around
        self.expander = Expander(Texts(source, around.pause), outer, self)
        Definitions(self.expander)
        inquiries.Inquiries(self.expander, self._describe)

    def warn(self, at: Token, message: str) -> None:
        self._around.warn(at, message)

    def constant(self, cursor: Cursor, is_body: bool) -> Constant:
        node = self._expression(cursor)
        symbol = _symbol_of(node)
        if is_body and isinstance(symbol, symbols.Predeclared) and symbol.name in _WITHOUT_NUMERAL:
            return symbol.name
        return self._around.constant(node)

    def _describe(self, cursor: Cursor) -> list[str]:
        node = self._expression(cursor)
        if isinstance(symbol := _symbol_of(node), symbols.Variable):
            return inquiries.words_for(symbol)
        type_, is_constant = self._around.type_of(node)
        is_long = type_.kind == "real" and _is_long(node)
        return [*inquiries.words_for_type(type_), *["CONSTANT"] * is_constant, *["LONG"] * is_long]

    def _expression(self, cursor: Cursor) -> tree.Node:
        return ProgramExpressions(cursor, self.expander, self._around.pdp10).expression()


def _is_long(node: tree.Node) -> bool:
    """Whether SAIL would compute it as a LONG REAL. Here all reals have that precision."""
    match node:
        case tree.Literal():
            return "@@" in node.at.text
        case tree.Name(symbol=symbol):
            return symbol is not None and "LONG" in symbol.qualifiers
        case tree.Chain(operands=parts) | tree.Choice(values=parts):
            return any(map(_is_long, parts))
        case tree.Conditional(arms=arms):
            return _is_long(arms[0][1])
        case (
            tree.Parenthesised(inner=part)
            | tree.Prefix(operand=part)
            | tree.Assignment(target=part)
            | tree.Call(callee=part)
            | tree.Subscript(base=part)
        ):
            return _is_long(part)
    return False


def _symbol_of(node: tree.Node) -> symbols.Symbol | None:
    node = tree.bare(node)
    return node.symbol if isinstance(node, tree.Name) else None
