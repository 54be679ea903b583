"""Runs code on a list of frames, so that a PROC can stop, be corrected and go on.

Between runs the top frame, if any, is the record of a stopped PROC. A line of input goes on top of
it, and stays under the records of what it calls until they return.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from leapclassics.base.console import Console
from leapclassics.base.limits import MAX_CALLS
from leapclassics.interp700 import operators
from leapclassics.interp700.code import Call, Compiled, Instruction, Op, Statement
from leapclassics.interp700.messages import Fault, Message
from leapclassics.interp700.tokens import Token, value_typed
from leapclassics.interp700.values import Value, domain_error, printed, shared, short_form
from leapclassics.interp700.workspace import Proc, Workspace
from leapclient import Cancelled

_COPIED_BACK = ("OUT", "ACCESS")


@dataclass(eq=False, slots=True)
class Frame:
    compiled: Compiled
    proc: Proc | None
    """None for a line of input. Otherwise the frame is an activation record."""
    below: Frame | None
    """The nearest record under it."""
    depth: int
    variables: dict[str, Value] = field(default_factory=dict)
    copies: list[tuple[str, str]] = field(default_factory=list)
    """Each OUT or ACCESS parameter, with the caller's variable."""
    statement: Statement = field(init=False)
    counter: int = 0
    stack: list[Any] = field(default_factory=list)


