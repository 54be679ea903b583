"""How far a program runs, when no breakpoint stops it."""

from __future__ import annotations

from dataclasses import dataclass

from leapd.host.process import TERMINATED, Process
from leaplang.runtime.probes import Activation


class Step:
    """To the next line or return, in any call of any process."""

    def ends_at(self, activation: Activation, line: int | None) -> bool:
        """`line` is the one that the call begins, or None as it returns."""
        return True


@dataclass
class StepOver(Step):
    """To a line of one call, from `first_line` on; or to its return, or to any of its callers."""

    process: Process
    call: Activation
    callers: set[Activation]
    first_line: float

    def ends_at(self, activation: Activation, line: int | None) -> bool:
        if activation is self.call:
            return line is None or line >= self.first_line
        return activation in self.callers or self.process.status == TERMINATED
