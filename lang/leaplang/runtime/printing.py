"""Where PRINT writes: to the terminal, to a file, to both or to neither."""

from __future__ import annotations

from leaplang.errors import Fault
from leaplang.runtime.channel import OutputFile
from leaplang.runtime.channels import Channels
from leaplang.runtime.console import Console
from leaplang.runtime.file_contents import parse_file_name
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.routines import routine

_MODES = {
    "T": (True, False, False),
    "N": (False, False, False),
    "O": (True, True, False),
    "S": (False, True, False),
    "B": (True, True, True),
    "F": (False, True, True),
}
"""Whether the terminal gets the text, whether a file is open, and whether that gets the text."""


class Printing(Service):
    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self._console = machine.service(Console)
        self._to_terminal, self._is_open, self._to_file = _MODES["T"]
        self._file: OutputFile | None = None
        """The last one. It is kept when closed, so that a null name can go on with it."""

    def write(self, text: str) -> None:
        if self._to_terminal:
            self._console.write_string(text)
        if self._to_file and self._file is not None:
            self._file.write(self.machine.glyphs.written(text).encode())

    def finish(self) -> None:
        if self._is_open and self._file is not None:
            self.machine.service(Channels).save(self._file)

    @routine("SETPRINT(STRING file, STRING mode)", later=True)
    def direct(self, specification: str, mode: str) -> None:
        mode = mode[:1].upper()
        if mode in ("C", "I"):
            self._to_terminal = mode == "C"
            return
        if mode not in _MODES:
            raise Fault(f"{mode!r} is not a mode of SETPRINT; they are {', '.join(_MODES)}, C, I")
        if not _MODES[mode][1]:
            self.finish()
        elif specification.strip() or self._file is None:
            self._open(specification.strip() or self._console.file_name() or "")
        self._to_terminal, self._is_open, self._to_file = _MODES[mode]

    def _open(self, specification: str) -> None:
        parsed = parse_file_name(specification)
        if parsed is None or not parsed.name:
            raise Fault(f"SETPRINT needs the name of a file, and {specification!r:.80} is not one")
        if self._is_open and self._file and self._file.name.casefold() == parsed.name.casefold():
            return
        self.finish()
        try:
            self._file = self.machine.service(Channels).new_file(parsed.name)
        except OSError as error:
            raise Fault(f"cannot open {parsed.name}: {error.strerror}") from None

    @routine("INTEGER GETPRINT", quiet=True, later=True)
    def mode(self) -> int:
        now = self._to_terminal, self._is_open, self._to_file
        return ord(next(letter for letter, settings in _MODES.items() if settings == now))
