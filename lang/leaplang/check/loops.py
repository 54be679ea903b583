"""Checks loops, and the DONE, CONTINUE and NEXT inside them."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, field

from leaplang import checked
from leaplang.check import operators
from leaplang.check.conversions import assign, convert
from leaplang.check.counting import counting
from leaplang.check.expressions import Expressions
from leaplang.check.foreach import Foreach
from leaplang.check.labels import Labels
from leaplang.check.state import integer
from leaplang.checked import Call, Constant, Do, Expression, Jump, Local, Mark, Statement, Target
from leaplang.parse import program_tree as program
from leaplang.syntax.tokens import Token
from leaplang.types import INTEGER, REAL, TRUTH


@dataclass
class _OpenLoop:
    name: str | None
    function: checked.Function
    resumes: Local | None
    """With NEEDNEXT: which NEXT is waiting for the coming turn, or 0."""
    next: Target = field(default_factory=Target)
    exit: Target = field(default_factory=Target)
    after_nexts: list[Target] = field(default_factory=list)


def _set(at: Token, variable: Local, number: int) -> Statement:
    return Do(at, checked.Assign(INTEGER, variable, integer(number)))


def _dispatch(at: Token, variable: Local, arms: list[list[Statement]]) -> Statement:
    """Takes the first arm if the variable is 1, and so on."""
    tests = [Call(TRUTH, operator.eq, [variable, integer(n + 1)]) for n in range(len(arms))]
    return checked.If(at, list(zip(tests, arms, strict=True)))


def _block_name(body: program.Statement) -> str | None:
    while isinstance(body, program.Polled | program.Labelled):
        body = body.statement
    name = body.name if isinstance(body, program.Block | program.Case) else None
    return name and name.upper()


class Loops:
    def __init__(
        self,
        check: Expressions,
        labels: Labels,
        statement: Callable[[program.Statement], list[Statement]],
    ) -> None:
        self._check, self._state, self._labels = check, check.state, labels
        self._statement = statement
        self._open: list[_OpenLoop] = []

    def loop(self, node: program.Loop, each_turn: list[Statement]) -> list[Statement]:
        at, state = node.at, self._state
        closed_as = "a FOREACH" * isinstance(node, program.Foreach)
        if isinstance(node, program.For) and len(node.elements) > 1:
            closed_as = "a FOR with a list"
        resumes = state.temporary(INTEGER) if node.needs_next else None
        with self._labels.within(closed_as):
            loop = _OpenLoop(_block_name(node.body), state.function, resumes)
            self._open.append(loop)
            first_site = len(state.probing.sites) if state.probing else 0
            body = self._statement(node.body)
            self._open.pop()
        body += self._end_of_turn(node, loop, first_site)
        if resumes is None or not loop.after_nexts:
            return self._repeated(node, loop, each_turn + body)
        returns = [[_set(at, resumes, 0), Jump(at, each, False)] for each in loop.after_nexts]
        body = [_dispatch(at, resumes, returns), *each_turn, *body]
        state.function.prologue.append(_set(at, resumes, 0))
        ending = [_set(at, resumes, 0), checked.Settle(at)]
        return [_set(at, resumes, 0), *self._repeated(node, loop, body), *ending]

    def _end_of_turn(self, node: program.Loop, loop: _OpenLoop, first_site: int) -> list[Statement]:
        """For a debugger, the loop's own line comes again after each turn, and after CONTINUE."""
        state, at = self._state, node.at
        if state.probing is None:
            return []
        if isinstance(node, program.DoUntil):
            at = node.condition.at
        else:
            state.probing.note_turn(first_site, state.function)
        mark, loop.next = Mark(at, loop.next), Target()
        return [mark, *(Do(at, step) for step in state.probe(at))]

    def jump(self, node: program.LoopJump) -> list[Statement]:
        at, name = node.at, node.block_name
        around = [each for each in self._open if each.function is self._state.function]
        if not around:
            raise at.error(f"{at.kind} can stand only inside a loop")
        if name is not None:
            around = [each for each in around if each.name == name.value.upper()]
            if not around:
                raise name.error(f"no loop around this has a block named {name.text} for its body")
        loop = around[-1]
        if at.kind != "NEXT":
            return [Jump(at, loop.exit if at.kind == "DONE" else loop.next)]
        if loop.resumes is None:
            raise at.error("NEXT needs the word NEEDNEXT before its loop")
        loop.after_nexts.append(back := Target())
        leave = [_set(at, loop.resumes, len(loop.after_nexts)), Jump(at, loop.next, False)]
        return [*leave, Mark(at, back)]

    def _repeated(
        self, node: program.Loop, loop: _OpenLoop, body: list[Statement]
    ) -> list[Statement]:
        at = node.at
        if isinstance(node, program.While):
            test = self._check.typed(node.condition, TRUTH)
            return [checked.Loop(at, body, loop.next, loop.exit, test, [])]
        if isinstance(node, program.DoUntil):
            test = self._check.typed(node.condition, TRUTH)
            until = checked.If(node.condition.at, [(test, [Jump(at, loop.exit)])])
            return [checked.Loop(at, body, loop.next, loop.exit, None, [until])]
        if isinstance(node, program.Foreach):
            return [*Foreach(self._check, node, body).statements(loop.next), Mark(at, loop.exit)]
        assert isinstance(node, program.For)
        variable = self._check.location(node.variable)
        if len(node.elements) == 1:
            return self._element(variable, node.elements[0], body, loop.next, loop.exit)
        return self._for_list(node, variable, loop, body)

    def _for_list(
        self, node: program.For, variable: checked.Location, loop: _OpenLoop, body: list[Statement]
    ) -> list[Statement]:
        """The elements share one copy of the body, and jump to it as to a subroutine."""
        at, start = node.at, Target()
        which = self._state.temporary(INTEGER)
        statements: list[Statement] = []
        returns: list[list[Statement]] = []
        for element in node.elements:
            returns.append([Jump(at, back := Target(), False)])
            turn = [_set(at, which, len(returns)), Jump(at, start, False), Mark(at, back)]
            statements += self._element(variable, element, turn, Target(), Target())
        statements += [Jump(at, loop.exit), Mark(at, start), *body, Mark(at, loop.next)]
        return [*statements, _dispatch(at, which, returns), Mark(at, loop.exit)]

    def _element(
        self,
        variable: checked.Location,
        element: program.ForElement,
        body: list[Statement],
        next_: Target,
        exit_: Target,
    ) -> list[Statement]:
        check, state, at = self._check, self._state, element.first.at
        start: list[Statement] = [Do(at, assign(state, variable, check.value(element.first), at))]
        if element.step is None:
            return [*start, *body, Mark(at, next_), Mark(at, exit_)]
        step = check.number(element.step)
        if not isinstance(step, Constant | Local | checked.Indirect):
            fixed = state.temporary(step.type)
            # A GO TO may enter the loop without passing its start.
            state.function.prologue.append(_set(at, fixed, 0))
            start.append(Do(at, checked.Assign(step.type, fixed, step)))
            step = fixed
        stepped = operators.binary(state, "+", element.step.at, variable, step)
        advance: list[Statement] = [Do(at, assign(state, variable, stepped, at))]
        if element.limit is None:
            assert element.condition is not None
            test = check.typed(element.condition, TRUTH)
            return [*start, checked.Loop(at, body, next_, exit_, test, advance)]
        limit = check.number(element.limit)
        loop = checked.Loop(
            at, body, next_, exit_, self._within(at, variable, step, limit), advance
        )
        if not (state.maps_interrupts or state.probing):
            loop.counting = counting(variable, step, limit, body)
        return [*start, loop]

    def _within(
        self, at: Token, variable: Expression, step: Expression, limit: Expression
    ) -> Expression:
        state = self._state
        if isinstance(step, Constant) and step.value:
            return operators.binary(state, "≤" if step.value > 0 else "≥", at, variable, limit)
        type_ = REAL if variable.type == REAL else INTEGER
        excess = Call(REAL, operator.sub, [convert(state, variable, type_, at), limit])
        return Call(TRUTH, operator.le, [Call(REAL, operator.mul, [excess, step]), integer(0)])
