"""The routines for channels and files."""

from __future__ import annotations

from collections.abc import Callable

from leaplang.errors import Fault
from leaplang.runtime import numerals
from leaplang.runtime.arithmetic import HALF_MASK, rotate
from leaplang.runtime.breaks import Breaks
from leaplang.runtime.channel import BLOCK_BYTES, Channel, InputFile, OutputFile
from leaplang.runtime.console import Console
from leaplang.runtime.file_contents import BYTES_PER_WORD, FileName, parse_file_name
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.memory import Memory
from leaplang.runtime.references import Argument, Reference
from leaplang.runtime.routines import routine
from leaplang.runtime.strings import pack_sixbit
from leaplang.runtime.values import Array

_CHANNELS = range(16)
_DEVICES = ("DSK", "TTY", "NUL")
_NOT_FOUND, _PROTECTED, _EXISTS, _BAD_NAME = 0, 2, 4, 0o10
_HANDLES_BAD_NAMES = 0o10000
_TENEX_TERMINAL = (0o100, 0o101)


def is_missing(flag: int) -> bool:
    """Whether a FLAG says that there is no such file."""
    return flag == ~HALF_MASK | _NOT_FOUND


def _sixbit_name(name: FileName) -> tuple[int, int, int]:
    stem, _, extension = name.name.partition(".")
    owner = name.project[:3].rjust(3) + name.programmer[:3].rjust(3)
    return pack_sixbit(stem), pack_sixbit(extension[:3]), pack_sixbit(owner)