class Machine:
    def __init__(self, console: Console) -> None:
        self.workspace = Workspace()
        self._frames: list[Frame] = []
        self._console = console
        self._is_running = False
        self._skips_breakpoint = False
        self._actions: dict[Op, Callable[[Frame, Instruction], None]] = {
            op: getattr(self, f"_{op.name.lower()}") for op in Op
        }

    def places(self) -> list[str]:
        """Of the records, newest first."""
        return [each.statement.line.where for each in reversed(self._frames) if each.proc]

    def clear_stack(self) -> None:
        self._frames.clear()

    def pop(self) -> None:
        if not self._frames:
            raise Fault(Message.NOTHING_TO_POP, "no PROC is stopped")
        self._frames.pop()
        self._drop_input()

    def execute(self, compiled: Compiled) -> None:
        top = self._frames[-1] if self._frames else None
        self._frames.append(Frame(compiled, None, top, top.depth if top else 0))
        self._run()

    def go_on(self) -> None:
        """Starts the stopped statement again."""
        if not self._frames:
            raise Fault(Message.ILLEGAL_ARGUMENT, "no PROC is stopped; name one to run")
        record = self._frames[-1]
        proc, stopped = self._current_text(record), record.statement
        compiled, start = proc.compiled(), stopped.start
        if compiled is not record.compiled:
            later = (e.start for e in compiled.statements if e.line.number >= stopped.line.number)
            start = next(later, len(compiled.code) - 1)
        _restart(record, proc, start)
        self._run(skips_breakpoint=compiled.code[start].op is Op.START)

    def _current_text(self, record: Frame) -> Proc:
        assert record.proc
        return self.workspace.proc(record.proc.name)

    def _run(self, skips_breakpoint: bool = False) -> None:
        frames, actions = self._frames, self._actions
        self._is_running, self._skips_breakpoint = True, skips_breakpoint
        self._console.ctrl_c.pressed = False
        while self._is_running:
            frame = frames[-1]
            instruction = frame.compiled.code[frame.counter]
            frame.counter += 1
            try:
                actions[instruction.op](frame, instruction)
            except Fault as fault:
                # After a return, what is wrong with the result is the caller's error.
                top = frames[-1]
                token = top.compiled.code[top.counter - 1].token
                fault.located(token.place, token.line.where).report(self._console)
                self._finish()

    def _finish(self, *_: object) -> None:
        self._is_running = False
        self._drop_input()

    def _drop_input(self) -> None:
        if self._frames and not self._frames[-1].proc:
            self._frames.pop()

    # Stops and traces

    def _start(self, frame: Frame, instruction: Instruction) -> None:
        statement = frame.statement = instruction.operand
        skips_breakpoint, self._skips_breakpoint = self._skips_breakpoint, False
        if self._console.ctrl_c.pressed:
            self._break(frame, instruction.token)
        elif proc := frame.proc:
            breakpoints = None if skips_breakpoint else proc.breakpoints
            if breakpoints and breakpoints.has_line_of(statement):
                self._break(frame, instruction.token)
            elif breakpoints and (names := breakpoints.among(statement.variables, frame.compiled)):
                self._break(frame, instruction.token, f" ON {min(names)}")
            elif proc.traces and proc.traces.has_line_of(statement):
                self._console.print(statement.line.where)

    def _break(self, frame: Frame, token: Token, suffix: str = "") -> None:
        if frame.proc:
            self._console.print(f"BREAK AT {frame.statement.line.where}{suffix}")
        else:
            self._console.complain(token.place.error(Cancelled, "interrupted"))
        self._finish()

    def _trace(self, frame: Frame, name: str, sign: str, value: Value) -> None:
        if frame.proc and frame.proc.traces and frame.proc.traces.among([name], frame.compiled):
            shown = short_form(value, self.workspace.digits)
            self._console.print(f"{frame.statement.line.where} {name} {sign} {shown}")

    # Variables

    def _home_of(self, frame: Frame, name: str) -> dict[str, Value]:
        record = frame if frame.proc else frame.below
        scope = record.compiled.scopes.get(name, "GLOBAL") if record else "GLOBAL"
        if not record or scope == "GLOBAL":
            return self.workspace.globals
        if scope != "EXTERNAL":
            return record.variables
        while record := record.below:
            if record.compiled.scopes.get(name) == "EXPORT":
                return record.variables
        raise Fault(Message.VALUE, f"no caller EXPORTs {name}")

    def _value_of(self, frame: Frame, name: str) -> Value:
        if (value := self._home_of(frame, name).get(name)) is None:
            advice = f"; a call is {name}()" if name in self.workspace.procs else ""
            raise Fault(Message.VALUE, f"{name} has no value{advice}")
        return value

    def _store(self, frame: Frame, name: str, value: Value) -> None:
        home = self._home_of(frame, name)
        if home is self.workspace.globals and name in self.workspace.procs:
            raise domain_error(f"{name} is a PROC, so it cannot be a global")
        home[name] = value
        self._trace(frame, name, "<-", value)

    def _borrow(self, frame: Frame, instruction: Instruction) -> None:
        name = instruction.token.value
        frame.stack.append(self._value_of(frame, name))
        self._trace(frame, name, "=", frame.stack[-1])

    def _load(self, frame: Frame, instruction: Instruction) -> None:
        self._borrow(frame, instruction)
        shared(frame.stack[-1])

    def _assign(self, frame: Frame, instruction: Instruction) -> None:
        self._store(frame, instruction.token.value, shared(frame.stack[-1]))

    def _assign_cells(self, frame: Frame, instruction: Instruction) -> None:
        *subscripts, new = _popped(frame, instruction.operand + 1)
        name = instruction.token.value
        self._store(frame, name, operators.replaced(self._value_of(frame, name), subscripts, new))
        frame.stack.append(new)

    # Expressions

    def _constant(self, frame: Frame, instruction: Instruction) -> None:
        frame.stack.append(instruction.operand)

    def _index(self, frame: Frame, instruction: Instruction) -> None:
        base, *subscripts = _popped(frame, instruction.operand + 1)
        frame.stack.append(operators.indexed(base, subscripts))

    def _unary(self, frame: Frame, instruction: Instruction) -> None:
        frame.stack[-1] = instruction.operand(frame.stack[-1])

    def _binary(self, frame: Frame, instruction: Instruction) -> None:
        right = frame.stack.pop()
        frame.stack[-1] = instruction.operand(frame.stack[-1], right)

    def _swap(self, frame: Frame, _: Instruction) -> None:
        frame.stack.append(frame.stack.pop(-2))

    def _discard(self, frame: Frame, _: Instruction) -> None:
        frame.stack.pop()

    # Calls

    def _callee(self, call: Call) -> Compiled:
        """Each step of a call asks again, since the PROC may be edited during a stop."""
        compiled = self.workspace.proc(call.name).compiled()
        if len(call.variables) != len(compiled.parameters):
            heading = f"{call.name}({', '.join(compiled.parameters)})"
            raise Fault(Message.ARGUMENT_COUNT, f"{heading} is given {len(call.variables)}")
        return compiled

    def _check_call(self, _: Frame, instruction: Instruction) -> None:
        compiled = self._callee(instruction.operand)
        for parameter, variable in zip(
            compiled.parameters, instruction.operand.variables, strict=True
        ):
            if not variable and (scope := compiled.scopes[parameter]) in _COPIED_BACK:
                detail = f"{parameter} is {scope}, so its argument must be a variable"
                raise Fault(Message.NOT_AN_IDENTIFIER, detail)

    def _argument(self, frame: Frame, instruction: Instruction) -> None:
        call, index = instruction.operand
        compiled = self._callee(call)
        if compiled.scopes[compiled.parameters[index]] == "OUT":
            frame.stack.append(None)
        else:
            self._load(frame, instruction)

    def _call(self, frame: Frame, instruction: Instruction) -> None:
        call: Call = instruction.operand
        compiled = self._callee(call)
        if frame.depth == MAX_CALLS:
            raise Fault(Message.STACK_OVERFLOW, f"calls nest more than {MAX_CALLS} deep")
        below = frame if frame.proc else frame.below
        record = Frame(compiled, self.workspace.procs[call.name], below, frame.depth + 1)
        arguments = _popped(frame, len(call.variables))
        for name, variable, value in zip(
            compiled.parameters, call.variables, arguments, strict=True
        ):
            if value is not None:
                record.variables[name] = shared(value)
            if variable and compiled.scopes[name] in _COPIED_BACK:
                record.copies.append((name, variable))
        self._frames.append(record)

    def _return(self, frame: Frame, _: Instruction) -> None:
        if not (frame.proc or frame.below):
            raise Fault(Message.NOTHING_TO_POP, "no PROC is stopped")
        self._drop_input()
        record = self._frames.pop()
        caller = self._frames[-1]
        for parameter, variable in record.copies:
            if parameter in record.variables:
                self._store(caller, variable, shared(record.variables[parameter]))
        call: Call = caller.compiled.code[caller.counter - 1].operand
        if call.needs_result:
            if call.name not in record.variables:
                raise Fault(Message.VALUE, f"{call.name} assigned no result to its own name")
            caller.stack.append(record.variables[call.name])

    # Statements

    def _write(self, frame: Frame, _: Instruction) -> None:
        self._console.print(printed(frame.stack.pop(), self.workspace.digits, self.workspace.width))

    def _read(self, frame: Frame, instruction: Instruction) -> None:
        name = instruction.token.value
        try:
            line = self._console.read_once(f"{name}? ")
        except KeyboardInterrupt:
            self._break(frame, instruction.token)
            return
        if line is None:
            raise Fault(Message.VALUE, f"the input ended before a value for {name}")
        if (value := value_typed(line.text)) is None:
            detail = f"{name} needs numbers, truth values or a quoted string"
            raise Fault(Message.ILLEGAL_VALUE, detail).located(line, instruction.token.line.where)
        frame.stack.append(value)

    def _jump(self, frame: Frame, instruction: Instruction) -> None:
        frame.counter = instruction.operand

    def _jump_unless(self, frame: Frame, instruction: Instruction) -> None:
        if not operators.truth_of(frame.stack.pop()):
            frame.counter = instruction.operand

    def _goto(self, frame: Frame, instruction: Instruction) -> None:
        label = instruction.token.value
        if frame.proc:
            frame.counter = frame.compiled.labels[label]
            return
        if not frame.below:
            raise Fault(Message.LABEL, "no PROC is stopped")
        proc = self._current_text(frame.below)
        if label not in (labels := proc.compiled().labels):
            raise Fault(Message.LABEL, f"{proc.name} has no label {label}")
        self._drop_input()
        _restart(frame.below, proc, labels[label])


def _restart(record: Frame, proc: Proc, start: int) -> None:
    record.proc, record.compiled, record.counter = proc, proc.compiled(), start
    record.stack.clear()


def _popped(frame: Frame, count: int) -> list[Any]:
    start = len(frame.stack) - count
    values = frame.stack[start:]
    del frame.stack[start:]
    return values
