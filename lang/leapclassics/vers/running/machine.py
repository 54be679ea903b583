"""Runs code on a list of frames, so that it can stop anywhere and go on later.

Between runs the top frame, if any, is the activation of the current break. An immediate statement
goes on top of it, and so breaks nest.
"""

from __future__ import annotations

from collections.abc import Callable
from types import GeneratorType

from leapclassics.base.console import Console
from leapclassics.base.limits import MAX_CALLS
from leapclassics.vers.graph import primitives
from leapclassics.vers.graph.equality import are_equal
from leapclassics.vers.graph.objects import (
    BREAK,
    ERROR,
    NIL,
    PREDECLARED_HOME,
    RETURN,
    ROUTINE,
    UND,
    Failure,
    Label,
    Link,
    Object,
    Primitive,
    Routine,
    overflow,
)
from leapclassics.vers.graph.primitives import PREDECLARED, Jump, Steps, described, follow
from leapclassics.vers.running.frames import Frame, new_locals, prologue
from leapclassics.vers.running.program import Block, Program, definition_of
from leapclassics.vers.syntax.code import CONTENTS, ITSELF, Instruction, Kind, Op, Sort, Statement
from leapclient import Cancelled, RunError

MAX_FRAMES = 10 * MAX_CALLS
"""Bounds initial values that create nodes for ever, which call no routine."""


