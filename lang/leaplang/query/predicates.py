"""Compiles a test or an expression in a query to a Python function."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable
from typing import Protocol

from leaplang import dropping, python_code
from leaplang.pattern import Formula, TestElement
from leaplang.pausing import pause
from leaplang.query import operations
from leaplang.query.functions import FUNCTIONS, Builtin, datum_as_stored
from leaplang.query.heads import AGGREGATES
from leaplang.query.operations import OPERATORS, PREFIXES
from leaplang.query.terms import term_of
from leaplang.syntax import tree
from leaplang.syntax.scanner import scan
from leaplang.syntax.tokens import suggestion
from leaplang.syntax.tree import Node

_MOST_OPERATIONS = 250
_CALLS_BETWEEN_CHECKS = 4


class Slots(Protocol):
    def __call__(self, node: Node, complaint: Callable[[object], str | None] | None = None) -> int:
        """The slot for a variable, a name or a parameter."""


def compile_test(node: Node, slot_of: Slots) -> TestElement:
    compiler = _Compiler(slot_of, None)
    return TestElement(*compiler.formula(node, compiler.truth(node)))


def compile_formula(
    node: Node, slot_of: Slots, column_of: Callable[[Node], int | None] | None, is_column: bool
) -> Formula:
    """`column_of` gives the column that a part of the expression stands for, if it does."""
    compiler = _Compiler(slot_of, column_of)
    return compiler.formula(node, compiler.result(node) if is_column else compiler.value(node))


def _text_of(node: Node) -> str:
    """As it was written, for plans. It runs to the last operand and the brackets left open."""
    source = node.at.source
    last = max(each.at.offset + len(each.at.text) for each in tree.walk(node)) - 1
    end, depth = node.at.offset, 0
    while end <= last or depth or source.text[end - 1] == "-":
        pause()
        token = scan(source, end, is_query=True)
        end = token.offset + len(token.text)
        depth += (token.kind in ("(", "[", "{")) - (token.kind in (")", "]", "}"))
    return " ".join(source.text[node.at.offset : end].split())


class _Compiler:
    def __init__(self, slot_of: Slots, column_of: Callable[[Node], int | None] | None) -> None:
        self.namespace: dict[str, object] = {"__builtins__": {}}
        self.slots: dict[int, int] = {}
        self.reads_store = False
        self._slot_of = slot_of
        self._column_of = column_of
        self._depth = 0
        self._calls = self._kept = 0
        self._subscripted: list[ast.expr] = []

    def formula(self, node: Node, body: ast.expr) -> Formula:
        names = ["facts", *(f"slot{place}" for place in self.slots.values())]
        arguments = ast.arguments([], [ast.arg(name) for name in names], None, [], [], None, [])
        function = ast.Expression(ast.Lambda(arguments, body))
        size = python_code.place_all(function, pause)
        compute = eval(python_code.compiled(function, "<query>", size, pause), self.namespace)
        text, term = _text_of(node), term_of(body, self.namespace)
        if size > python_code.MOST_PARTS:
            dropping.drop(function)
        return Formula(compute, tuple(self.slots), text, self.reads_store, term)

    def _slot(self, slot: int) -> ast.expr:
        return ast.Name(f"slot{self.slots.setdefault(slot, len(self.slots))}", ast.Load())

    def _object(self, value: object) -> ast.expr:
        name = f"object{id(value)}"
        self.namespace[name] = value
        return ast.Name(name, ast.Load())

    def _call(self, function: object, *arguments: ast.expr) -> ast.expr:
        callee = self._object(function)
        # A test may be long, and each of its operations may be on a long text or a large set.
        self._calls += 1
        if not self._calls % _CALLS_BETWEEN_CHECKS:
            check = ast.Attribute(ast.Name("facts", ast.Load()), "check", ast.Load())
            callee = ast.BoolOp(ast.Or(), [ast.Call(check, [], []), callee])
        return ast.Call(callee, [ast.Name("facts", ast.Load()), *arguments], [])

    def _once(self, value: ast.expr) -> tuple[ast.expr, ast.expr]:
        """Its first use, and a later one. Copies would double the code at each level of nesting."""
        if isinstance(value, ast.Name | ast.Constant):
            return value, value
        self._kept += 1
        name = f"kept{self._kept}"
        return ast.NamedExpr(ast.Name(name, ast.Store()), value), ast.Name(name, ast.Load())

    def _ask_store(self, function: object, *arguments: ast.expr) -> ast.expr:
        self.reads_store = True
        return self._call(function, *arguments)

    def result(self, node: Node) -> ast.expr:
        """Like `value`, but a datum that is the whole result stays as a caller would get it."""
        value, inner = self.value(node), tree.bare(node)
        is_datum = isinstance(inner, tree.Call) and inner.callee.word == "DATUM"
        if is_datum and isinstance(value, ast.Call):
            value.func = self._object(datum_as_stored)
        return value

    def truth(self, node: Node) -> ast.expr:
        node = tree.bare(node)
        if isinstance(node, tree.Chain) and node.kind in (*tree.RELATIONS, "AND", "OR"):
            return self.value(node)
        return self._call(operations.is_true, self.value(node))

    def value(self, node: Node) -> ast.expr:
        node = tree.bare(node)
        if self._column_of and (column := self._column_of(node)) is not None:
            return self._slot(~column)
        match node:
            case tree.Literal():
                return ast.Constant(node.value)
            case tree.Name() if node.word == "ANY":
                raise node.at.error("ANY can stand only in a triple")
            case tree.Name() if node.word == "INF" and self._subscripted:
                return self._length(node)
            case tree.Name() | tree.Parameter():
                return self._slot(self._slot_of(node))
            case tree.Infinity() if self._subscripted:
                return self._length(node)
            case tree.Prefix(operator="NOT"):
                return ast.UnaryOp(ast.Not(), self.truth(node.operand))
            case tree.Prefix() if node.operator in PREFIXES:
                return self._call(PREFIXES[node.operator], self.value(node.operand))
            case tree.Chain():
                return self._chain(node)
            case tree.Call():
                return self._function(node)
            case tree.Conditional():
                self._count(node, len(node.arms))
                value = self.value(node.otherwise)
                for condition, chosen in reversed(node.arms):
                    value = ast.IfExp(self.truth(condition), self.value(chosen), value)
                return value
            case tree.Collection():
                members = list(map(self.value, node.members))
                if node.is_list:
                    return ast.List(members, ast.Load())
                return self._call(operations.set_of, *members)
            case tree.Subscript():
                return self._call(operations.element, *self._within(node.base, node.subscripts))
            case tree.Substring():
                operands = self._within(node.base, [node.first, node.second])
                return self._call(operations.part, *operands, ast.Constant(node.counts))
        raise node.at.error(f"{node.at.describe()} cannot stand here in a test")

    def _count(self, node: Node, operations_: int) -> None:
        self._depth += operations_
        if self._depth > _MOST_OPERATIONS:
            raise node.at.error(f"a test may have at most {_MOST_OPERATIONS} operations")

    def _length(self, node: Node) -> ast.expr:
        self._count(node, 1)
        return self._call(operations.LENGTH, self._subscripted[-1])

    def _within(self, base: Node, subscripts: list[Node]) -> list[ast.expr]:
        whole, again = self._once(self.value(base))
        self._subscripted.append(again)
        values = list(map(self.value, subscripts))
        self._subscripted.pop()
        return [whole, *values]

    def _chain(self, chain: tree.Chain) -> ast.expr:
        if chain.kind in ("AND", "OR"):
            connective = ast.And() if chain.kind == "AND" else ast.Or()
            return ast.BoolOp(connective, list(map(self.truth, chain.operands)))
        if triple := tree.as_triple(chain):
            return self._search(chain, triple)
        for operator in chain.operators:
            if operator.kind not in OPERATORS:
                raise operator.at.error(f"{operator.at.describe()} cannot stand here in a test")
        functions = [OPERATORS[operator.kind] for operator in chain.operators]
        values = list(map(self.value, chain.operands))
        if chain.kind in tree.RELATIONS:
            self._count(chain, len(functions) - 1)
            inner = list(map(self._once, values[1:-1]))
            lefts = [values[0], *(again for _, again in inner)]
            rights = [*(first for first, _ in inner), values[-1]]
            pairs = list(map(self._call, functions, lefts, rights))
            return ast.BoolOp(ast.And(), pairs) if len(pairs) > 1 else pairs[0]
        self._count(chain, len(functions))
        value = values[0]
        for function, right in zip(functions, values[1:], strict=True):
            value = self._call(function, value, right)
        return value

    def _search(self, node: Node, triple: tree.Triple) -> ast.expr:
        if triple.repeat:
            raise node.at.error(f"{triple.repeat} works in an element, not inside a test")
        parts = []
        for part in triple[:3]:
            if part is None or part == tree.Name(node.at, "ANY"):
                parts.append(self._object(operations.WILDCARD))
            elif isinstance(part, Node):
                if tree.as_triple(tree.bare(part)):
                    raise part.at.error("derived sets nest in an element, not inside a test")
                parts.append(self.value(part))
        if tree.is_whole(triple):
            return self._ask_store(operations.has_triple, *parts)
        return self._ask_store(operations.derived_set, ast.Constant(triple.index(None)), *parts)

    def _function(self, call: tree.Call) -> ast.expr:
        word = call.callee.word
        if word in AGGREGATES:
            raise call.at.error(f"{word} is an aggregate, for SELECT, HAVING and ORDER BY")
        if word not in FUNCTIONS:
            advice = suggestion(word, FUNCTIONS)
            raise call.at.error(f"there is no function {call.at.text} for tests{advice}")
        function, count = FUNCTIONS[word], len(call.arguments)
        if not function.fewest <= count <= function.most:
            raise call.at.error(f"{word} takes {_wanted_by(function)}, not {count}")
        arguments = [self._argument(function, *each) for each in enumerate(call.arguments)]
        self.reads_store |= function.reads_store
        return self._call(function.compute, *arguments)

    def _argument(self, function: Builtin, place: int, node: Node) -> ast.expr:
        if complaint := function.complaints.get(place):
            node = tree.bare(node)
            if isinstance(node, tree.Parameter):
                return self._slot(self._slot_of(node, complaint))
            if isinstance(node, tree.Literal) and (message := complaint(node.value)):
                raise node.at.error(message)
        return self.value(node)


def _wanted_by(function: Builtin) -> str:
    fewest, most = function.fewest, function.most
    if fewest == most:
        return "one argument" if most == 1 else f"{most} arguments"
    return f"{fewest} {'or more' if most == math.inf else f'to {most}'} arguments"
