"""Traverses a program's graphs, and evaluates its operations.

The report's functions call one another. Here each is a generator that yields the one that it calls,
and `_drive` keeps them in a list, so that a deep recursion takes nothing from Python's stack.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

from leapclassics.base.interrupts import CtrlC
from leapclassics.simplt.nodes import (
    LARGEST,
    MAX_CELLS,
    NO_LABEL,
    Array,
    Atom,
    Block,
    Cell,
    End,
    Expression,
    Node,
    Operation,
    Program,
    Segment,
    Variable,
    cells_of,
)
from leapclassics.simplt.running.history import MAX_RECORDS, History
from leapclassics.simplt.running.operators import PRIMITIVES, Failure, with_substring
from leapclient import Cancelled, LeapError, LimitExceeded, RunError

MAX_CALLS = 10_000

_Work = Generator["_Work", Any, Any]


class Ending(NamedTuple):
    word: str
    reason: LeapError | None = None


class _Ended(Exception):
    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class _Message(NamedTuple):
    """It passes outwards through the open graphs, until one absorbs it."""

    name: str
    designator: Atom = NO_LABEL


class Machine:
    """`trace` gets each step's depth, node and graph. `last_step` stops the run after that step."""

    def __init__(
        self,
        program: Program,
        ctrl_c: CtrlC,
        history: History | None,
        trace: Callable[[int, str, str], None] | None,
        last_step: int | None,
    ) -> None:
        self._program = program
        self._ctrl_c = ctrl_c
        self._history = history
        self._trace = trace
        self._last_step = last_step
        self._steps = 0
        self._calls = 0
        self._cells = sum(variable.size or 1 for variable in program.globals)
        self._open: list[Block] = []

    def run(self) -> Ending:
        """Raises LimitExceeded if the history outgrows its limit."""
        start = self._program.start
        ending = Ending("finished")
        try:
            _drive(self._call(start, start, []))
        except _Ended as ended:
            ending = ended.ending
        if self._history:
            self._history.finish()
        return ending

    def _traverse(self, block: Block) -> _Work:
        """Gives the message that leaves the graph, if one does."""
        self._open.append(block)
        node: Node | None = block.nodes[0]
        while True:
            self._step(node or "data")
            if node is None or isinstance(node, End):
                result = None
                break
            if isinstance(node, Block):
                result = yield self._traverse(node)
            else:
                assert isinstance(node, Operation)
                result = yield from self._execute(node)
            if isinstance(result, _Message):
                self._step(result.name)
                label = block.attributes.get("label")
                if result.name == "exit" and label and result.designator in (label, NO_LABEL):
                    result = None
                break
            arcs = block.arcs.get(node)
            node = (arcs.get(result) or arcs["else"]) if arcs else None
        self._open.pop()
        return result

    def _step(self, at: Node | str) -> None:
        block = self._open[-1]
        if self._steps == self._last_step:
            raise _Ended(Ending("stopped"))
        if self._ctrl_c.pressed:
            where = block if isinstance(at, str) else at
            raise _Ended(Ending("stopped", self._error(where, Cancelled, "stopped by Ctrl-C")))
        self._steps += 1
        if self._history:
            if self._history.is_full:
                problem = f"a stored run has at most {MAX_RECORDS:,} steps and values; try --steps"
                raise self._error(block, LimitExceeded, problem)
            self._history.add_step(at if isinstance(at, str) else at.name, block.name)
        if self._trace:
            self._trace(len(self._open) - 1, at if isinstance(at, str) else at.name, block.name)

    def _execute(self, statement: Operation) -> _Work:
        """Gives a message, or the label of the arc to follow."""
        match statement.operator:
            case "assign":
                yield from self._assign(statement)
            case "convert" | "calculate":
                (tested,) = yield from self._evaluate_all(statement.operands)
                value = self._read(statement, tested)
                return value if statement.operator == "calculate" else int(value != 0)
            case "call":
                yield self._evaluate(statement)
            case "freturn":
                (returned,) = yield from self._evaluate_all(statement.operands)
                segment = next(each for each in reversed(self._open) if isinstance(each, Segment))
                assert segment.result
                segment.result.instances[0] = _cell_of(self._read(statement, returned))
                return _Message("freturn")
            case "return" if self._program.model.has_escapes:
                return _Message("return")
            case "exit":
                return _Message("exit", statement.attributes["designator"])
            case "abort":
                while self._open:
                    self._step("abort")
                    self._open.pop()
                raise _Ended(Ending("aborted", self._error(statement, RunError, "aborted")))
        return None

    def _assign(self, statement: Operation) -> _Work:
        target, source = statement.operands
        if isinstance(target, Operation) and target.operator == "substring":
            cell, *bounds, new = yield from self._evaluate_all([*target.operands, source])
            value = self._apply(target, with_substring, [new, cell, *bounds])
        else:
            cell, new = yield from self._evaluate_all(statement.operands)
            value = self._read(statement, new)
        self._store(cell, value[: cell.maxsize] if isinstance(value, str) else value)

    def _evaluate_all(self, operands: list[Expression]) -> _Work:
        """Gives cells and arrays, not values: an operand is read when its operator is applied."""
        found = []
        for each in operands:
            if isinstance(each, Variable):
                found.append(each.instances[-1])
            else:
                found.append((yield self._evaluate(each)))
        return found

    def _evaluate(self, operation: Operation) -> _Work:
        if operation.callee:
            arguments = yield from self._arguments(operation, operation.callee)
            return (yield from self._call(operation, operation.callee, arguments))
        operands = yield from self._evaluate_all(operation.operands)
        if operation.operator == "ref":
            cells, index = operands[0].cells, self._read(operation, operands[1])
            assert isinstance(index, int)
            if not 0 <= index < len(cells):
                raise self._failure(operation, f"subscript {index} is not in 0..{len(cells) - 1}")
            return cells[index]
        result = _cell_of(self._apply(operation, PRIMITIVES[operation.operator].apply, operands))
        if operation.operator == "con":
            result.maxsize = min(operands[0].maxsize + operands[1].maxsize, LARGEST)
        return result

    def _arguments(self, call: Operation, callee: Segment) -> _Work:
        arguments = []
        for parameter, operand in zip(callee.parameters, call.operands, strict=True):
            (argument,) = yield from self._evaluate_all([operand])
            if parameter.calltype == "value":
                argument = Cell(self._read(call, argument), argument.maxsize)
            arguments.append(argument)
        return arguments

    def _call(self, site: Node, callee: Segment, arguments: list[Cell | Array]) -> _Work:
        size = len(arguments) + sum(local.size or 1 for local in callee.locals)
        if self._calls == MAX_CALLS:
            raise self._failure(site, f"calls are nested more than {MAX_CALLS:,} deep")
        if self._cells + size > MAX_CELLS:
            raise self._failure(site, f"there are more than {MAX_CELLS:,} variables and elements")
        self._calls += 1
        self._cells += size
        self._push(callee, arguments)
        message = yield self._traverse(callee)
        if callee.result and not message:
            raise self._failure(callee, f"{callee.name} reached its end without a RETURN")
        self._pop(callee)
        self._calls -= 1
        self._cells -= size
        return callee.result.instances[0] if callee.result else None

    def _push(self, callee: Segment, arguments: list[Cell | Array]) -> None:
        for parameter, argument in zip(callee.parameters, arguments, strict=True):
            parameter.instances.append(argument)
            if parameter.calltype == "value" and isinstance(argument, Cell):
                argument.home = (parameter, len(parameter.instances), None)
                self._store(argument, argument.value)
        for local in callee.locals:
            local.install()

    def _pop(self, callee: Segment) -> None:
        for variable in (*callee.parameters, *callee.locals):
            instance = variable.instances.pop()
            if self._history and variable.calltype != "reference":
                for cell in cells_of(instance):
                    self._store(cell, None)

    def _store(self, cell: Cell, value: Atom | None) -> None:
        cell.value = value
        if self._history and cell.home:
            self._history.changed[cell.home] = value

    def _read(self, user: Node, cell: Cell) -> Atom:
        if cell.value is None:
            assert cell.home
            variable, _, index = cell.home
            name = variable.name if index is None else f"{variable.name}({index})"
            raise self._failure(user, f"{name} is undefined")
        return cell.value

    def _apply(self, user: Node, function: Callable[..., Atom], cells: list[Cell]) -> Atom:
        try:
            return function(*[self._read(user, cell) for cell in cells])
        except Failure as failure:
            raise self._failure(user, str(failure)) from None

    def _failure(self, node: Node, message: str) -> _Ended:
        return _Ended(Ending("failed", self._error(node, RunError, message)))

    def _error(self, node: Node, kind: type[LeapError], message: str) -> LeapError:
        return self._program.source.place(node.offset).error(kind, message)


def _cell_of(value: Atom) -> Cell:
    return Cell(value, len(value) if isinstance(value, str) else 0)


def _drive(work: _Work) -> None:
    callers, result = [work], None
    while callers:
        try:
            callers.append(callers[-1].send(result))
            result = None
        except StopIteration as finished:
            callers.pop()
            result = finished.value