class Machine:
    def __init__(self, program: Program, console: Console) -> None:
        self.frames: list[Frame] = []
        self._program = program
        self._console = console
        self._ctrl_c = console.ctrl_c
        self._is_running = False
        self._actions: dict[Op, Callable[[Frame, Instruction], None]] = {
            op: getattr(self, f"_{op.name.lower()}") for op in Op
        }

    @property
    def current(self) -> Block | None:
        return self.frames[-1].routine if self.frames else None

    def execute(self, statement: Statement, first: Steps | None = None) -> None:
        """Runs an immediate statement, after the steps `first`, until it ends or a break begins."""
        code = statement.code
        if first:
            token = statement.first
            code = [Instruction(Op.PERFORM, token, first), Instruction(Op.DISCARD, token), *code]
        names, depth = (self.frames[-1].locals, self.frames[-1].depth) if self.frames else ({}, 0)
        home = self.current or self._program.outside
        self.frames.append(Frame(self.current, names, home, names, statement, code, depth, True))
        self.resume()

    def resume(self) -> None:
        frames, actions = self.frames, self._actions
        self._is_running, self._ctrl_c.pressed = True, False
        while self._is_running:
            frame = frames[-1]
            instruction = frame.code[frame.counter]
            frame.counter += 1
            try:
                actions[instruction.op](frame, instruction)
            except Failure as failure:
                self._fail(failure, instruction)

    # Stopping

    def _stop(self, frame: Frame) -> None:
        self._is_running, frame.can_continue = False, True
        self._console.print(f"BREAK AT {frame.statement.where}")

    def _interrupt(self, frame: Frame) -> None:
        if frame.steps:
            raise Failure("interrupted in an initial value", is_catchable=False)
        if frame.is_immediate:
            self._console.complain(frame.statement.first.place.error(Cancelled, "interrupted"))
            self._finish(frame)
        else:
            self._stop(frame)

    def _fail(self, failure: Failure, instruction: Instruction) -> None:
        while guard := self._guard_for(failure):
            frame = self.frames[-1]
            # For CONT, if the guard is BREAK: the call then has no result.
            frame.stack.append(NIL)
            try:
                self._go(frame, self._find(frame, guard))
                return
            except Failure as another:
                failure = another
                if self.frames[-1] is frame:
                    break
        frame = self.frames[-1]
        self._console.print("ERROR" if frame.is_immediate else f"ERROR AT {frame.statement.where}")
        if failure.cause:
            self._console.print(failure.cause)
        self._console.complain(instruction.token.place.error(RunError, str(failure)))
        self._is_running = frame.can_continue = False
        if frame.is_immediate:
            self.frames.pop()

    def _guard_for(self, failure: Failure) -> str | None:
        """Leaves on top the frame whose error it is, and gives the label that catches it."""
        is_catchable = failure.is_catchable
        while self.frames[-1].steps:
            is_catchable = bool(self.frames.pop().primitive) and failure.is_catchable
        frame = self.frames[-1]
        guard = frame.code[frame.counter - 1].guard
        return guard.text if guard and is_catchable else None

    # Values

    def _find(self, frame: Frame, name: str) -> Object:
        value = frame.names.get(name)
        if value is None and (value := frame.home.scope.get(name)) is None:
            raise Failure(f"{name} does not exist now", is_catchable=False)
        return value

    def _push_link(self, frame: Frame, link: Link, wants: int) -> None:
        keeps_link = wants != CONTENTS and (
            wants == ITSELF or _takes_reference(frame.stack[-1 - wants], wants)
        )
        frame.stack.append(link if keeps_link else link.contents)

    def _constant(self, frame: Frame, instruction: Instruction) -> None:
        frame.stack.append(instruction.operand)

    def _name(self, frame: Frame, instruction: Instruction) -> None:
        value = self._find(frame, instruction.operand)
        if type(value) is Link:
            self._push_link(frame, value, instruction.wants)
        else:
            frame.stack.append(value)

    def _current_routine(self, frame: Frame, instruction: Instruction) -> None:
        link = Link([ROUTINE], primitives.CURRENT_ROUTINE, PREDECLARED_HOME)
        if frame.routine and (head := frame.routine.text.header.head):
            link.contents = self._program.routines[head.routine.name.text]
        self._push_link(frame, link, instruction.wants)

    def _discard(self, frame: Frame, _: Instruction) -> None:
        frame.stack.pop()

    # Calls

    def _apply(self, frame: Frame, instruction: Instruction) -> None:
        primitive = PREDECLARED[instruction.operand]
        start = len(frame.stack) - len(primitive.parameters)
        self._call_primitive(frame, primitive, frame.stack[start:], start)

    def _call(self, frame: Frame, instruction: Instruction) -> None:
        start = len(frame.stack) - instruction.operand - 1
        routine, *arguments = frame.stack[start:]
        if isinstance(routine, Primitive):
            padded = _padded(arguments, routine.name, len(routine.parameters))
            self._call_primitive(frame, routine, padded, start)
            return
        del frame.stack[start:]
        if not isinstance(routine, Routine):
            raise Failure(f"{described(routine)} is not a routine", is_catchable=False)
        block = definition_of(routine)
        if not (block and (head := block.text.header.head)):
            raise Failure(f"the routine {routine.name} is not defined", is_catchable=False)
        if frame.depth == MAX_CALLS:
            raise overflow(f"calls nest more than {MAX_CALLS} deep")
        names = new_locals(block)
        called = Frame(block, names, block, names, block.text.header, [], frame.depth + 1)
        arguments = _padded(arguments, routine.name, len(head.parameters))
        self._begin(called, prologue(block, names, arguments))

    def _call_primitive(
        self, frame: Frame, primitive: Primitive, arguments: list[Object], start: int
    ) -> None:
        """The call's operands are on the stack, from `start`."""
        operands = frame.stack[start:]
        del frame.stack[start:]
        primitives.check_arguments(primitive, arguments)
        if primitive is primitives.STORE and _meets_trap(frame, arguments[0]):
            _put_off(frame, operands)
            self._stop(frame)
            return
        try:
            if primitive.needs_console:
                arguments.insert(0, self._console)
            result = primitive.function(*arguments)
        except Jump as jump:
            frame.stack.append(NIL)
            self._go(frame, jump.label)
        except KeyboardInterrupt:
            _put_off(frame, operands)
            self._interrupt(frame)
        else:
            if type(result) is GeneratorType:
                self._begin(_helper(frame, primitive), result)
            else:
                self._deliver(frame, result, primitive)

    def _deliver(self, frame: Frame, result: Object, primitive: Primitive) -> None:
        if primitive.gives_link:
            self._push_link(frame, result, frame.code[frame.counter - 1].wants)
        else:
            frame.stack.append(result)

    def _return(self, frame: Frame, _: Instruction | None = None) -> None:
        self.frames.pop()
        self.frames[-1].stack.append(frame.locals["RESULT"].contents)

    def _finish(self, frame: Frame, _: Instruction | None = None) -> None:
        self.frames.pop()
        self._is_running = False

    # Initial values

    def _perform(self, frame: Frame, instruction: Instruction) -> None:
        self._begin(_helper(frame, PREDECLARED["NO.OP"]), instruction.operand)

    def _begin(self, frame: Frame, steps: Steps) -> None:
        if len(self.frames) >= MAX_FRAMES:
            raise overflow(f"initial values and calls nest more than {MAX_FRAMES:,} deep")
        frame.steps = steps
        self.frames.append(frame)
        self._advance(frame, None)

    def _give_value(self, frame: Frame, _: Instruction) -> None:
        if self._ctrl_c.pressed:
            self._interrupt(frame)
        self._advance(frame, frame.stack.pop())

    def _advance(self, frame: Frame, value: Object) -> None:
        assert frame.steps
        try:
            frame.code, frame.home = frame.steps.send(value)
        except StopIteration as end:
            result = end.value
        else:
            # A routine's own type may use its locals: those of the newest activation.
            owners = (each for each in reversed(self.frames) if each.routine is frame.home)
            is_local = isinstance(frame.home, Block) and not frame.home.is_data
            frame.names = next((each.locals for each in owners), {}) if is_local else {}
            frame.counter = 0
            return
        if frame.primitive:
            self.frames.pop()
            self._deliver(self.frames[-1], result, frame.primitive)
        elif frame.routine:
            frame.steps, frame.home, frame.names = None, frame.routine, frame.locals
            self._enter(frame, frame.routine.entry)

    # Jumps

    def _enter(self, frame: Frame, statement: Statement) -> None:
        frame.statement, frame.code, frame.counter = statement, statement.code, 0
        if statement.lines[0].slot.is_trapped or self._ctrl_c.pressed:
            self._stop(frame)

    def _go(self, frame: Frame, label: Label) -> None:
        if frame.steps:
            raise Failure(f"an initial value cannot go to {label.name}")
        if not frame.routine:
            raise Failure("there is no current routine to go on with")
        target = frame.routine.targets.get(label.name) if label.home is frame.routine else None
        if not target and label not in (BREAK, RETURN, ERROR):
            raise Failure(f"the label {label.name} is not in the current routine")
        if frame.is_immediate:
            self.frames.pop()
            frame = self.frames[-1]
            if label is BREAK:
                self._is_running = False
                self._console.print(f"BREAK AT {frame.statement.where}")
                return
        if target:
            frame.stack.clear()
            frame.has_met_trap = False
            self._enter(frame, target)
        elif label is BREAK:
            self._stop(frame)
        elif label is RETURN:
            self._return(frame)
        else:
            self.frames.pop()
            raise Failure("the routine went to ERROR, and its call has no error label")

    def _go_if_label(self, frame: Frame, instruction: Instruction) -> None:
        if isinstance(value := self._find(frame, instruction.operand), Label):
            self._go(frame, value)

    def _skip(self, frame: Frame, instruction: Instruction) -> None:
        frame.counter += instruction.operand
        if self._ctrl_c.pressed:
            self._interrupt(frame)

    def _skip_if(self, frame: Frame, instruction: Instruction) -> None:
        if frame.stack.pop():
            frame.counter += instruction.operand

    def _next_line(self, frame: Frame, _: Instruction) -> None:
        self._enter(frame, frame.statement.next)

    def _to_partner(self, frame: Frame, _: Instruction) -> None:
        self._enter(frame, frame.statement.partner)

    def _past_partner(self, frame: Frame, _: Instruction) -> None:
        partner = frame.statement.partner
        self._enter(frame, partner if partner.kind is Kind.ENDIF else partner.next)

    def _repeat(self, frame: Frame, _: Instruction) -> None:
        header = frame.statement.partner
        frame.statement, frame.code, frame.counter = header, header.code, header.step

    # FOR ... IN

    def _sequence_start(self, frame: Frame, _: Instruction) -> None:
        sequence = frame.stack.pop()
        first, last = (follow(end, sequence).contents for end in ("FIRST", "LAST"))
        frame.sequences[frame.slot] = first, last

    def _sequence_is_over(self, frame: Frame, _: Instruction) -> None:
        if is_over := frame.sequences[frame.slot][0] is UND:
            del frame.sequences[frame.slot]
        frame.stack.append(is_over)

    def _sequence_element(self, frame: Frame, _: Instruction) -> None:
        frame.stack.append(follow("C", frame.sequences[frame.slot][0]).contents)

    def _sequence_step(self, frame: Frame, _: Instruction) -> None:
        element, last = frame.sequences.get(frame.slot, (UND, UND))
        is_last = are_equal(element, last)
        frame.sequences[frame.slot] = (
            (UND, UND) if is_last else (follow("N", element).contents, last)
        )


def _helper(caller: Frame, primitive: Primitive) -> Frame:
    routine, names = caller.routine, caller.locals
    helper = Frame(routine, names, caller.home, names, caller.statement, [], caller.depth)
    helper.primitive = primitive
    return helper


def _padded(arguments: list[Object], name: str, count: int) -> list[Object]:
    if len(arguments) > count:
        message = f"{name} is given {len(arguments)} arguments, and has parameters for {count}"
        raise Failure(message, is_catchable=False)
    return arguments + [UND] * (count - len(arguments))


def _takes_reference(routine: Object, index: int) -> bool:
    block = definition_of(routine) if type(routine) is Routine else None
    variables = block.variables if block else []
    return index < len(variables) and variables[index].sort is Sort.REFERENCE


def _meets_trap(frame: Frame, link: Link) -> bool:
    if frame.has_met_trap:
        frame.has_met_trap = False
    elif link.home and link.name in link.home.trapped_links:
        frame.has_met_trap = not (frame.is_immediate or frame.steps)
    return frame.has_met_trap


def _put_off(frame: Frame, operands: list[Object]) -> None:
    frame.stack += operands
    frame.counter -= 1