class Channels(Service):
    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self._open: dict[int, Channel] = {}
        self._files = machine.host.files
        self._skip = machine.variables["_SKIP_"]
        self._written: dict[str, bool] = {}
        """The files that this run wrote, and whether it gave them line numbers."""
        self._last_file = [0] * 6
        self.reason: str | None = None
        """Why the last file could not be opened."""

    def finish(self) -> None:
        for number in list(self._open):
            self.release(number)

    def channel(self, number: int) -> Channel:
        if number not in self._open:
            if number not in _TENEX_TERMINAL:
                raise Fault(f"channel {number} is not open")
            self._open[number] = Channel(number, "TTY", 0, self.machine)
        return self._open[number]

    # Opening and closing

    @routine("INTEGER GETCHAN", quiet=True)
    def unused(self) -> int:
        return next((number for number in _CHANNELS if number not in self._open), -1)

    @routine(
        "OPEN(INTEGER channel, STRING device, INTEGER mode, INTEGER inputs, INTEGER outputs,"
        " @INTEGER count, @INTEGER break, @INTEGER eof)"
    )
    def open(
        self, number: int, device: str, mode: int, inputs: int, outputs: int, *variables: Reference
    ) -> None:
        if number not in _CHANNELS:
            raise Fault(f"there is no channel {number}; they run from 0 to {_CHANNELS[-1]}")
        self.release(number)
        device = device.strip().removesuffix(":").upper()
        if device in _DEVICES:
            self._open[number] = Channel(number, device, mode, self.machine)
            self.set_input(number, *variables)
            variables[-1].cell_contents = 0
        elif not variables[-1].cell_contents:
            raise Fault(f"there is no device {device:.40}; the devices are {', '.join(_DEVICES)}")

    @routine("SETINPUT(INTEGER channel, @INTEGER count, @INTEGER break, @INTEGER eof)")
    def set_input(self, number: int, *variables: Reference) -> None:
        channel = self.channel(number)
        channel.count, channel.break_character, channel.end_of_file = variables

    @routine("CLOSIN(INTEGER channel)", quiet=True)
    def close_input(self, number: int) -> None:
        self.channel(number).input = None

    @routine("CLOSO(INTEGER channel)", quiet=True)
    def close_output(self, number: int) -> None:
        channel = self.channel(number)
        file, channel.output = channel.output, None
        if file is not None:
            self.save(file)

    def save(self, file: OutputFile) -> None:
        try:
            self._files.write(file.name, bytes(file.content))
        except OSError as error:
            raise Fault(f"cannot write {file.name}: {error.strerror}") from None
        self._written[file.name.casefold()] = file.is_numbered

    @routine("CLOSE(INTEGER channel, INTEGER inhibit=0)", quiet=True)
    def close_both(self, number: int, inhibit: int = 0) -> None:
        self.close_input(number)
        self.close_output(number)

    @routine("RELEASE(INTEGER channel, INTEGER inhibit=0)", quiet=True)
    @routine("BOOLEAN CFILE(INTEGER channel)", quiet=True)
    def release(self, number: int, inhibit: int = 0) -> bool:
        was_open = number in self._open
        if was_open:
            self.close_both(number)
            del self._open[number]
        return was_open

    # Naming files

    def _attempt(
        self, number: int, specification: str, action: Callable[[Channel, str], int]
    ) -> int:
        """Gives the value for FLAG. `action` gives the size of the file."""
        channel, name = self.channel(number), parse_file_name(specification)
        if channel.device != "DSK":
            return 0
        if name is None:
            if not channel.mode & _HANDLES_BAD_NAMES:
                self.machine.warn(f"{specification!r:.80} is not the name of a file")
            self.reason = "it is not the name of a file"
            return ~HALF_MASK | _BAD_NAME
        try:
            size = action(channel, name.name)
        except OSError as error:
            codes = {FileNotFoundError: _NOT_FOUND, FileExistsError: _EXISTS}
            self.reason = error.strerror
            return ~HALF_MASK | codes.get(type(error), _PROTECTED)
        stem, extension, owner = _sixbit_name(name)
        channel.name, words = name.name, -(-size // BYTES_PER_WORD)
        self._last_file = [owner, stem, extension, rotate(-words, 18), 0, words]
        return 0

    def _look_up(self, channel: Channel, name: str) -> int:
        channel.input = None
        numbered = self._written.get(name.casefold())
        content = self._files.read(name)
        channel.input = InputFile(
            name, content, numbered is not None, bool(numbered), self.machine.glyphs
        )
        return len(content)

    def _existing(self, name: str) -> bytes | None:
        try:
            return self._files.read(name)
        except FileNotFoundError:
            return None

    def _enter(self, channel: Channel, name: str) -> int:
        self.close_output(channel.number)
        channel.output = self.new_file(name)
        return 0

    def new_file(self, name: str) -> OutputFile:
        # The file appears when it is closed, but FLAG must tell now whether it can.
        self._files.check_writable(name)
        return OutputFile(name)

    def _append(self, channel: Channel, name: str) -> int:
        self._enter(channel, name)
        channel.output = OutputFile(name, self._existing(name) or b"")
        return channel.output.offset

    def _rename(self, channel: Channel, name: str) -> int:
        file = channel.output or channel.input_file
        self.close_output(channel.number)
        if not name:
            self._files.remove(file.name)
            channel.input = None
        elif name.casefold() != file.name.casefold():
            if self._existing(name) is not None:
                raise FileExistsError
            self._files.rename(file.name, name)
            if file.name.casefold() in self._written:
                self._written[name.casefold()] = self._written.pop(file.name.casefold())
            self._look_up(channel, name)
        return len(file.content)

    @routine("LOOKUP(INTEGER channel, STRING file, @INTEGER flag)")
    def look_up(self, number: int, specification: str, flag: Reference) -> None:
        flag.cell_contents = self._attempt(number, specification, self._look_up)

    @routine("ENTER(INTEGER channel, STRING file, @INTEGER flag)")
    def enter(self, number: int, specification: str, flag: Reference) -> None:
        flag.cell_contents = self._attempt(number, specification, self._enter)

    @routine("RENAME(INTEGER channel, STRING file, INTEGER protection, @INTEGER flag)")
    def rename(self, number: int, specification: str, protection: int, flag: Reference) -> None:
        flag.cell_contents = self._attempt(number, specification, self._rename)

    def reserve(self, specification: str) -> Channel | None:
        """A channel that has that name, but no file yet. If there is none, `reason` says why."""
        # On TENEX no file gets the channel 0, and programs take that for one not yet opened.
        numbers = (*_CHANNELS[1:], 0) if self.machine.pdp10 else _CHANNELS
        number = next((each for each in numbers if each not in self._open), -1)
        name = parse_file_name(specification)
        if number < 0:
            self.reason = "every channel is in use"
        elif name is None or not (name.name or name.device):
            self.reason = "it is not the name of a file"
        else:
            device = name.device if name.device in _DEVICES else "DSK"
            self._open[number] = channel = Channel(number, device, 0, self.machine)
            channel.name = name.name
            return channel
        return None

    def discard(self, number: int) -> None:
        """Frees a channel whose file could not be opened."""
        del self._open[number]

    def attach(self, number: int, specification: str, modes: str) -> int:
        """Opens a file to R(ead), W(rite) or A(ppend). Gives the value for a FLAG."""
        writes = "W" in modes or "A" in modes
        reads = "R" in modes or "O" in modes or not writes
        flag = self._attempt(number, specification, self._look_up) if reads else 0
        if writes and not flag:
            action = self._append if "A" in modes else self._enter
            flag = self._attempt(number, specification, action)
        return flag

    @routine("FILEINFO(ARRAY information)")
    def describe_last(self, array: Array) -> None:
        if array.kind != "integer" or len(array.cells) < len(self._last_file):
            raise Fault("FILEINFO needs an integer array of six elements")
        array.cells[: len(self._last_file)] = self._last_file

    @routine("INTEGER CVFIL(STRING file, @INTEGER extension, @INTEGER owner)")
    def pack_name(self, specification: str, extension: Reference, owner: Reference) -> int:
        name = parse_file_name(specification)
        self._skip.cell_contents = 0 if name else -1
        stem, extension.cell_contents, owner.cell_contents = (
            _sixbit_name(name) if name else (0, 0, 0)
        )
        return stem

    # Text

    @routine("STRING INPUT(INTEGER channel, INTEGER table)")
    def read_text(self, number: int, table: int) -> str:
        return self.channel(number).read_text(self.machine.service(Breaks).table(table))

    @routine("INTEGER INTIN(INTEGER channel)")
    def read_integer(self, number: int) -> int:
        return numerals.integer_of(self.channel(number).read_number(numerals.NUMBER))

    @routine("REAL REALIN(INTEGER channel)")
    def read_real(self, number: int) -> float:
        return numerals.real_of(self.channel(number).read_number(numerals.NUMBER))

    @routine("REAL LREALIN(INTEGER channel)", later=True)
    def read_long_real(self, number: int) -> float:
        return numerals.real_of(self.channel(number).read_number(numerals.LONG_NUMBER))

    @routine("OUT(INTEGER channel, STRING text)")
    def write_text(self, number: int, text: str) -> None:
        if number == -1:
            self.machine.service(Console).write(text)
        else:
            self.channel(number).write_text(text)

    @routine("LINOUT(INTEGER channel, INTEGER number)")
    def write_line_number(self, number: int, line: int) -> None:
        channel = self.channel(number)
        channel.write_text(f"{abs(line) % 100_000:05}\t")
        if channel.output is not None:
            channel.output.is_numbered = True

    # Words

    @routine("INTEGER WORDIN(INTEGER channel)")
    def read_word(self, number: int) -> int:
        return sum(self.channel(number).read_words(1))

    @routine("WORDOUT(INTEGER channel, WORD value)")
    def write_word(self, number: int, value: int) -> None:
        self.channel(number).write_words([value])

    @routine("ARRYIN(INTEGER channel, PLACE first, INTEGER count)")
    def read_words(self, number: int, first: Argument, count: int) -> None:
        words = self.channel(number).read_words(max(count, 0))
        self.machine.service(Memory).store_words(first, words)

    @routine("ARRYOUT(INTEGER channel, PLACE first, INTEGER count)")
    def write_words(self, number: int, first: Argument, count: int) -> None:
        self.channel(number).write_words(self.machine.service(Memory).words(first, count))

    @routine("USETI(INTEGER channel, INTEGER block)", quiet=True)
    def seek_input(self, number: int, block: int) -> None:
        self.channel(number).input_file.seek(max(block - 1, 0) * BLOCK_BYTES)

    @routine("USETO(INTEGER channel, INTEGER block)", quiet=True)
    def seek_output(self, number: int, block: int) -> None:
        channel = self.channel(number)
        channel.update_in_place()
        channel.output_file.offset = max(block - 1, 0) * BLOCK_BYTES
