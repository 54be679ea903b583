"""A compiled program, and one run of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from inspect import currentframe
from itertools import chain, groupby, islice
from types import CellType, CodeType, FrameType, FunctionType, TracebackType
from typing import Any, NamedTuple

from leaplang import dropping, symbols
from leaplang.errors import Fault, Place, RunError, SourceError
from leaplang.generate.code import Code
from leaplang.generate.names import BREATHE, PAUSE, PENDING, UNWOUND
from leaplang.generate.templates import BUILT_INS
from leaplang.host import Host
from leaplang.profiles import Listing
from leaplang.runtime.allowance import RESERVE
from leaplang.runtime.arrays import Record
from leaplang.runtime.control import Jump, System, stray_jump
from leaplang.runtime.machine import Machine
from leaplang.runtime.matching import Matches
from leaplang.runtime.procedures import ProcedureItems, ProcedureValue
from leaplang.runtime.values import CELL_BYTES, Array
from leaplang.types import Type

_CALLS_NOTED = 12
_FRAMES_SEARCHED = 64
_TRACEBACK_KEPT = 64
_MANY_TOKENS = 1000
_MESSAGES: dict[type[BaseException], str] = {
    RecursionError: "procedure calls are nested too deeply; does this recursion never end?",
    ZeroDivisionError: "division by zero",
    OverflowError: "overflow: the number is too large",
    MemoryError: "there is not enough memory",
}


class Parameter(NamedTuple):
    name: str
    kind: str
    """integer, boolean, real, string, item, ?item, set or list; or other, for all the rest."""


class Signature(NamedTuple):
    """The heading of a procedure that a host may call."""

    name: str
    place: Place
    matching: bool
    result: str | None
    parameters: tuple[Parameter, ...]


def signature_of(procedure: symbols.Procedure) -> Signature:
    def kind(type_: Type) -> str:
        is_plain = type_.is_algebraic or type_.is_collection or type_.kind == "item"
        return "boolean" if type_.is_boolean else type_.kind if is_plain else "other"

    def parameter(formal: symbols.Variable) -> Parameter:
        if "?" in formal.qualifiers:
            return Parameter(formal.name, "?item")
        return Parameter(formal.name, "other" if formal.by_reference else kind(formal.type))

    assert procedure.at is not None
    result = kind(procedure.type.of) if procedure.type.of else None
    parameters = tuple(map(parameter, procedure.formals))
    return Signature(procedure.name, procedure.at.place, procedure.is_matching, result, parameters)


@dataclass(frozen=True, eq=False)
class Program:
    """It keeps no state, so it may be run any number of times, and at once."""

    warnings: list[SourceError]
    is_entry: bool
    """Whether it is a file of procedures, with no statements of its own."""
    writes: bool
    """Whether it may change the store."""
    procedures: dict[str, Signature]
    """The INTERNAL procedures of an ENTRY file, by their names in upper case."""
    code: Code
    end: Place
    listing: Listing | None
    pdp10: bool
    exact_names: bool
    glyphs: frozenset[str]
    """The characters of its strings that `Glyphs` must know of."""

    def start(self, host: Host) -> Run:
        return Run(self, host)


def _drop_variables(frame: FrameType) -> None:
    """Only records, and arrays of compound values, can be more than a few Python objects."""
    dropping.drop(
        *(
            each
            for each in dropping.take_variables(frame)
            if isinstance(each, Record)
            or (isinstance(each, Array) and (each.kind == "record" or each.kind in CELL_BYTES))
        )
    )


class Run:
    """Its methods are called in the host's main process, but for those that say otherwise.

    The host starts its processes within a `stack.Room`.
    """

    def __init__(self, program: Program, host: Host) -> None:
        self._program = program
        self._host = host
        self._machine = Machine(host, self._here)
        self._counts = self._machine.service(System).counts
        self._globals: dict[str, Any] = {"__builtins__": BUILT_INS, PENDING: False}
        self._main_frame: FrameType | None = None
        """Found at a pause. While it is held, the program's variables outlive its function."""

    def main(self) -> None:
        """Runs the program. For an ENTRY file, makes its procedures ready to be called."""
        self._enter(None)
        if not self._program.is_entry:
            self.finish()

    def go_on(self, program: Program, closure: tuple[CellType, ...]) -> None:
        """Runs the next input of a shell, with the cells of its free variables."""
        self._program = program
        self._enter(closure)

    def _enter(self, closure: tuple[CellType, ...] | None) -> None:
        code, machine = self._program.code, self._machine
        machine.pdp10 = self._program.pdp10
        if self._program.glyphs:
            machine.glyphs.note_constants(self._program.glyphs)
        self._globals.update({name: machine.bound(each) for name, each in code.globals.items()})
        self._globals[PAUSE] = self._pause
        self._globals[RESERVE] = self._host.reserve
        self._globals[BREATHE], self._globals[UNWOUND] = self._host.breathe, 0
        try:
            FunctionType(code.main, self._globals, closure=closure)()
            if self._main_frame is not None:
                _drop_variables(self._main_frame)
        except Jump as jump:
            raise stray_jump(jump) from None
        finally:
            self._main_frame = None

    def recover(self) -> None:
        """Makes a shell ready to go on, once a failure has ended its processes."""
        self._machine.service(Matches).close()

    def finish(self) -> None:
        """Writes the files that are still open."""
        self._machine.finish()

    def _procedure(self, name: str, arguments: Sequence[Any]) -> tuple[ProcedureValue, list[Any]]:
        procedure = self._machine.service(ProcedureItems).exported[name]
        pairs = zip(procedure.heading.formals, arguments, strict=True)
        return procedure, [
            CellType(each) if formal.by_reference else each for formal, each in pairs
        ]

    def call(self, name: str, arguments: Sequence[Any]) -> Any:
        procedure, values = self._procedure(name, arguments)
        try:
            result = procedure.call(values)
        except Jump as jump:
            raise stray_jump(jump) from None
        self._machine.finish()
        return result

    def match(self, name: str, arguments: Sequence[Any]) -> Iterator[list[int]]:
        """For each SUCCEED, the items of the procedure's item parameters."""
        procedure, values = self._procedure(name, arguments)
        formals = list(enumerate(procedure.heading.formals))
        questions = tuple(position for position, formal in formals if formal.is_question)
        group = self._machine.service(Matches).group()
        for _ in group.start(0, procedure.enter, values, questions):
            yield [
                values[position].cell_contents if formal.is_question else values[position]
                for position, formal in formals
                if formal.type.kind == "item"
            ]

    def close(self) -> None:
        """Called once the processes have ended."""
        try:
            self._machine.close()
        finally:
            # What the globals hold refers back to this run.
            self._globals.clear()

    def drop_program(self) -> None:
        """The last call of all. A run is on cycles, where a long program must not be left."""
        if len(self._program.code.tokens) > _MANY_TOKENS:
            dropping.drop(self._program)
        del self._program

    def state(self) -> list[object]:
        """All that holds values of the program, apart from the frames of its processes."""
        return [self._globals, self._machine]

    def request_pause(self) -> None:
        """May be called from any thread."""
        self._globals[PENDING] = True

    def _pause(self) -> None:
        if self._globals[PENDING]:
            self._globals[PENDING] = False
            self._main_frame = self._main_frame or self._find_main_frame()
            self._host.pause()
            if self._machine.after_pause is not None:
                self._machine.after_pause()

    def _find_main_frame(self) -> FrameType | None:
        frame = currentframe()
        for _ in range(_FRAMES_SEARCHED):
            if frame is None or self._is_main(frame):
                return frame
            frame = frame.f_back
        return None

    def _is_main(self, frame: FrameType) -> bool:
        return frame.f_code is self._program.code.main and frame.f_globals is self._globals

    def profile(self) -> str:
        listing = self._program.listing
        return "" if listing is None else listing.with_counts(self._counts)

    # Places

    def _here(self) -> Place:
        return self.place_of(currentframe()) or self._program.end

    def place_of(self, frame: FrameType | None) -> Place | None:
        """Where in the program a process is, given its innermost frame."""
        while frame is not None and frame.f_globals is not self._globals:
            frame = frame.f_back
        return None if frame is None else self._program.code.place(frame.f_code, frame.f_lasti)

    def _entries(self, error: BaseException) -> Iterator[TracebackType]:
        """Those of its traceback, from the outermost call inwards."""
        entry = error.__traceback__
        while entry is not None:
            self._host.breathe()
            yield entry
            entry = entry.tb_next

    def locate(self, error: BaseException) -> RunError:
        """The error at its place in the program, with the calls that led there."""
        steps: list[TracebackType] = []
        last = previous = None
        for entry in self._entries(error):
            frame = entry.tb_frame
            if frame.f_globals is self._globals and frame is not previous:
                last = entry
                # The functions that have no SAIL name only pass a call on.
                if frame.f_code.co_name != "<lambda>":
                    steps.append(entry)
            previous = frame
        message = str(error) if isinstance(error, Fault) else _MESSAGES.get(type(error))
        message = message or f"this statement met a fault in leapd: {error!r:.200}"
        place = self._program.end if last is None else self._program.code.place(*_step(last))
        located = RunError(message, place, self._calls(steps))
        located.__cause__ = error
        return located

    def _calls(self, steps: list[TracebackType]) -> list[str]:
        code = self._program.code
        notes: list[str] = []
        callees = (code.procedures.get(each.tb_frame.f_code.co_name) for each in reversed(steps))
        callers = chain(map(_step, islice(reversed(steps), 1, None)), [None])
        for (name, caller), repeats in groupby(zip(callees, callers, strict=False)):
            if name is None:
                continue
            if len(notes) == _CALLS_NOTED:
                return [*notes, "  and in more calls before those"]
            note, count = f"  in {name}", 0
            for _ in repeats:
                count += 1
                self._host.breathe()
            if caller is not None:
                note += ", called at {}:{}".format(*code.place(*caller))
            notes.append(note + f" ({count:,} times)" * (count > 1))
        return notes

    def forget(self, error: BaseException) -> None:
        """Frees the variables of the calls that an error has ended, and most of its traceback."""
        entries = list(self._entries(error))
        # A frame refers to its caller's, so only the innermost can be freed alone.
        while entries:
            self._host.breathe()
            entry = entries.pop()
            if len(entries) >= _TRACEBACK_KEPT:
                entry.tb_next = None
            if self._is_main(entry.tb_frame):
                _drop_variables(entry.tb_frame)
            else:
                with suppress(RuntimeError):
                    entry.tb_frame.clear()


def _step(entry: TracebackType) -> tuple[CodeType, int]:
    return entry.tb_frame.f_code, entry.tb_lasti
