"""A Python function for each procedure, nested as the procedures are, and one for the program."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass

from leaplang import checked
from leaplang.checked import Call, Statement, Target
from leaplang.generate.expressions import ExpressionWriter
from leaplang.generate.flow import Flow
from leaplang.generate.names import (
    BREATHE,
    PAUSE,
    PENDING,
    UNWOUND,
    Names,
    call,
    load,
    procedure_heading,
    store,
)
from leaplang.runtime import control
from leaplang.types import INTEGER, TRUTH

_SEGMENT, _LEAVING = "segment", "leaving"
_LONGEST_ELIF = 16
_STATEMENTS_BETWEEN_POLLS = 16
_CALLS_UNWOUND_AT_ONCE = 1024


@dataclass
class _PlainLoop:
    """One that is written as Python's own."""

    node: checked.Repeat
    step: list[Statement]
    is_left_by_jump: bool = False


def _poll() -> ast.stmt:
    return ast.If(load(PENDING), [ast.Expr(call(load(PAUSE)))], [])


def _block(statements: list[ast.stmt]) -> list[ast.stmt]:
    return statements or [ast.Pass()]


class FunctionWriter:
    def __init__(
        self,
        names: Names,
        function: checked.Function,
        pause: Callable[[], None],
        outer: FunctionWriter | None = None,
    ) -> None:
        self._names, self._function, self._pause, self._outer = names, function, pause, outer
        self._expressions = ExpressionWriter(names, function)
        self._value = self._expressions.value
        self._flow = Flow(function.body)
        self._exits = names.of("x", function)
        self._depth = 0
        self._loops: list[_PlainLoop] = []
        self._segments: list[list[ast.stmt]] = [[]]
        self._numbers: dict[Target, int] = {}
        self._wanted_numbers: list[tuple[ast.Constant, Target]] = []

    def definition(self) -> ast.FunctionDef:
        self._pause()
        function, flow, names = self._function, self._flow, self._names
        prologue = self._plain(function.prologue)
        body = self._dispatcher() if flow.needs_segments else self._plain(function.body)
        prologue += [store(name, cell) for name, cell in self._expressions.cells.items()]
        if flow.has_exits:
            prologue.append(store(self._exits, ast.List([], ast.Load())))
            leave = ast.ExceptHandler(
                names.constant(control.LEAVING), None, [self._unwind(0), ast.Raise()]
            )
            body = [ast.Try(_block(body), [leave], [], [])]
        if any(map(checked.runs_program, checked.walk(function.body))):
            prologue.append(_poll())
        body = self._unwinding_gradually(prologue + body) if self._may_recur() else prologue + body
        inner = [
            FunctionWriter(names, each, self._pause, self).definition()
            for each in function.functions
        ]
        nonlocals = sorted(self._expressions.nonlocals)
        name = names.of("p", function.procedure)
        if function.procedure is not None:
            names.procedures[name] = function.procedure.name
        arguments, unpacking = procedure_heading([names.of("v", v) for v in function.parameters])
        definition = ast.FunctionDef(
            name=name,
            args=arguments,
            body=_block(
                [
                    *([ast.Nonlocal(nonlocals)] if nonlocals else []),
                    *unpacking,
                    *inner,
                    *body,
                ]
            ),
            decorator_list=[],
        )
        return names.located(definition, function.at)

    def _may_recur(self) -> bool:
        """In each cycle of calls, one is to a procedure whose code has not been written yet."""
        procedure = self._function.procedure
        return procedure is not None and (
            "RECURSIVE" in procedure.qualifiers
            or not self._expressions.callees <= self._names.procedures.keys()
        )

    def _unwinding_gradually(self, body: list[ast.stmt]) -> list[ast.stmt]:
        """Python would pass an exception through all the calls in one go.

        The handler counts in line, since the deepest call may have no room for another.
        """
        count = ast.AugAssign(ast.Name(UNWOUND, ast.Store()), ast.Add(), ast.Constant(1))
        rest = ast.BinOp(load(UNWOUND), ast.Mod(), ast.Constant(_CALLS_UNWOUND_AT_ONCE))
        breathe = ast.Expr(ast.BoolOp(ast.Or(), [rest, call(load(BREATHE))]))
        handler = ast.ExceptHandler(
            self._names.constant(control.ENDING_CALLS), None, [count, breathe, ast.Raise()]
        )
        return [ast.Global([UNWOUND]), ast.Try(_block(body), [handler], [], [])]

    def _unwind(self, depth: int) -> ast.stmt:
        return ast.Expr(
            call(self._names.constant(control.unwind), load(self._exits), ast.Constant(depth))
        )

    # Statements as Python's own

    def _plain(self, statements: list[Statement]) -> list[ast.stmt]:
        written = []
        for count, statement in enumerate(statements, 1):
            self._pause()
            self._expressions.start_statement(statement)
            written += self._located(self._statement(statement), statement)
            if count < len(statements) and self._is_due_to_poll(statement, count):
                written += self._located([_poll()], statement)
        return written

    def _is_due_to_poll(self, statement: Statement, count: int) -> bool:
        """Much can be done with no loop: by a long block, or as a deep recursion returns."""
        if not count % _STATEMENTS_BETWEEN_POLLS:
            return True
        if self._function.procedure is None or not isinstance(statement, checked.Do):
            return False
        return any(isinstance(each, checked.Invoke) for each in checked.walk(statement))

    def _located(self, written: list[ast.stmt], statement: Statement) -> list[ast.stmt]:
        return [
            s if hasattr(s, "lineno") else self._names.located(s, statement.at) for s in written
        ]

    def _statement(self, node: Statement) -> list[ast.stmt]:
        match node:
            case checked.Do():
                return self._expressions.effect(node.expression)
            case checked.If():
                return [self._if(node)]
            case checked.Repeat():
                return self._loop(node)
            case checked.Jump():
                return self._jump(node)
            case checked.Return():
                value = None if node.value is None else self._value(node.value)
                if not self._flow.has_exits:
                    return [ast.Return(value)]
                return [
                    store("result", value or ast.Constant(None)),
                    self._unwind(0),
                    ast.Return(load("result")),
                ]
            case checked.Guarded():
                return [self._enter(node), *self._plain(node.body), self._leave(node)]
            case checked.Settle() if self._flow.has_exits:
                return [self._unwind(self._depth)]
        return []

    def _if(self, node: checked.If) -> ast.stmt:
        arms = [(self._value(test), _block(self._plain(body))) for test, body in node.arms]
        otherwise = self._plain(node.otherwise)
        if len(arms) > _LONGEST_ELIF:
            # An elif nests in Python's tree, and a case does not.
            cases = [ast.match_case(ast.MatchAs(), test, body) for test, body in arms]
            last = ast.match_case(ast.MatchAs(), None, _block(otherwise))
            return ast.Match(ast.Constant(None), [*cases, last])
        for test, body in reversed(arms):
            otherwise = [ast.If(test, body, otherwise)]
        return otherwise[0]

    def _enter(self, node: checked.Guarded) -> ast.stmt:
        self._depth += len(node.functions)
        functions = ast.List(list(map(self._value, node.functions)), ast.Load())
        return ast.Expr(call(ast.Attribute(load(self._exits), "extend", ast.Load()), functions))

    def _leave(self, node: checked.Guarded) -> ast.stmt:
        self._depth -= len(node.functions)
        return self._names.located(self._unwind(self._depth), node.end)

    def _targets(self, node: checked.Iterate) -> ast.expr:
        def name(target: checked.Local) -> ast.expr:
            return ast.Name(self._expressions.assigned(target.variable), ast.Store())

        if isinstance(node.targets, list):
            return ast.Tuple(list(map(name, node.targets)), ast.Store())
        return name(node.targets)

    def _loop(self, node: checked.Repeat) -> list[ast.stmt]:
        loop = _PlainLoop(node, [])
        was_in_loop, self._expressions.is_in_loop = self._expressions.is_in_loop, True
        written: list[ast.stmt]
        if isinstance(node, checked.Iterate):
            turns = self._names.of("i", node)
            written = [
                store(turns, self._iterator(node)),
                ast.For(self._targets(node), load(turns), self._turn(loop), []),
                store(turns, ast.Constant(None)),
            ]
        elif isinstance(node, checked.Loop) and node.counting is not None:
            # With a test first, a loop that has no turns costs little.
            assert node.test is not None
            written = [ast.If(self._value(node.test), [self._counted(loop, node.counting)], [])]
        else:
            assert isinstance(node, checked.Loop)
            loop.step = node.step
            test = ast.Constant(True) if node.test is None else self._value(node.test)
            written = [ast.While(test, self._turn(loop), [])]
        self._expressions.is_in_loop = was_in_loop
        if loop.is_left_by_jump:
            written.append(ast.If(load(_LEAVING), self._onward(clears=True), []))
        return written

    def _iterator(self, node: checked.Iterate) -> ast.expr:
        """It goes in a variable, where the host can see the items that are still to come."""
        return call(self._names.constant(iter), self._value(node.values))

    def _turn(self, loop: _PlainLoop, polls: bool = True) -> list[ast.stmt]:
        self._loops.append(loop)
        body = [*self._plain(loop.node.body), *self._plain(loop.step)]
        self._loops.pop()
        return [_poll(), *body] if polls else _block(body)

    def _counted(self, loop: _PlainLoop, counting: checked.Counting) -> ast.stmt:
        checking = self._for(loop, counting)
        if not counting.conditions:
            return checking
        holds = self._value(checked.Logical(TRUTH, True, counting.conditions))
        if counting.fill is not None:
            return ast.If(holds, self._expressions.effect(counting.fill), [checking])
        outer = self._expressions.in_bounds
        self._expressions.in_bounds = outer + counting.in_bounds
        trusting = self._for(loop, counting)
        self._expressions.in_bounds = outer
        return ast.If(holds, [trusting], [checking])

    def _for(self, loop: _PlainLoop, counting: checked.Counting) -> ast.stmt:
        variable, step, limit = counting.variable, counting.step, counting.limit
        arguments = [*map(self._value, (variable, step, limit)), load(PAUSE)]
        values = call(self._names.constant(control.counted), *arguments)
        # The variable ends one step past its last value.
        name = self._expressions.assigned(variable.variable)
        advance = store(name, self._value(Call(INTEGER, operator.add, [variable, step])))
        body = self._turn(loop, polls=not counting.is_light)
        return ast.For(ast.Name(name, ast.Store()), values, body, [advance])

    # Jumps

    def _jump(self, node: checked.Jump) -> list[ast.stmt]:
        target = node.target
        if target not in self._flow.depths:
            return [self._far_jump(target)]
        depth = self._flow.depths[target]
        leave = [self._unwind(depth)] if node.leaves_blocks and depth < self._depth else []
        if self._loops and target is self._loops[-1].node.exit:
            return [*leave, ast.Break()]
        if self._loops and target is self._loops[-1].node.next:
            outer, self._depth = self._depth, depth
            step = self._plain(self._loops[-1].step)
            self._depth = outer
            return [*leave, *step, ast.Continue()]
        return leave + self._go_to(target)

    def _far_jump(self, target: Target) -> ast.stmt:
        home = self._outer
        while home is not None and target not in home._flow.depths:
            home = home._outer
        if home is None:
            # The statements of an ENTRY file's outer block are not compiled.
            message = ast.Constant("this GO TO leads to a statement that is never run")
            return ast.Expr(call(self._names.constant(control.refuse), message))
        segment = ast.Constant(home._numbers[target])
        return ast.Raise(call(self._names.constant(control.Jump), load(home._exits), segment))

    def _go_to(self, target: Target) -> list[ast.stmt]:
        self._wanted_numbers.append((number := ast.Constant(None), target))
        flag = [store(_LEAVING, ast.Constant(True))] if self._loops else []
        return [store(_SEGMENT, number), *flag, *self._onward(clears=False)]

    def _onward(self, clears: bool) -> list[ast.stmt]:
        """One step on the way out to the dispatcher."""
        if self._loops:
            self._loops[-1].is_left_by_jump = True
            return [ast.Break()]
        return [*([store(_LEAVING, ast.Constant(False))] if clears else []), ast.Continue()]

    # Statements as segments

    def _dispatcher(self) -> list[ast.stmt]:
        self._flat(self._function.body)
        for number, target in self._wanted_numbers:
            number.value = self._numbers[target]
        body = [_poll(), *self._select(0, len(self._segments)), ast.Break()]
        if self._flow.is_entered_from_afar:
            jump = load("jump")
            is_other = ast.Compare(
                ast.Attribute(jump, "exits", ast.Load()), [ast.IsNot()], [load(self._exits)]
            )
            land = [
                ast.If(is_other, [ast.Raise()], []),
                store(_SEGMENT, ast.Attribute(jump, "segment", ast.Load())),
            ]
            handler = ast.ExceptHandler(self._names.constant(control.Jump), "jump", land)
            body = [ast.Try(body, [handler], [], [])]
        start = [store(_SEGMENT, ast.Constant(0)), store(_LEAVING, ast.Constant(False))]
        return [*start, ast.While(ast.Constant(True), body, [])]

    def _select(self, first: int, stop: int) -> list[ast.stmt]:
        """Finds a segment by halving, and from there falls through the later ones."""
        if stop - first == 1:
            return self._segments[first]
        middle = (first + stop) // 2
        is_before = ast.Compare(load(_SEGMENT), [ast.Lt()], [ast.Constant(middle)])
        return [
            ast.If(is_before, _block(self._select(first, middle)), []),
            *self._select(middle, stop),
        ]

    def _mark(self, target: Target) -> None:
        if self._segments[-1]:
            self._segments.append([])
        self._numbers[target] = len(self._segments) - 1

    def _emit(self, statement: Statement, *written: ast.stmt) -> None:
        self._segments[-1] += self._located(list(written), statement)

    def _unless(self, statement: Statement, test: ast.expr, target: Target) -> None:
        self._emit(statement, ast.If(ast.UnaryOp(ast.Not(), test), self._go_to(target), []))

    def _flat(self, statements: list[Statement]) -> None:
        for node in statements:
            if isinstance(node, checked.Mark):
                self._mark(node.target)
                if node.target.is_far:
                    self._emit(node, self._unwind(self._depth))
            elif node not in self._flow.flattened:
                self._segments[-1] += self._plain([node])
                if isinstance(node, checked.Repeat) and node.exit in self._flow.distant:
                    self._mark(node.exit)
            elif isinstance(node, checked.Guarded):
                self._emit(node, self._enter(node))
                self._flat(node.body)
                self._emit(node, self._leave(node))
            elif isinstance(node, checked.If):
                self._flat_if(node)
            elif isinstance(node, checked.Repeat):
                self._flat_loop(node)

    def _flat_if(self, node: checked.If) -> None:
        end = Target()
        for test, body in node.arms:
            self._unless(node, self._value(test), otherwise := Target())
            self._flat(body)
            self._emit(node, *self._go_to(end))
            self._mark(otherwise)
        self._flat(node.otherwise)
        self._mark(end)

    def _flat_loop(self, node: checked.Repeat) -> None:
        top = Target()
        if isinstance(node, checked.Iterate):
            turns = self._names.of("i", node)
            self._emit(node, store(turns, self._iterator(node)))
            self._mark(top)
            self._emit(
                node,
                ast.For(self._targets(node), load(turns), [ast.Break()], self._go_to(node.exit)),
            )
        else:
            self._mark(top)
            if isinstance(node, checked.Loop) and node.test is not None:
                self._unless(node, self._value(node.test), node.exit)
        self._flat(node.body)
        self._mark(node.next)
        self._flat(node.step if isinstance(node, checked.Loop) else [])
        self._emit(node, *self._go_to(top))
        self._mark(node.exit)
