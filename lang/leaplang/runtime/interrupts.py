"""Interrupts for the clock, the terminal and overflow, at once or deferred to a polling point.

The clock and the terminal are looked at whenever the program pauses, and while it is idle.
"""

from __future__ import annotations

import math
import sys
from collections import deque
from collections.abc import Callable
from time import monotonic

from leaplang.errors import Fault
from leaplang.runtime import arithmetic
from leaplang.runtime.arithmetic import HALF_MASK, WORD_BITS, word
from leaplang.runtime.console import Console
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.memory import Memory
from leaplang.runtime.procedures import ProcedureValue
from leaplang.runtime.processes import Processes, priority_in
from leaplang.runtime.routines import routine

_TERMINAL, _CLOCK, _REAL_OVERFLOW, _OVERFLOW = 4, 10, 29, 32
_TICK = 1 / 60
_SUSPHIM_AND_RUNME = 9
_MOST_DEFERRED = 10_000


class Interrupts(Service):
    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self._processes = machine.host.processes
        self._handlers: dict[int, tuple[Callable[[], object], int]] = {}
        self._enabled: set[int] = set()
        self._argument: int | None = None
        """That of the handler that is running, if one is."""
        self._next_tick = 0.0
        self._timer, self._timed_switch = 0, -1
        self._deferred: deque[Callable[[], object]] = deque()
        self._causes: list[Callable[[], object]] = []
        self._process: int | None = None
        self._is_resting = True

    @routine("INTMAP(INTEGER index, PROCEDURE handler, INTEGER argument)")
    def map(self, index: int, handler: ProcedureValue, argument: int) -> None:
        self._handlers[_checked(index)] = handler.taking(purpose="INTMAP"), argument
        self._arrange()

    @routine("ENABLE(INTEGER index)")
    def enable(self, index: int) -> None:
        if index == _CLOCK and index not in self._enabled:
            self._next_tick = monotonic() + _TICK
        self._enabled.add(_checked(index))
        self._arrange()

    @routine("DISABLE(INTEGER index)")
    def disable(self, index: int) -> None:
        self._enabled.discard(index)
        self._arrange()

    def _is_armed(self, index: int) -> bool:
        return index in self._enabled and index in self._handlers

    def _arrange(self) -> None:
        may_type = self._is_armed(_TERMINAL) and not self.machine.host.terminal.is_exhausted()
        look = self._look if may_type or self._is_armed(_CLOCK) else None
        self.machine.after_pause = look
        self._processes.when_idle(look)

    def _look(self) -> None:
        if self._argument is not None:
            return
        if self._is_armed(_CLOCK) and (now := monotonic()) >= self._next_tick:
            self._next_tick = max(self._next_tick, now - _TICK) + _TICK
            self._take(_CLOCK)
        if self._is_armed(_TERMINAL):
            for _ in range(self.machine.service(Console).take_typed()):
                self._take(_TERMINAL)
            self._arrange()

    def _take(self, index: int) -> bool:
        if self._argument is not None or not self._is_armed(index):
            return False
        handler, self._argument = self._handlers[index]
        self.machine.variables["XJBCNI"].cell_contents = word(1 << (WORD_BITS - 1 - index))
        try:
            handler()
        finally:
            self._argument = None
        return True

    # Overflow. Only a program that uses INTMAP sends its results through these.

    def exact(self, value: int) -> int:
        if not -(2**63) <= value < 2**63 and self._take(_OVERFLOW):
            return (value + 2**63) % 2**64 - 2**63
        return arithmetic.exact(value)

    def word(self, value: int) -> int:
        if value != word(value):
            self._take(_OVERFLOW)
        return word(value)

    def finite(self, value: float) -> float:
        if not math.isfinite(value) and (self._take(_REAL_OVERFLOW) or self._take(_OVERFLOW)):
            return math.copysign(sys.float_info.max, value)
        return arithmetic.finite(value)

    def survives_division(self, divisor: float, is_real: bool) -> float:
        """A divisor of zero is an overflow. If that is handled, the dividend is the result."""
        if not divisor and ((is_real and self._take(_REAL_OVERFLOW)) or self._take(_OVERFLOW)):
            return 1.0 if is_real else 1
        return divisor

    @routine("CLKMOD")
    def count_down(self) -> None:
        if self._timed_switch != self._processes.switches:
            self._timed_switch = self._processes.switches
            self._timer = self.machine.service(Processes).quantum()
        self._timer -= 1
        if self._timer <= 0:
            self.machine.variables["INTRPT"].cell_contents = -1

    # Deferred interrupts

    @routine("INTSET(ITEM process, INTEGER options)")
    def start_process(self, item: int, options: int) -> None:
        self._process, self._is_resting = item, True
        self.machine.service(Processes).start(
            item, self._serve, options | _SUSPHIM_AND_RUNME, priority_in(options), None
        )

    def _serve(self) -> None:
        while True:
            while self._deferred:
                self._deferred.popleft()()
            self._is_resting = True
            self._processes.suspend(self._processes.current)

    @routine("INTTBL(INTEGER words)")
    def size_buffer(self, words: int) -> None:
        """The queue of deferred interrupts grows as it must."""

    @routine("INTEGER DFCPKT(INTEGER block, ITEM type, ITEM notice, INTEGER options)", writes=True)
    def cause_packet(self, block: int, type_: int, notice: int, options: int) -> int:
        self._causes.append(lambda: self.machine.host.events.cause(type_, notice, options))
        # A pointer to a calling block is negative, so this cannot be taken for one.
        return len(self._causes)

    @routine("DFRINT")
    def defer_mapped(self) -> None:
        if self._argument is None:
            raise Fault("DFRINT can be called only by an interrupt")
        self.defer(self._argument)

    @routine("DFR1IN(INTEGER pointer)")
    def defer(self, pointer: int) -> None:
        if self._process is None:
            raise Fault("an interrupt cannot be deferred before INTSET")
        if len(self._deferred) >= _MOST_DEFERRED:
            raise Fault(f"{_MOST_DEFERRED:,} deferred interrupts are waiting for a polling point")
        is_cause = 0 < pointer <= len(self._causes)
        self._deferred.append(self._causes[pointer - 1] if is_cause else self._call_in(pointer))
        self.machine.variables["INTRPT"].cell_contents = -1
        if self._is_resting:
            self._is_resting = False
            self._processes.make_ready(self._process)

    def _call_in(self, pointer: int) -> Callable[[], object]:
        """A calling block holds its length, the arguments, and the location of the procedure."""
        memory, start = self.machine.service(Memory), pointer & HALF_MASK
        end = start + memory.fetch(start, "integer") - 1
        procedure = memory.fetch(memory.fetch(end, "integer") & HALF_MASK, "procedure")
        if not isinstance(procedure, ProcedureValue):
            raise Fault("a calling block must end with the LOCATION of a procedure")
        kinds = [formal.type.kind for formal in procedure.heading.formals]
        if len(kinds) != end - start - 1:
            raise Fault(
                f"this calling block does not hold the arguments of {procedure.heading.name}"
            )
        values = [memory.fetch(start + n, kind) for n, kind in enumerate(kinds, 1)]
        call = procedure.taking(*kinds, purpose="an interrupt")
        return lambda: call(*values)


def _checked(index: int) -> int:
    if not 0 <= index < WORD_BITS:
        raise Fault(f"there is no interrupt {index}; they run from 0 to {WORD_BITS - 1}")
    return index
