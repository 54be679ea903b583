"""The grammar of expressions, which programs and queries share."""

from __future__ import annotations

from abc import ABC, abstractmethod

from leaplang.syntax import tree
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node

_LOOSEST_FIRST = (
    ("OR",),
    ("AND",),
    tree.RELATIONS,
    ("UNION",),
    ("INTER",),
    ("MAX", "MIN"),
    ("+", "-", "LAND", "LOR", *tree.ASSOCIATIVE),
    ("*", "/", "%", "&", "MOD", "DIV", "LSH", "ROT", "ASH"),
    ("↑",),
)
PRECEDENCE = {kind: level for level, kinds in enumerate(_LOOSEST_FIRST) for kind in kinds}
_RELATION = PRECEDENCE["="]
_PREFIXES = frozenset(["NOT", "-", "+", "LNOT", "ABS", "BIND", "?"])


def _with_not_in(chain: tree.Chain) -> Node:
    """Reads `x NOT IN s` as `NOT x IN s`."""
    for operator in chain.operators:
        if operator.at.kind == "NOT":
            if len(chain.operators) > 1:
                raise operator.at.error("NOT IN cannot be chained; join the tests by AND")
            return tree.Prefix(chain.at, "NOT", chain)
    return chain


class ExpressionParser(ABC):
    def __init__(self, cursor: Cursor, negates_powers: bool = False) -> None:
        self.cursor = cursor
        self._negates_powers = negates_powers
        """Whether -a↑b is -(a↑b)."""
        self._operator: tree.Operator | None = None
        """Read, and not yet given to a chain: `+` is known for a closure only by what follows."""
        self._stops: tuple[str, ...] = ()

    @abstractmethod
    def word_operator(self, word: str) -> str | None:
        """The operator that a word which is not reserved stands for, after an operand."""

    @abstractmethod
    def other_primary(self) -> Node:
        """A name, or whatever else this dialect has for an operand."""

    def other_suffix(self, node: Node) -> Node:
        return node

    def expression(self, stops: tuple[str, ...] = (), first: Node | None = None) -> Node:
        """It ends before any of `stops`. `first` is its first operand, if that has been read."""
        outer, self._stops = self._stops, stops
        try:
            with self.cursor.nested():
                return self._chains(0, first)
        finally:
            self._stops, self._operator = outer, None

    def _chains(self, loosest: int, first: Node | None = None) -> Node:
        node = first or self._operand()
        operator = self._next_operator()
        while operator and (level := PRECEDENCE[operator.kind]) >= loosest:
            node = chain = tree.Chain(node.at, [node], [])
            while operator and PRECEDENCE[operator.kind] == level:
                self._operator = None
                chain.operators.append(operator)
                chain.operands.append(self._chains(level + 1))
                operator = self._operator
            if level == _RELATION:
                node = _with_not_in(chain)
        return node

    def _next_operator(self) -> tree.Operator | None:
        if self._operator is None:
            token = self.cursor.peek()
            kind = self.word_operator(token.value) if token.kind == "name" else token.kind
            if kind in PRECEDENCE and kind not in self._stops:
                self.cursor.take()
                self._operator = tree.Operator(token, kind)
                if kind in ("+", "*") and (link := self.cursor.accept(*tree.OF, "ASSOC")):
                    self._operator = tree.Operator(link, link.kind, kind)
            elif kind == "NOT":
                self._operator = tree.Operator(self.cursor.take(), "IN")
                self.cursor.expect("IN", "after NOT, or AND before it")
        return self._operator

    def _operand(self) -> Node:
        cursor = self.cursor
        if cursor.peek().kind not in _PREFIXES:
            return self.other_suffix(self.subscripts(self._primary()))
        token = cursor.take()
        with cursor.nested():
            if token.kind == "NOT":
                return tree.Prefix(token, "NOT", self._chains(PRECEDENCE["="]))
            takes_power = token.kind == "-" and self._negates_powers
            operand = self._chains(PRECEDENCE["↑"]) if takes_power else self._operand()
        if token.kind == "-" and isinstance(operand, tree.Literal):
            value = operand.value
            if isinstance(value, int | float) and not isinstance(value, bool):
                return tree.Literal(token, -value)
        return tree.Prefix(token, token.kind, operand)

    def subscripted(self) -> Node:
        return self.subscripts(self._primary())

    def subscripts(self, node: Node) -> Node:
        cursor = self.cursor
        if not cursor.accept("["):
            return node
        first = self.expression()
        if word := cursor.accept("TO", "FOR") or cursor.accept_word("TO", "FOR"):
            counts = "FOR" in (word.kind, word.value)
            node = tree.Substring(node.at, node, first, self.expression(), counts)
        else:
            more = cursor.separated(self.expression) if cursor.accept(",") else []
            node = tree.Subscript(node.at, node, [first, *more])
        cursor.expect("]", "to close the subscript")
        with cursor.nested():
            return self.subscripts(node)

    def _primary(self) -> Node:
        cursor = self.cursor
        token = cursor.peek()
        match token.kind:
            case "name":
                pass
            case "number" | "string":
                if token.kind == "number" and isinstance(token.value, str):
                    raise token.error(token.value)
                return tree.Literal(cursor.take(), token.value)
            case "TRUE" | "FALSE":
                return tree.Literal(cursor.take(), token.kind == "TRUE")
            case "INF":
                return tree.Infinity(cursor.take())
            case "(":
                node: Node = tree.Parenthesised(cursor.take(), self.expression())
                cursor.expect(")")
                return node
            case "[":
                node = tree.Bracket(cursor.take(), self.expression())
                cursor.expect("]", "to close the bracketed triple")
                return node
            case "{":
                return self._collection(cursor.take())
            case "IF":
                return self._conditional(cursor.take())
        return self.other_primary()

    def _collection(self, brace: Token) -> Node:
        cursor = self.cursor
        is_list = cursor.accept("{") is not None
        members = [] if cursor.at("}") else cursor.separated(self.expression)
        for _ in range(1 + is_list):
            cursor.expect("}", f"to close the {'list' if is_list else 'set'}")
        return tree.Collection(brace, is_list, members)

    def _conditional(self, token: Token) -> Node:
        arms = []
        while True:
            condition = self.expression()
            self.cursor.expect("THEN")
            arms.append((condition, self.expression()))
            self.cursor.expect("ELSE", "to complete the IF expression")
            if not self.cursor.accept("IF"):
                return tree.Conditional(token, arms, self.expression(self._stops))

    def call_or_name(self, name: tree.Name) -> Node:
        cursor = self.cursor
        if not cursor.accept("("):
            return name
        arguments = [] if cursor.at(")") else cursor.separated(self._argument)
        if not cursor.accept(")"):
            raise cursor.unexpected(f"',' or ')' in the call of {name.at.text}")
        return tree.Call(name.at, name, arguments)

    def _argument(self) -> Node:
        if token := self.cursor.accept("VALUE"):
            return tree.Prefix(token, "VALUE", self.expression())
        return self.expression()

    def such_that(self) -> Node:
        """What follows the variables of a FOREACH."""
        if self.cursor.accept("SUCH"):
            self.cursor.expect("THAT")
        elif not self.cursor.accept("|"):
            raise self.cursor.unexpected("SUCH THAT or '|' after the variables")
        return self.expression()
