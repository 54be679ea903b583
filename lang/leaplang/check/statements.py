"""Checks statements, blocks and procedures."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from leaplang import checked
from leaplang.check import associations, calls
from leaplang.check import collection_statements as collections
from leaplang.check.conversions import assign, convert, initial_value, owned
from leaplang.check.expressions import Expressions
from leaplang.check.forms import shown
from leaplang.check.held_parameters import hold_parameters
from leaplang.check.labels import Labels
from leaplang.check.loops import Loops
from leaplang.check.state import State, after, bisected, integer, opaque
from leaplang.check.storage import Storage
from leaplang.checked import Call, Do, Expression, Local, Statement, Target
from leaplang.errors import CompileError
from leaplang.parse import program_tree as program
from leaplang.runtime import control
from leaplang.runtime.procedures import Block
from leaplang.runtime.processes import Processes
from leaplang.syntax import tree
from leaplang.syntax.tokens import Token
from leaplang.types import INTEGER, NOTHING, OPAQUE, TRUTH

_INSTRUCTIONS_PER_STATEMENT = 5


class _Matching(NamedTuple):
    function: checked.Function
    caller: Local
    endings: dict[bool, Target]
    """Where SUCCEED and FAIL in an inner procedure go."""


class Statements:
    def __init__(self, state: State, pause: Callable[[], None]) -> None:
        self.labels = Labels()
        self._state, self._pause = state, pause
        self._check = Expressions(state)
        self._loops = Loops(self._check, self.labels, self._statement)
        self._storage = Storage(self._check)
        self._matching: list[_Matching] = []
        self._since_poll = 0

    def outer_block(self, module: program.Module, first: list[Statement]) -> list[Statement]:
        """That of an ENTRY file is declared, but never entered or left."""
        self._storage.start_file(module.exact_names)
        statements = self._block(module.block, is_outer=True, first=first)
        return [] if module.is_entry else statements

    def call_of(self, name: tree.Name, purpose: str) -> Expression:
        symbol = calls.split_call(name)[0]
        if symbol.type.kind != "procedure" or getattr(symbol, "formals", None):
            raise name.at.error(f"{purpose} needs a procedure that has no parameters")
        return self._check.value(name)

    # Blocks and procedures

    def _block(
        self,
        block: program.Block,
        is_outer: bool = False,
        is_body: bool = False,
        first: list[Statement] | None = None,
    ) -> list[Statement]:
        state = self._state
        entry: list[Statement] = []
        cleanups: list[Expression] = []
        state.named_blocks.append((block.name or "", block.scope))
        with self.labels.within() as enclosure:
            for declaration in block.declarations:
                self._pause()
                try:
                    if isinstance(declaration, program.VariableDeclaration):
                        entry += self._storage.declare(declaration, is_outer, is_body)
                        if entry and declaration.bounds:
                            enclosure.closed_as = "a block that declares an array"
                    elif isinstance(declaration, program.ProcedureDeclaration):
                        self._procedure(declaration)
                    else:
                        for name in declaration.procedures:
                            call = self.call_of(name, "CLEANUP")
                            cleanups.insert(0, checked.Lambda(OPAQUE, [], call))
                except CompileError as error:
                    state.problems.report(error)
            body = [each for node in block.statements for each in self._statement(node)]
        state.named_blocks.pop()
        hold_parameters(state, body)
        if (instance := state.block_variables.get(block.scope)) is not None:
            if not is_outer:
                entry.append(
                    Do(block.at, checked.Assign(OPAQUE, instance, Call(OPAQUE, Block, [])))
                )
            cleanups.insert(0, Call(OPAQUE, getattr, [instance, opaque(Block.leave.__name__)]))
        body = [*(first or ()), *body]
        if not cleanups:
            return entry + body
        enclosure.closed_as = "a block that has a CLEANUP, or procedures for processes or items"
        return [*entry, checked.Guarded(block.at, cleanups, body, block.end)]

    def _procedure(self, node: program.ProcedureDeclaration) -> None:
        state, procedure, at = self._state, node.procedure, node.at
        outer = state.function
        state.function = function = checked.Function(at, procedure, list(procedure.formals))
        outer.functions.append(function)
        if procedure.is_matching:
            self._matching.append(matching := _Matching(function, state.temporary(OPAQUE), {}))
            function.parameters.insert(0, matching.caller.variable)
        with self.labels.within(f"the procedure {procedure.name}"):
            if isinstance(node.body, program.Block):
                function.body = self._block(node.body, is_body=True)
                ending = state.probe(node.body.end, "end", node.body.scope)
            else:
                function.body = self._statement(node.body)
                ending = state.probe(at, "end")
        function.body += [Do(at, step) for step in ending]
        if procedure.is_matching:
            function.body += self._verdict(
                node.body.end if isinstance(node.body, program.Block) else at, False
            )
            for succeeded, target in self._matching.pop().endings.items():
                verdict = [checked.Mark(at, target), checked.Return(at, integer(-succeeded))]
                function.body += [checked.Return(at, integer(0)), *verdict]
        if procedure.type.of is not None:
            function.body.append(checked.Return(at, initial_value(procedure.type.of)))
        state.function = outer

    # Statements

    def _statement(self, node: program.Statement) -> list[Statement]:
        self._pause()
        try:
            return self._checked(node)
        except CompileError as error:
            self._state.problems.report(error)
            return []

    def _checked(self, node: program.Statement) -> list[Statement]:
        match node:
            case program.Block():
                return self._block(node)
            case program.Labelled():
                mark = self.labels.place(node.at, node.label, self._state.function)
                return [mark, *self._statement(node.statement)]
            case program.Polled():
                return self._polled(node)
        if type(node) is program.Statement:
            return []
        return self._count(node.at) + self._action(node)

    def _count(self, at: Token) -> list[Statement]:
        return [Do(at, step) for step in (*self._state.count(at), *self._state.probe(at))]

    def _polled(self, node: program.Polled) -> list[Statement]:
        """Polls at each turn of a loop, after a label, and every so many statements."""
        inner = node.statement
        poll: list[Statement] = [Do(node.at, Call(NOTHING, Processes.poll, [], node.at, False))]
        if isinstance(inner, program.Loop):
            return self._count(inner.at) + self._loops.loop(inner, poll)
        if isinstance(inner, program.Labelled):
            mark, *rest = self._checked(inner)
            return [mark, *poll, *rest]
        self._since_poll += _INSTRUCTIONS_PER_STATEMENT
        if self._since_poll < node.interval:
            return self._statement(inner)
        self._since_poll = 0
        return poll + self._statement(inner)

    def _action(self, node: program.Statement) -> list[Statement]:
        check, at = self._check, node.at
        match node:
            case program.Evaluate():
                return [Do(at, self._evaluated(node.expression))]
            case program.Show():
                return [Do(at, shown(check, node.expression))]
            case program.If():
                arms = [
                    (self._test(test, is_later=bool(number)), self._statement(then))
                    for number, (test, then) in enumerate(node.arms)
                ]
                return [
                    checked.If(at, arms, self._statement(node.otherwise) if node.otherwise else [])
                ]
            case program.Loop():
                return self._loops.loop(node, [])
            case program.LoopJump():
                return self._loops.jump(node)
            case program.Case():
                return self._case(node)
            case program.Return():
                return [self._return(node)]
            case program.GoTo():
                return [self.labels.jump(at, node.label, self._state.function)]
            case program.Verdict():
                return self._verdict(at, at.kind == "SUCCEED")
            case program.Swap():
                return [Do(at, self._swap(node))]
            case program.Associate():
                return [Do(at, associations.check_change(check, at, node.triple))]
            case program.Put():
                return [Do(at, collections.check_put(check, node))]
            case program.Remove():
                return [Do(at, collections.check_remove(check, node))]
            case program.Backtrack():
                return [Do(at, collections.check_backtrack(check, node))]
        assert isinstance(node, program.MachineCode)
        marks = [self.labels.place(at, label, self._state.function) for label in node.labels]
        if node.only_halts:
            return [*marks, Do(at, Call(NOTHING, control.System.halt, [], at, is_quiet=False))]
        return [*marks, Do(at, calls.unavailable(self._state, at, NOTHING, "needs a PDP-10"))]

    def _test(self, node: tree.Node, is_later: bool) -> Expression:
        """A debugger can stop at the test of an ELSE IF, as at a statement."""
        try:
            probe = self._state.probe(node.at) if is_later else []
            return after(probe, self._check.typed(node, TRUTH))
        except CompileError as error:
            self._state.problems.report(error)
            return integer(0)

    def _evaluated(self, node: tree.Node) -> Expression:
        value = self._check.value(node)
        if isinstance(value, checked.Location):
            raise node.at.error(f"{node.at.text} alone is not a statement; is an assignment meant?")
        return value

    def _swap(self, node: program.Swap) -> Expression:
        state = self._state
        steps: list[Expression] = []
        left, right = (
            state.pin(self._check.location(each), steps) for each in (node.left, node.right)
        )
        kinds = {left.type.kind, right.type.kind}
        if len(kinds) > 1 and kinds != {"integer", "real"}:
            raise node.at.error(
                f"{left.type.described} cannot be swapped with {right.type.described}"
            )
        earlier = state.keep(left, steps)
        steps.append(assign(state, left, right, node.right.at))
        return after(steps, assign(state, right, earlier, node.at))

    def _return(self, node: program.Return) -> Statement:
        procedure, at = self._state.function.procedure, node.at
        if procedure is None:
            raise at.error("RETURN can stand only inside a procedure")
        if procedure.is_matching:
            raise at.error(
                f"{procedure.name} is a MATCHING procedure, so it ends by SUCCEED or FAIL"
            )
        result = procedure.type.of
        if node.value is None:
            if result is None:
                return checked.Return(at, None)
            if not self._state.pdp10:
                raise at.error(f"{procedure.name} must return {result.described}")
            self._state.warn(at, f"{procedure.name} should return {result.described}")
            return checked.Return(at, initial_value(result))
        if result is None:
            raise node.value.at.error(f"{procedure.name} has no type, so it cannot return a value")
        value = convert(self._state, self._check.value(node.value), result, node.value.at)
        return checked.Return(at, owned(value))

    def _verdict(self, at: Token, succeeded: bool) -> list[Statement]:
        if not self._matching:
            raise at.error(f"{at.kind} can stand only inside a MATCHING procedure")
        function, caller, endings = self._matching[-1]
        ends = Call(TRUTH, "ends_with", [caller, opaque(succeeded)], at, is_quiet=False)
        if function is self._state.function:
            return [checked.If(at, [(ends, [checked.Return(at, integer(-succeeded))])])]
        target = endings.setdefault(succeeded, Target(is_far=True))
        return [checked.If(at, [(ends, [checked.Jump(at, target)])])]

    def _case(self, node: program.Case) -> list[Statement]:
        state, at = self._state, node.at
        steps: list[Expression] = []
        index = arm = state.keep(self._check.typed(node.index, INTEGER), steps)
        written = node.arms
        if any(numbers for numbers, _ in written):
            written = [
                each for each in written if each[0] or type(each[1]) is not program.Statement
            ]
            for numbers, statement in written:
                if not numbers:
                    raise statement.at.error("this arm needs a number in [ ], as the others have")
            table = self._check.arm_table([numbers for numbers, _ in written], first=1)
            highest = max(table) if node.otherwise is None else -1
            # An index that is left out does nothing, like an empty arm, unless it is out of range.
            found = Call(INTEGER, control.case_arm, [opaque(table), index, integer(highest)])
            arm, written = state.keep(found, steps), [([], program.Statement(at)), *written]
        arms = [self._statement(statement) for _, statement in written]
        if node.otherwise is None:
            outside: list[Statement] = [Do(at, Call(NOTHING, control.no_such_case, [index], at))]
        else:
            outside = self._statement(node.otherwise)

        def choose(
            test: Expression, below: list[Statement], rest: list[Statement]
        ) -> list[Statement]:
            return [checked.If(at, [(test, below)], rest)]

        limits = [integer(0), arm, integer(len(arms))]
        chosen = bisected(arm, 0, arms, choose) if arms else []
        return [
            *(Do(at, step) for step in steps),
            *choose(Call(TRUTH, control.is_within, limits), chosen, outside),
        ]
