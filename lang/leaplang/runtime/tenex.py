"""The file routines of TENEX SAIL, on the same channels as the others. A JFN is its channel."""

from __future__ import annotations

from leaplang.errors import Fault
from leaplang.runtime.channel import Channel
from leaplang.runtime.channels import Channels, is_missing
from leaplang.runtime.console import Console
from leaplang.runtime.file_contents import BYTES_PER_WORD
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.routines import routine

# The flags of GTJFN, and of OPENF
_NEW_ONLY, _OLD_ONLY = 1 << 34, 1 << 33
_ACCESS = {"R": 0o200000, "W": 0o100000, "A": 0o20000}
_BYTE_SIZE_SHIFT = 30
# The fields of JFNS
_DEVICE, _NAME, _EXTENSION, _VERSION = (0o7 << shift for shift in (33, 27, 24, 21))
_ALWAYS_DEVICE, _PUNCTUATED = 1 << 33, 1
_FAILED = -1


class TenexFiles(Service):
    def __init__(self, machine: Machine) -> None:
        self._channels, self._console = machine.service(Channels), machine.service(Console)
        self._skip = machine.variables["_SKIP_"]
        self._warn = machine.warn
        self._reasons: dict[int, str] = {}
        """For each value that _SKIP_ has had after a failure, why; and for -1, the last."""

    def _note(self, flag: int) -> bool:
        """Sets _SKIP_, and tells whether all went well."""
        self._skip.cell_contents = flag
        if flag:
            self._reasons[flag] = self._reasons[-1] = self._channels.reason or "it exists already"
        return not flag

    # Opening and closing

    def _attach(self, channel: Channel, name: str, modes: str) -> int:
        """A file that is opened to be read and written is changed in place."""
        channels, number = self._channels, channel.number
        flag = channels.attach(number, name, modes)
        if "R" not in modes or "W" not in modes or "A" in modes:
            return flag
        if is_missing(flag) and "O" not in modes:
            flag = channels.attach(number, name, "W")
            if not flag:
                channels.close_output(number)
                flag = channels.attach(number, name, modes)
        if not flag:
            channel.share_position()
        return flag

    @routine("INTEGER OPENFILE(STRING file, STRING modes)")
    def open_file(self, specification: str, modes: str) -> int:
        modes, asks = modes.upper(), not specification.strip()
        while True:
            name = self._console.file_name() if asks else specification
            channel = self._channels.reserve(name or "")
            flag = self._attach(channel, name or "", modes) if channel else _FAILED
            if self._note(flag) and channel:
                return channel.number
            if channel:
                self._channels.discard(channel.number)
            if "E" in modes:
                return -1
            if name is None:
                raise Fault("OPENFILE asks for the name of a file, but the input has ended")
            complaint = f"cannot open {name:.200}: {self._reasons[-1]}"
            if not asks:
                raise Fault(complaint)
            self._warn(f"{complaint}; type another name")

    @routine("INTEGER GTJFN(STRING file, INTEGER flags)", later=True)
    def name_file(self, specification: str, flags: int) -> int:
        channels = self._channels
        specification = specification.strip() or self._console.file_name() or ""
        channel = channels.reserve(specification)
        flag = 0 if channel else _FAILED
        if channel and channel.device == "DSK" and flags & (_NEW_ONLY | _OLD_ONLY):
            flag = channels.attach(channel.number, specification, "R")
            channel.input = None
            if flags & _NEW_ONLY:
                flag, channels.reason = 0 if flag else _FAILED, None
        if self._note(flag) and channel:
            return channel.number
        if channel:
            channels.discard(channel.number)
        return -1

    @routine("OPENF(INTEGER channel, INTEGER flags)", later=True)
    def open_named(self, number: int, flags: int) -> None:
        channel = self._channels.channel(number)
        modes = "".join(letter for letter, bit in _ACCESS.items() if flags & bit)
        if self._note(self._attach(channel, channel.name, modes)) and channel.input is not None:
            channel.input.is_binary = flags >> _BYTE_SIZE_SHIFT & 0o77 == 8

    @routine("CLOSF(INTEGER channel)", later=True)
    def close_named(self, number: int) -> None:
        self._channels.close_both(number)
        self._note(0)

    @routine("RLJFN(INTEGER channel)", later=True)
    def release(self, number: int) -> None:
        self._channels.release(number)
        self._note(0)

    @routine("INTEGER CVJFN(INTEGER channel)", later=True)
    def number_of(self, number: int) -> int:
        self._note(0)
        return self._channels.channel(number).number

    @routine("STRING JFNS(INTEGER channel, INTEGER flags)", quiet=True, later=True)
    def name_of(self, number: int, flags: int) -> str:
        channel = self._channels.channel(number)
        if channel.device != "DSK":
            return f"{channel.device}:"
        if not flags >> 18:
            return channel.name
        stem, dot, extension = channel.name.rpartition(".")
        stem, extension = (stem, extension) if dot else (extension, "")
        fields = (
            (flags & _DEVICE == _ALWAYS_DEVICE, "", "DSK", ":"),
            (flags & _NAME, "", stem, ""),
            (flags & _EXTENSION, ".", extension, ""),
            (flags & _VERSION, ";", "1", ""),
        )
        return "".join(
            before + text + after if flags & _PUNCTUATED else text
            for is_wanted, before, text, after in fields
            if is_wanted
        )

    @routine("ERSTR(INTEGER error, INTEGER fork=0)", quiet=True, later=True)
    def write_reason(self, error: int, fork: int) -> None:
        unknown = "no error" if error in (-1, 0) else f"error {error & (2**36 - 1):o}"
        self._console.write(self._reasons.get(error, unknown))

    # Characters and positions

    @routine("INTEGER CHARIN(INTEGER channel)", later=True)
    def read_character(self, number: int) -> int:
        return ord(self._channels.channel(number).read_characters(1, "")[0] or "\0")

    @routine("STRING SINI(INTEGER channel, INTEGER count, STRING break)", later=True)
    def read_string(self, number: int, count: int, last: str) -> str:
        channel = self._channels.channel(number)
        text, has_broken = channel.read_characters(count, last[:1])
        self._skip.cell_contents = ord(last[0]) if has_broken else -(len(text) == count)
        return text

    @routine("INTEGER RCHPTR(INTEGER channel)", quiet=True, later=True)
    def character_position(self, number: int) -> int:
        return self._channels.channel(number).position

    @routine("SCHPTR(INTEGER channel, INTEGER position)", later=True)
    def move_to_character(self, number: int, position: int) -> None:
        self._channels.channel(number).move_to(position)

    @routine("INTEGER RWDPTR(INTEGER channel)", quiet=True, later=True)
    def word_position(self, number: int) -> int:
        return -(-self.character_position(number) // BYTES_PER_WORD)

    @routine("SWDPTR(INTEGER channel, INTEGER position)", later=True)
    def move_to_word(self, number: int, position: int) -> None:
        self._channels.channel(number).move_to(position * BYTES_PER_WORD, by_bytes=True)
