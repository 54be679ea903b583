"""A stopped program, with the frame that commands apply to."""

from __future__ import annotations

import re

from leapclient.errors import InvalidValue
from leapd.host.process import Process
from leapd.jobs.debugging.debugger import Debugger
from leaplang.debugging.run import Frame
from leaplang.errors import Fault
from leaplang.host import MAINPI
from leaplang.symbols import Symbol


def whole_number(text: str, what: str) -> int:
    if not re.fullmatch("[0-9]{1,15}", text):
        raise InvalidValue(f"expected {what}, not {text:.80}" if text else f"expected {what}")
    return int(text)


class Stop:
    def __init__(self, debugger: Debugger, process: Process, frames: list[Frame]) -> None:
        self.debugger, self.evaluator = debugger, debugger.evaluator
        self.execution = debugger.execution
        self.process, self.frames, self.depth = process, frames, 0
        self._first = process, frames
        """Where it stopped. After an error, only these frames still have that process's calls."""

    @property
    def frame(self) -> Frame:
        return self.frames[self.depth]

    def frames_of(self, process: Process) -> list[Frame]:
        return self._first[1] if process is self._first[0] else self.debugger.frames_of(process)

    def variable(self, symbol: Symbol, frame: Frame) -> str | None:
        try:
            value = frame.value_of(symbol)
        except Fault as fault:
            # It refers to what is gone, such as the datum of a deleted item.
            return f"{symbol.name} = ({fault})"
        return value and f"{symbol.name} = {self.evaluator.text_of(value)}"

    def heading(self, frame: Frame) -> str:
        text, procedure = "{}:{}".format(*frame.line), frame.site.procedure
        if procedure is not None:
            arguments = (f"{self.variable(each, frame)!s:.80}" for each in procedure.formals)
            text += f" in {procedure.name}({', '.join(arguments)})"
        return text

    def place(self) -> str:
        """The selected frame, and its line."""
        name, frame = self.execution.name_of(self.process), self.frame
        process = f", process {name}" * (self.process.item != MAINPI)
        return f"> {self.heading(frame)}{process}\n-> {frame.run.chart.text_of(frame.line).strip()}"
