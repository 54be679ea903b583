"""The routines for processes and events. The host schedules; this adds blocks and polling."""

from __future__ import annotations

from collections.abc import Callable
from types import CellType
from typing import Any

from leaplang.errors import Fault
from leaplang.host import ANY, BINDIT
from leaplang.runtime.control import Jump, stray_jump
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.matching import AsProcess
from leaplang.runtime.procedures import Block, ProcedureValue
from leaplang.runtime.references import Reference
from leaplang.runtime.routines import routine
from leaplang.runtime.values import ItemList, ItemSet

_PRIORITY_SHIFT, _QUANTUM_SHIFT, _FIELD = 4, 18, 0o17
_TERMINATED = 2
_LONGEST_SLEEP = 1e9


def priority_in(options: int) -> int:
    return options >> _PRIORITY_SHIFT & _FIELD


def dependents(block: Block) -> ItemSet:
    return ItemSet(block.dependents)


class Processes(Service):
    def __init__(self, machine: Machine) -> None:
        self._processes = machine.host.processes
        self._variables = machine.variables
        self._interrupted, self._no_polling = (
            machine.variables["INTRPT"],
            machine.variables["NOPOLL"],
        )
        self._blocks: dict[int, Block] = {}
        self._quanta: dict[int, int] = {}

    def sprout(
        self, item: int, procedure: ProcedureValue, arguments: list[Any], options: int
    ) -> None:
        if procedure.heading.is_matching:
            arguments = [AsProcess(self._processes), *arguments]
        priority = priority_in(options) or self._variables["DEFPRI"].cell_contents & _FIELD
        self.start(item, lambda: procedure.enter(arguments), options, priority, procedure.block)

    def start(
        self,
        item: int,
        body: Callable[[], object],
        options: int,
        priority: int,
        block: Block | None,
    ) -> None:
        def live() -> None:
            try:
                body()
            except Jump as jump:
                raise stray_jump(jump) from None
            finally:
                self._forget(item)

        if item in (ANY, BINDIT):
            raise Fault("SPROUT needs an item, and cannot use ANY or BINDIT")
        if block is not None:
            self._blocks[item] = block
            block.dependents.add(item)
        if quantum := options >> _QUANTUM_SHIFT & _FIELD:
            self._quanta[item] = 2**quantum
        self._processes.sprout(item, live, options, priority)

    def _forget(self, item: int) -> None:
        self._quanta.pop(item, None)
        if (block := self._blocks.pop(item, None)) is not None:
            block.dependents.discard(item)

    def quantum(self) -> int:
        """That of the running process, in clock ticks."""
        return self._quanta.get(self._processes.current) or self._variables["DEFQNT"].cell_contents

    @routine("TERMINATE(ITEM process)")
    def terminate(self, item: int) -> None:
        self._processes.terminate(item)
        if item in self._blocks and self._processes.status(item) == _TERMINATED:
            self._forget(item)

    @routine("ITEM SUSPEND(ITEM process)")
    def suspend(self, item: int) -> int:
        self._processes.suspend(item)
        return ANY

    @routine("ITEM RESUME(ITEM process, ITEM passed, INTEGER options=0)")
    def resume(self, item: int, passed: int, options: int) -> int:
        return self._processes.resume(item, passed, options)

    @routine("JOIN(LIST processes)")
    def join(self, items: ItemList) -> None:
        self._processes.join(items)

    @routine("URSCHD")
    def reschedule(self) -> None:
        self._processes.reschedule()

    @routine("POLL")
    def poll(self) -> None:
        if self._interrupted.cell_contents and not self._no_polling.cell_contents:
            self._interrupted.cell_contents = 0
            self._processes.reschedule()

    @routine("SLEEP(REAL seconds)")
    def sleep(self, seconds: float) -> None:
        self._processes.sleep(min(seconds, _LONGEST_SLEEP) if seconds > 0 else 0)

    @routine("ITEM MYPROC", quiet=True)
    def current(self) -> int:
        return self._processes.current

    @routine("ITEM CALLER(ITEM process)", quiet=True)
    def caller(self, item: int) -> int:
        return self._processes.caller(item)

    @routine("INTEGER PSTATUS(ITEM process)", quiet=True)
    def status(self, item: int) -> int:
        return self._processes.status(item)

    @routine("PRISET(ITEM process, INTEGER priority)", quiet=True)
    def set_priority(self, item: int, priority: int) -> None:
        if not 0 <= priority <= _FIELD:
            raise Fault(f"a priority runs from 0 to {_FIELD}, and cannot be {priority}")
        self._processes.set_priority(item, priority)


class Events(Service):
    def __init__(self, machine: Machine) -> None:
        self._events = machine.host.events
        self._words: dict[tuple[int, int], Reference] = {}

    @routine("MKEVTT(ITEM type)", quiet=True)
    def make_type(self, item: int) -> None:
        if item in (ANY, BINDIT):
            raise Fault("MKEVTT needs an item, and cannot use ANY or BINDIT")
        self._events.make_type(item)

    @routine("CAUSE(ITEM type, ITEM notice, INTEGER options=0)", writes=True)
    def cause(self, type_: int, notice: int, options: int) -> None:
        self._events.cause(type_, notice, options)

    @routine("ITEM CAUSE1(ITEM type, ITEM notice=0, INTEGER options=0)", writes=True)
    def cause_directly(self, type_: int, notice: int, options: int) -> int:
        self._events.cause1(type_, notice, options)
        return notice

    def interrogate(self, type_: int, options: int) -> int:
        return self._events.interrogate(type_, options)

    def interrogate_several(self, types: ItemList, options: int) -> int:
        return self._events.interrogate_several(list(types), options)

    @routine("ITEM ASKNTC(ITEM type, INTEGER options=0)", writes=True)
    def ask_directly(self, type_: int, options: int) -> int:
        return self._events.askntc(type_, options)

    @routine("INTEGER ANSWER(ITEM type, ITEM notice, ITEM process)", writes=True)
    def answer(self, type_: int, notice: int, process: int) -> int:
        return self._events.answer(type_, notice, process)

    @routine("SETCP(ITEM type, PROCEDURE procedure)")
    def set_cause_procedure(self, type_: int, procedure: ProcedureValue) -> None:
        cause = procedure.taking("item", "item", "integer", purpose="SETCP")
        self._events.set_cause_procedure(type_, cause)

    @routine("SETIP(ITEM type, PROCEDURE procedure)")
    def set_interrogate_procedure(self, type_: int, procedure: ProcedureValue) -> None:
        if procedure.heading.result.kind != "item":
            raise Fault(f"{procedure.heading.name} must be an ITEMVAR procedure to serve SETIP")
        interrogate = procedure.taking("item", "integer", purpose="SETIP")
        self._events.set_interrogate_procedure(type_, interrogate)

    # The words of an event type, which SYS:PROCES.DEF names

    def notices(self, type_: int) -> ItemList:
        return ItemList(self._events.notices(type_))

    def set_notices(self, type_: int, notices: ItemList) -> None:
        self._events.set_notices(type_, list(notices))

    def waiters(self, type_: int) -> ItemList:
        return ItemList(self._events.waiters(type_))

    def set_waiters(self, type_: int, waiters: ItemList) -> None:
        self._events.set_waiters(type_, list(waiters))

    def user_word(self, type_: int, index: int) -> Reference:
        return self._words.setdefault((type_, index), CellType(0))
