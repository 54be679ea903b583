"""Scans a command line by a table, into a routine's name and its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from leapclassics.base.places import Source
from leapclassics.simple.commands.descriptions import read_description
from leapclassics.simple.commands.tables import Call, Entry, Key, Parameter, has_type
from leapclassics.simple.grammars.reading import Warn
from leapclient import Database, InvalidValue, LimitExceeded, NotFound

MAX_DEPTH = 100
MAX_CALLS = 100_000
"""Of sub-entries, for one line."""

Value: TypeAlias = "str | tuple[Value, ...]"
_Taken = tuple[Value, str] | None
"""A value and the text that is still unread, or None for no value."""


class Command(NamedTuple):
    """A scanned line. `str` gives it as `leap simple commands` prints it.

    Attributes:
        routine: The name after the keyword's *RTN*.
        scanned: The line's length, less trailing blanks, plus 1.
        values: For each parameter its text, or a tuple of values if a sub-entry filled it. One that
            was not filled has its initial value, or else "".
        filled: For each parameter, whether the line filled it.
    """

    routine: str
    scanned: int
    values: tuple[Value, ...]
    filled: tuple[bool, ...]

    def __str__(self) -> str:
        flags = tuple(str(int(flag)) for flag in self.filled)
        return _spelled((self.routine, str(self.scanned), self.values, flags, ""))


def _spelled(value: Value) -> str:
    return value if isinstance(value, str) else f"({','.join(map(_spelled, value))})"


class CommandLanguage:
    """The language that a description defines.

    Args:
        db: As for `analyse`. It is used only to read the description.
        description: The content of a description file.
        file: Its name in errors.
        warn: Gets a located error for each initial value of a wrong type.

    Attributes:
        name: The *TBL-NAME*.
        keywords: In capitals, and in the order of the description.
        table: The lines of the table, the last being `$$$`.

    Raises:
        CompileError: The description is malformed.
    """

    def __init__(
        self, db: Database, description: str, *, file: str = "description", warn: Warn | None = None
    ) -> None:
        table = read_description(db, Source(file, description), warn)
        entries = table.entries()
        self._commands = [entry for entry in entries if entry.routine]
        self._sub_entries = {e.name.upper(): e for e in reversed(entries) if not e.routine}
        self.name = table.name
        self.keywords = [entry.name.upper() for entry in self._commands]
        self.table = list(table.lines())

    def scan(self, line: str) -> Command:
        """Returns the command that `line` spells.

        Raises:
            InvalidValue: It spells none. The error's column is where the scanner gave up.
            LimitExceeded: Sub-entries were called more than 100 deep, or 100,000 times.
        """
        line = line.rstrip()
        text = line.upper()
        for entry, keyword in zip(self._commands, self.keywords, strict=True):
            item, rest = _next_item(entry, text)
            if item == keyword:
                break
        else:
            raise InvalidValue("this is not a keyword", column=_column(line, text), text=line)
        filling = _Scan(self._sub_entries).fill(entry, rest)
        left_over, _ = _next_item(entry, filling.rest)
        if filling.problem or left_over:
            problem = filling.problem or f"no parameter of {keyword} takes {left_over:.40}"
            raise InvalidValue(problem, column=_column(line, filling.rest), text=line)
        return Command(entry.routine, len(line) + 1, filling.values, filling.filled)

    def run(self, line: str, routines: Mapping[str, Callable[[Command], Any]]) -> Any:
        """Scans `line`, calls the one of the `routines` that its command names, and returns that.

        Raises:
            NotFound: There is no routine of that name.
            InvalidValue, LimitExceeded: As for `scan`.
        """
        command = self.scan(line)
        if command.routine not in routines:
            raise NotFound(f"there is no routine {command.routine}")
        return routines[command.routine](command)


def _column(line: str, rest: str) -> int:
    return max(len(line) - len(rest.lstrip()), 0) + 1


def _next_item(entry: Entry, text: str) -> tuple[str, str]:
    """The next item, which is empty if there is none, and the text after it."""

    def is_in_run(at: int) -> bool:
        character = text[at]
        if character in entry.own_items:
            return False
        is_point = character == "." and text[at - 1 : at].isdigit()
        is_point = is_point and text[at + 1 : at + 2].isdigit()
        return character.isalnum() or character in entry.joiners or is_point

    for start, character in enumerate(text):
        if character in entry.own_items:
            return character, text[start + 1 :]
        if is_in_run(start):
            end = next((at for at in range(start, len(text)) if not is_in_run(at)), len(text))
            return text[start:end], text[end:].lstrip()
    return "", text


class _Filling(NamedTuple):
    """With a `problem`, the whole entry has failed."""

    values: tuple[Value, ...]
    filled: tuple[bool, ...]
    rest: str
    problem: str = ""


class _Scan:
    def __init__(self, sub_entries: Mapping[str, Entry]) -> None:
        self._sub_entries = sub_entries
        self._depth = 0
        self._calls = 0

    def fill(self, entry: Entry, text: str) -> _Filling:
        parameters = entry.parameters
        values: list[Value] = [each.initial for each in parameters]
        filled = [False] * len(parameters)
        first_open = index = 0
        item, after = _next_item(entry, text)
        while item and index < len(parameters):
            parameter, taken = parameters[index], None
            if filled[index]:
                pass
            elif key := next((key for key in parameter.keys if key.word.upper() == item), None):
                if not (taken := self._after_key(entry, parameter, key, after)):
                    return _Filling((), (), text, f"no fitting value follows the key {item}")
            elif not parameter.needs_key:
                taken = self._of_type(entry, parameter.type, text)
            if taken:
                (values[index], text), filled[index] = taken, True
                first_open = index if parameter.closes_earlier else first_open
                item, after = _next_item(entry, text)
            index = first_open if taken else index + 1
        return _Filling(tuple(values), tuple(filled), text)

    def _after_key(self, entry: Entry, parameter: Parameter, key: Key, text: str) -> _Taken:
        if key.action == "*SELF*":
            return key.text, text
        if key.action == "*CALL*":
            return self._call(Call(key.text), text)
        if key.action == "*VALUE*" and not key.text:
            return self._of_type(entry, parameter.type, text)
        end = next((at for at, character in enumerate(text) if character in key.text), None)
        if end is None:
            return None
        value = text[:end].strip() if parameter.type in ("*NUM*", "*NAME*") else text[:end]
        rest = text[end + 1 :] if key.action == "*VALUE*" else text[end:]
        return (value, rest) if has_type(value, parameter.type) else None

    def _of_type(self, entry: Entry, kind: str | Call, text: str) -> _Taken:
        if isinstance(kind, Call):
            return self._call(kind, text)
        item, rest = _next_item(entry, text)
        return (item, rest) if item and has_type(item, kind) else None

    def _call(self, call: Call, text: str) -> _Taken:
        self._calls += 1
        if self._depth == MAX_DEPTH:
            raise LimitExceeded(f"sub-entries are called more than {MAX_DEPTH} deep")
        if self._calls > MAX_CALLS:
            raise LimitExceeded(f"sub-entries are called more than {MAX_CALLS:,} times")
        name, inserted = call.parts()
        self._depth += 1
        values, filled, rest, _ = self.fill(self._sub_entries[name], inserted + text)
        self._depth -= 1
        unused = rest[: max(len(rest) - len(text), 0)]
        return (values, rest[len(unused) :]) if any(filled) and not unused.strip() else None
