"""Leaving blocks and procedures, counting through a FOR, and what cannot be done at all."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, repeat
from typing import NoReturn

from leaplang.errors import Fault
from leaplang.host import Halted, Terminated
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.references import Reference
from leaplang.runtime.routines import routine

Exits = list[Callable[[], object]]
"""What a call of a procedure must do on leaving the blocks that it is in, innermost last."""

_TURNS_BETWEEN_PAUSES = 2048


class Jump(BaseException):
    """A GO TO out of a procedure. The call that owns `exits` catches it."""

    def __init__(self, exits: Exits, segment: int) -> None:
        self.exits = exits
        self.segment = segment


class Dismissed(BaseException):
    """Thrown into a matching procedure whose FOREACH has ended early."""


LEAVING = (Jump, Dismissed, Terminated)
"""What runs CLEANUP procedures as it passes. An error does not."""
ENDING_CALLS = (Exception, Jump, Terminated)
"""What may pass through many calls while other jobs run."""


def unwind(exits: Exits, depth: int) -> None:
    while len(exits) > depth:
        exits.pop()()


def stray_jump(jump: Jump) -> Exception:
    fault = Fault("this GO TO leads out of its process, or into a call that has ended")
    return fault.with_traceback(jump.__traceback__)


def refuse(message: str) -> NoReturn:
    raise Fault(message)


def no_such_case(index: int) -> NoReturn:
    raise Fault(f"this CASE has no arm for the index {index}")


def case_arm(arms: dict[int, int], index: int, highest: int) -> int:
    """The arm of a numbered CASE, from 1. It is 0 for a gap below `highest`, and else -1."""
    return arms.get(index) or (0 if 0 <= index <= highest else -1)


def is_within(low: int, value: int, stop: int) -> bool:
    return low <= value < stop


def counted(first: int, step: int, limit: int, pause: Callable[[], object]) -> Iterable[int]:
    """The values of a FOR. A long one pauses here, so that a small body need not poll."""
    if step > 0 and limit - first < _TURNS_BETWEEN_PAUSES:
        return range(first, limit + 1, step)
    if not step:
        turns = (repeat(first, _TURNS_BETWEEN_PAUSES) for _ in iter(pause, 0))
        return chain.from_iterable(turns)
    values = range(first, limit + (1 if step > 0 else -1), step)
    if (limit - first) // step < _TURNS_BETWEEN_PAUSES:
        return values
    return chain.from_iterable(_stretches(values, pause))


def _stretches(values: range, pause: Callable[[], object]) -> Iterator[range]:
    while values:
        yield values[:_TURNS_BETWEEN_PAUSES]
        values = values[_TURNS_BETWEEN_PAUSES:]
        pause()


class System(Service):
    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.counts: dict[int, int] = {}
        """For a profile: how often each statement has begun."""

    def variable(self, name: str) -> Reference:
        return self.machine.variables[name]

    def count(self, statement: int) -> None:
        self.counts[statement] = self.counts.get(statement, 0) + 1

    @routine("K_ZERO", quiet=True)
    def zero_counts(self) -> None:
        self.counts.clear()

    @routine("K_OUT", quiet=True)
    def write_counts(self) -> None:
        """The profile is given when the program ends, however it ends."""

    @routine("COMMIT")
    def commit(self) -> None:
        self.machine.host.commit()

    @routine("HALTF", later=True)
    def halt(self) -> NoReturn:
        raise Halted("a stored procedure cannot stop the program that called it")

    def call_monitor(self, argument: int, function: str, refusal: str) -> int:
        if not is_exit(function):
            raise Fault(refusal)
        self.halt()


def is_exit(function: str) -> bool:
    """Whether CALL with that name of a monitor's function stops the program."""
    return function[:6].strip().upper() == "EXIT"
