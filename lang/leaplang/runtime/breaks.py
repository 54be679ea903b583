"""Break tables, which say where INPUT, SCAN and TTYIN stop and what they leave out."""

from __future__ import annotations

import re
import string

from leaplang.errors import Fault
from leaplang.runtime.allowance import LONG_TEXT, PIECE, charge, charge_text, give_way, paced
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.references import Reference
from leaplang.runtime.routines import routine

_FIXED_TABLES, _MOST_TABLES = 18, 1000
_LONGEST_SCANNED = 2**17
_UPPER_CASE = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)
_LETTERS, _DIGITS = string.ascii_letters + "_", string.digits
_STANDARD = (
    ("\n", "\r", "INS"),
    ("\n", "", "INA"),
    ("\r\n \t\f", "", "XNR"),
    (_LETTERS + _DIGITS, "", "INS"),
    (_LETTERS + _DIGITS, "", "INR"),
    (_LETTERS, "", "XNR"),
    *((each, "", mode) for each in (_DIGITS, _DIGITS + "+-@.") for mode in ("XNR", "INS", "INR")),
)


class BreakTable:
    def __init__(self) -> None:
        self.disposition = "S"
        self.line_numbers = "P"
        self._breaks = self._omitted = ""
        self._excludes = self._folds = False
        self._prepare()

    def change(self, characters: str, mode: str) -> None:
        if len(characters) > PIECE:
            characters = "".join(set(paced(characters, len(characters))))
        if mode in ("I", "X"):
            self._breaks, self._excludes = characters, mode == "X"
        elif mode == "O":
            self._omitted = characters
        elif mode in ("K", "F"):
            self._folds = mode == "K"
        elif mode in ("S", "A", "R"):
            self.disposition = mode
        elif mode in ("P", "N", "L", "E"):
            self.line_numbers = mode
        elif mode not in ("D", "Z", " "):
            raise Fault(f"{mode!r} is not a mode of a break table")
        charge(len(self._breaks) + len(self._omitted) + LONG_TEXT, is_made=True)
        self._prepare()

    def _prepare(self) -> None:
        breaks = set(self._breaks)
        self.edits: dict[int, int | None] = dict.fromkeys(map(ord, self._omitted))
        """What becomes of the characters that are passed, as a table for `str.translate`."""
        if self._folds:
            breaks -= set(string.ascii_lowercase)
            breaks |= {each.lower() for each in breaks & set(string.ascii_uppercase)}
            for lower, upper in _UPPER_CASE.items():
                self.edits[lower] = self.edits.get(upper, upper)
        is_plain = len(breaks) == 1 and self.disposition == "S" and not self._excludes
        self.separator = min(breaks) if is_plain and not self.edits else ""
        """The one break character, if all that the table does is to split there."""
        members = re.escape("".join(sorted(breaks)))
        if members:
            pattern = f"[^{members}]" if self._excludes else f"[{members}]"
        else:
            pattern = "." if self._excludes else "(?!)"
        self.find_break = re.compile(pattern, re.DOTALL).search

    def as_read(self, character: str) -> str:
        return character.translate(_UPPER_CASE) if self._folds else character

    def split(self, text: str) -> tuple[str, str, int]:
        """What a scan takes, what it leaves, and the code of the break."""
        if len(text) > _LONGEST_SCANNED:
            return self._split_in_pieces(text)
        found = self.find_break(text)
        end = found.start() if found else len(text)
        passed = text[:end].translate(self.edits) if self.edits else text[:end]
        last = self.as_read(found[0]) if found else ""
        rest = text[end + (self.disposition != "R") :]
        return passed + last if self.disposition == "A" else passed, rest, ord(last) if last else 0

    def _split_in_pieces(self, text: str) -> tuple[str, str, int]:
        passed, end, last = [], 0, ""
        while end < len(text) and not last:
            give_way()
            start, end = end, min(end + _LONGEST_SCANNED, len(text))
            if found := self.find_break(text, start, end):
                end, last = found.start(), self.as_read(found[0])
            passed.append(text[start:end].translate(self.edits) if self.edits else text[start:end])
        passed.append(last if self.disposition == "A" else "")
        return "".join(passed), text[end + (self.disposition != "R") :], ord(last) if last else 0


class Breaks(Service):
    def __init__(self, machine: Machine) -> None:
        self._tables: dict[int, BreakTable] = {}
        self._unset = BreakTable()

    def table(self, number: int) -> BreakTable:
        if not 0 <= number <= _MOST_TABLES:
            raise Fault(f"there is no break table {number}; they run from 1 to {_MOST_TABLES}")
        return self._tables.get(number, self._unset)

    @routine("BREAKSET(INTEGER table, STRING characters, STRING mode)", quiet=True)
    def change(self, number: int, characters: str, mode: str) -> None:
        if self.table(number) is self._unset:
            if not number:
                raise Fault("break table 0 cannot be changed")
            self._tables[number] = BreakTable()
        self._tables[number].change(characters, mode[:1].upper())

    @routine("SETBREAK(INTEGER table, STRING breaks, STRING omitted, STRING modes)", quiet=True)
    def set(self, number: int, breaks: str, omitted: str, modes: str) -> None:
        if omitted:
            self.change(number, omitted, "O")
        for mode in modes:
            self.change(number, breaks, mode)

    @routine("STDBRK(INTEGER channel)", quiet=True)
    def set_standard(self, channel: int) -> None:
        for number in range(1, _FIXED_TABLES + 1):
            self.release(number)
        for number, settings in enumerate(_STANDARD, 1):
            self.set(number, *settings)

    @routine("INTEGER GETBREAK", quiet=True)
    def reserve(self) -> int:
        # Those above 18 go first, since a program may use the others without asking.
        for number in range(_FIXED_TABLES + 1, _MOST_TABLES + 1):
            if number not in self._tables:
                self._tables[number] = BreakTable()
                return number
        raise Fault("every break table is in use; RELBREAK frees one")

    @routine("RELBREAK(INTEGER table)", quiet=True)
    def release(self, number: int) -> None:
        self._tables.pop(number, None)

    @routine("STRING SCAN(@STRING source, INTEGER table, @INTEGER break)")
    def scan(self, source: Reference, number: int, break_character: Reference) -> str:
        table = self._tables.get(number) or self.table(number)
        text: str = source.cell_contents
        if len(text) > LONG_TEXT:
            charge_text(len(text), text)
        if table.separator:
            passed, last, source.cell_contents = text.partition(table.separator)
            break_character.cell_contents = ord(last) if last else 0
            return passed
        passed, source.cell_contents, break_character.cell_contents = table.split(text)
        return passed


@routine(
    "STRING SCANC(STRING source, STRING breaks, STRING omitted, STRING modes)",
    pure=True,
    later=True,
)
def scan_without_table(source: str, breaks: str, omitted: str, modes: str) -> str:
    charge_text(len(source), source)
    table = BreakTable()
    table.change(omitted, "O")
    for mode in modes.upper():
        table.change(breaks, mode)
    return table.split(source)[0]
