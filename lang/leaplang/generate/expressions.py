"""Python expressions, and simple statements, for the expressions of one function.

During any call, the host may look through the program's variables for the items and arrays that
are still in use. So an operand that waits for a call is also stored in a scratch variable.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence

from leaplang import checked
from leaplang.checked import Expression, Local
from leaplang.generate.names import LOAD, Names, call, load, procedure_call, signature, store
from leaplang.generate.templates import PARAMETERS, Template, template_for, unchecked_template
from leaplang.pausing import pause
from leaplang.runtime import references, sets, strings
from leaplang.runtime.allowance import LONG_TEXT
from leaplang.runtime.items import Items
from leaplang.symbols import Variable
from leaplang.types import OPAQUE

_DEEPEST = 1500
_MOST_JOINED = _MOST_DIMENSIONS = 8
_MOST_VARIABLES_JOINED = 3


def _is_short_constant(node: Expression) -> bool:
    return isinstance(node, checked.Constant) and len(node.value) <= LONG_TEXT


def _is_short_join(texts: list[ast.expr]) -> bool:
    """A join in line is charged only once it is made, so it may multiply memory only a little."""
    variables = sum(not isinstance(text, ast.Constant) for text in texts)
    return len(texts) <= _MOST_JOINED and variables <= _MOST_VARIABLES_JOINED


def _attribute(value: ast.expr, name: str) -> ast.Attribute:
    return ast.Attribute(value, name, LOAD)


def _compare(left: ast.expr, relation: ast.cmpop, right: ast.expr) -> ast.expr:
    return ast.Compare(left, [relation], [right])


def _again(node: ast.expr) -> ast.expr:
    """A second use of a name or a constant."""
    return load(node.id) if isinstance(node, ast.Name) else node


def _is_datum(node: Expression) -> bool:
    return isinstance(node, checked.Accessor) and node.fetch is Items.datum


def _after(steps: list[ast.expr], result: ast.expr) -> ast.expr:
    """Evaluates the steps first. A test that always holds costs less than a tuple would."""
    if not steps:
        return result
    tests = [_compare(step, ast.IsNot(), ast.Constant(...)) for step in steps]
    test = ast.BoolOp(ast.And(), tests) if len(tests) > 1 else tests[0]
    return ast.IfExp(test, result, ast.Constant(None))


def _offset(
    array: ast.expr, subscripts: list[ast.expr], bounds: tuple[tuple[int, int], ...] | None
) -> ast.expr:
    index = subscripts[0]
    if bounds is None:
        return ast.BinOp(index, ast.Sub(), _attribute(_again(array), "low"))
    origin = bounds[0][0]
    for subscript, (low, high) in zip(subscripts[1:], bounds[1:], strict=True):
        rows = ast.BinOp(index, ast.Mult(), ast.Constant(high - low + 1))
        index, origin = ast.BinOp(rows, ast.Add(), subscript), origin * (high - low + 1) + low
    return ast.BinOp(index, ast.Sub(), ast.Constant(origin)) if origin else index


class ExpressionWriter:
    def __init__(self, names: Names, function: checked.Function) -> None:
        self.callees: set[str] = set()
        self.nonlocals: set[str] = set()
        self.in_bounds: list[object] = []
        """Those whose subscripts are known to be good."""
        self.is_in_loop = False
        self.cells: dict[str, ast.expr] = {}
        """References that loops use, for the function to make once, as it starts."""
        self._names = names
        self._function = function
        self._scratch = self._depth = 0
        self._calls = 0
        """How many have been written so far, apart from those that are in line."""
        self._at = function.at

    def start_statement(self, statement: checked.Statement) -> None:
        self._scratch, self._at = 0, statement.at

    def assigned(self, variable: Variable) -> str:
        name = self._names.of("v", variable)
        if variable.home is not self._function.procedure:
            self.nonlocals.add(name)
        return name

    def _kept(self, value: ast.expr, steps: list[ast.expr]) -> ast.expr:
        """A name or a constant that has the value once the steps have been evaluated."""
        if isinstance(value, (ast.Name, ast.Constant)):
            return value
        steps.append(stored := self._in_scratch(value))
        return load(stored.target.id)

    def _in_scratch(self, value: ast.expr) -> ast.NamedExpr:
        self._scratch += 1
        return ast.NamedExpr(ast.Name(f"t{self._scratch}", ast.Store()), value)

    def _held(self, node: Expression, value: ast.expr, calls: int) -> ast.expr:
        """The value, in a variable too if it may hold items and `_calls` has passed `calls`.

        A number may be an item's, from CVN.
        """
        if calls == self._calls or node.type.kind == "string" or isinstance(node, checked.Constant):
            return value
        return self._in_scratch(value)

    def _operands(self, nodes: Sequence[Expression]) -> list[ast.expr]:
        written, calls = [], self._calls
        for node in nodes:
            written.append((node, self.value(node), self._calls))
        if calls == self._calls:
            return [value for _, value, _ in written]
        return [self._held(*each) for each in written]

    def _call(self, function: object, *arguments: ast.expr) -> ast.expr:
        return call(self._names.constant(function), *arguments)

    # Values

    def value(self, node: Expression) -> ast.expr:
        if isinstance(node, Local):
            return load(self._names.of("v", node.variable))
        if isinstance(node, checked.Constant):
            return self._names.constant(node.value)
        pause()
        levels = len(node.arms) if isinstance(node, checked.Conditional) else 1
        self._depth += levels
        if self._depth > _DEEPEST:
            raise self._at.error("this statement is nested too deeply to be compiled")
        if isinstance(node, checked.Call):
            result = self._called(node)
            self._calls += not node.is_quiet or template_for(node.function) is None
        else:
            result = self._compound(node)
            self._calls += isinstance(node, checked.Invoke)
        self._depth -= levels
        at = getattr(node, "at", None)
        return result if at is None else self._names.located(result, at)

    def _called(self, node: checked.Call) -> ast.expr:
        if node not in self.in_bounds:
            return self._application(node.function, self._operands(node.arguments))
        template = unchecked_template(node.function)
        return self._inline(template, node.function, list(map(self.value, node.arguments)))

    def _compound(self, node: Expression) -> ast.expr:
        match node:
            case checked.Invoke():
                self.callees.add(callee := self._names.of("p", node.procedure))
                return procedure_call(load(callee), self._operands(node.arguments))
            case checked.Accessor():
                first = node.arguments[0]
                if node.fetch is sets.list_element and isinstance(first, checked.Reference):
                    items, position = self._operands([first.location, node.arguments[1]])
                    return call(_attribute(items, "at"), position)
                return self._call(node.fetch, *self._operands(node.arguments))
            case checked.Location():
                return self._slot(node)
            case checked.Reference():
                return self._reference(node.location)
            case checked.Assign(target=Local() as target):
                name = ast.Name(self.assigned(target.variable), ast.Store())
                return ast.NamedExpr(name, self.value(node.value))
            case checked.Assign():
                reference = checked.Reference(OPAQUE, node.target)
                return self._call(references.store, *self._operands([reference, node.value]))
            case checked.Conditional():
                arms = [(self.value(test), self.value(chosen)) for test, chosen in node.arms]
                result = self.value(node.otherwise)
                for test, chosen in reversed(arms):
                    result = ast.IfExp(test, chosen, result)
                return result
            case checked.Logical():
                operands = list(map(self.value, node.operands))
                connective = ast.And() if node.is_and else ast.Or()
                return ast.BoolOp(connective, operands) if len(operands) > 1 else operands[0]
            case checked.Sequence():
                return _after(list(map(self.value, node.steps)), self.value(node.result))
            case checked.ListOf():
                return ast.List(self._operands(node.values), LOAD)
        assert isinstance(node, checked.Lambda)
        parameters = [self._names.of("v", each) for each in node.parameters]
        return ast.Lambda(signature(parameters), self.value(node.body))

    def _application(
        self, function: Callable[..., object] | str, values: list[ast.expr]
    ) -> ast.expr:
        if isinstance(function, str):
            return call(_attribute(values[0], function), *values[1:])
        if function is strings.concatenate and _is_short_join(values):
            return self._application(strings.limited, [self._joined(values)])
        template = template_for(function)
        return (
            self._call(function, *values)
            if template is None
            else self._inline(template, function, values)
        )

    def _joined(self, texts: list[ast.expr]) -> ast.expr:
        if len(texts) <= 2:
            return ast.BinOp(texts[0], ast.Add(), texts[1]) if texts[1:] else texts[0]
        return ast.JoinedStr([ast.FormattedValue(text, -1, None) for text in texts])

    def _inline(self, template: Template, function: object, values: list[ast.expr]) -> ast.expr:
        steps: list[ast.expr] = []
        first_use: dict[int, ast.expr] = {}
        if not template.is_direct:
            kept = [self._kept(value, steps) for value in values]
            if len(steps) == 1 and kept[template.uses[0]] is not values[template.uses[0]]:
                first_use[template.uses[0]] = steps.pop()
            values = kept

        def name(word: str) -> ast.expr:
            index = PARAMETERS.get(word)
            if index is None:
                return self._names.constant(function) if word == "slow" else load(word)
            return first_use.pop(index, None) or _again(values[index])

        result: ast.expr = template.filled(name)
        return _after(steps, result)

    # Locations

    def _owner_and_index(
        self, node: checked.Element | checked.Field, is_used_at_once: bool = False
    ) -> tuple[ast.expr, ast.expr]:
        if isinstance(node, checked.Field):
            return self.value(node.record), ast.Constant(node.index)
        first: list[ast.expr] = []
        fetched = self.value(node.array)
        array, calls = self._kept(fetched, first), self._calls
        subscripts = list(map(self.value, node.subscripts))
        if is_used_at_once and calls == self._calls and _is_datum(node.array):
            assert isinstance(fetched, ast.Call)
            fetched.func = self._names.constant(Items.array_to_subscript)
        if node in self.in_bounds:
            return array, _offset(array, subscripts, node.bounds)
        index = self._checked_offset(node, array, subscripts)
        return first[0] if first else array, self._names.located(index, node.at)

    def _checked_offset(
        self, node: checked.Element, array: ast.expr, subscripts: list[ast.expr]
    ) -> ast.expr:
        limits: list[tuple[ast.expr, ast.expr]] = []
        if node.bounds is not None and len(subscripts) <= _MOST_DIMENSIONS:
            limits = [(ast.Constant(low), ast.Constant(high)) for low, high in node.bounds]
        elif len(subscripts) == 1:
            limits = [(_attribute(_again(array), "low"), _attribute(_again(array), "high"))]
        steps: list[ast.expr] = []
        if limits:
            subscripts = [self._kept(each, steps) for each in subscripts]
        offset = _attribute(_again(array), "offset")
        slow = call(offset, ast.Constant(node.at.text), *map(_again, subscripts))
        if not limits:
            return slow
        tests: list[ast.expr] = []
        for subscript, (low, high) in zip(subscripts, limits, strict=True):
            used = steps.pop() if len(subscripts) == 1 and steps else _again(subscript)
            tests += _compare(used, ast.GtE(), low), _compare(_again(subscript), ast.LtE(), high)
        quick = _offset(array, list(map(_again, subscripts)), node.bounds)
        return _after(steps, ast.IfExp(ast.BoolOp(ast.And(), tests), quick, slow))

    def _slot(self, node: checked.Location) -> ast.Attribute | ast.Subscript:
        if isinstance(node, checked.Indirect):
            return _attribute(self.value(node.reference), "cell_contents")
        assert isinstance(node, checked.Element | checked.Field)
        owner, index = self._owner_and_index(node, is_used_at_once=True)
        return ast.Subscript(_attribute(owner, "cells"), index, LOAD)

    def _reference(self, node: checked.Location) -> ast.expr:
        if isinstance(node, Local):
            closure = _attribute(ast.Lambda(signature([]), self.value(node)), "__closure__")
            cell = ast.Subscript(closure, ast.Constant(0), LOAD)
            if not self.is_in_loop:
                return cell
            self.cells[name := self._names.of("c", node.variable)] = cell
            return load(name)
        if isinstance(node, checked.Indirect):
            return self.value(node.reference)
        if isinstance(node, checked.Accessor):
            functions = map(self._names.constant, (node.fetch, node.store))
            return self._call(references.Accessed, *functions, *self._operands(node.arguments))
        assert isinstance(node, checked.Element | checked.Field)
        return self._call(references.Element, *self._owner_and_index(node))

    # For their effect

    def effect(self, node: Expression) -> list[ast.stmt]:
        if isinstance(node, checked.Sequence):
            return [each for step in (*node.steps, node.result) for each in self.effect(step)]
        if not isinstance(node, checked.Assign):
            return (
                [] if isinstance(node, Local | checked.Constant) else [ast.Expr(self.value(node))]
            )
        target, value = node.target, node.value
        if isinstance(target, checked.Accessor):
            stores = self._call(target.store, *self._operands([*target.arguments, value]))
            return [ast.Expr(self._names.located(stores, target.at))]
        if not isinstance(target, Local):
            # Python evaluates the value first, and then the target.
            assigned, calls = self.value(value), self._calls
            slot = self._slot(target)
            slot.ctx = ast.Store()
            return [ast.Assign([slot], self._held(value, assigned, calls))]
        if isinstance(value, checked.Sequence):
            last = checked.Assign(node.type, target, value.result)
            return self.effect(checked.Sequence(node.type, value.steps, last))
        return self._append(target, value) or [
            store(self.assigned(target.variable), self.value(value))
        ]

    def _append(self, target: Local, value: Expression) -> list[ast.stmt]:
        """`s ← s & …`. Python extends a string in place only if one plain local holds it."""
        if not (isinstance(value, checked.Call) and value.function is strings.concatenate):
            return []
        first, *rest = value.arguments
        if not (isinstance(first, Local) and first.variable is target.variable):
            return []
        if len(rest) > _MOST_JOINED or checked.has_effects(rest):
            return []
        tail = list(map(self.value, rest))
        is_short = len(rest) == 1 and _is_short_constant(rest[0])
        check = strings.before_short_append if is_short else strings.before_joining
        name = self.assigned(target.variable)
        return [
            store(
                "tail",
                self._joined(tail)
                if _is_short_join(tail)
                else self._call(strings.concatenate, *tail),
            ),
            store("text", load(name)),
            ast.Expr(self._application(check, [load("text"), load("tail")])),
            store(name, ast.Constant("")),
            ast.AugAssign(ast.Name("text", ast.Store()), ast.Add(), load("tail")),
            store(name, load("text")),
        ]
