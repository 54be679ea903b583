"""The line editor. It works on a copy of the text, and ends only when all of it is sound."""

import re

from leapclassics.base.console import Console
from leapclassics.base.places import Place
from leapclassics.vers.running.program import Draft, Program
from leapclassics.vers.syntax.lines import compile_line
from leapclassics.vers.syntax.tokens import Line
from leapclient import CompileError, InvalidValue, LimitExceeded

_COMMAND = re.compile(r"(FIN|[TBIEF])|(M)\s*([-+]?[0-9]{1,9})|([PD])\s*([0-9]{1,9})?")
_HELP = "the editor's commands are T, B, Mn, Pn, Dn, I, E, F and FIN"


class Editor:
    def __init__(self, program: Program, console: Console) -> None:
        self.ends_session = False
        self._program = program
        self._console = console
        self._lines = list(program.lines)
        self._number = 0
        """Of the current line. 0 is above the first."""
        self._draft: Draft | None = None

    def edit(self) -> Draft | None:
        """Gives the edited text, or None if the input ended while it was not sound."""
        while not self._draft:
            line = self._console.read(":")
            if line is None:
                self.ends_session = True
                self._finish()
                break
            try:
                self._obey_all(line)
            except InvalidValue as error:
                self._console.complain(error)
        return self._draft

    def _obey_all(self, line: Place) -> None:
        for part in re.finditer(r"[^;\s][^;]*", line.text):
            if not self._obey(part[0].strip().upper(), line.at(part.start() + 1)):
                return

    def _obey(self, command: str, place: Place) -> bool:
        """Says whether the commands after it are to be obeyed."""
        if command == "Q" or re.match(r"F\s*,", command):
            raise place.error(InvalidValue, "Q and F,file are not provided; leave with F")
        if not (found := _COMMAND.fullmatch(command)):
            raise place.error(InvalidValue, _HELP)
        letter, count = found[1] or found[2] or found[4], int(found[3] or found[5] or 1)
        if letter in ("P", "D", "E") and not self._number:
            raise place.error(InvalidValue, "there is no current line; M1 goes to the first")
        span = slice(self._number - 1, self._number - 1 + count)
        match letter:
            case "T":
                self._number = 0
            case "B":
                self._number = len(self._lines)
            case "M":
                if not 0 <= self._number + count <= len(self._lines):
                    where = f"this is line {self._number} of {len(self._lines)}"
                    raise place.error(InvalidValue, f"that is off the text: {where}")
                self._number += count
            case "P":
                for each in self._lines[span]:
                    self._console.print(each.text)
            case "D":
                del self._lines[span]
                self._number -= 1
            case "I":
                self._insert()
            case "E":
                return self._replace(place)
            case _:
                self._finish()
                self.ends_session = letter == "FIN" and bool(self._draft)
                return False
        return True

    def _insert(self) -> None:
        while (typed := self._console.read(".")) and typed.text.strip() != ".":
            if line := self._accepted(typed):
                self._lines.insert(self._number, line)
                self._number += 1

    def _replace(self, command: Place) -> bool:
        if not (typed := self._console.read(".")):
            raise command.error(InvalidValue, "the input ended before the new line")
        if line := self._accepted(typed):
            line.slot = self._lines[self._number - 1].slot
            self._lines[self._number - 1] = line
        return bool(line)

    def _accepted(self, typed: Place) -> Line | None:
        line = Line(typed)
        try:
            if not line.is_postponed:
                compile_line([line])
        except (CompileError, LimitExceeded) as error:
            self._console.print(f"SYNTAX ERROR\n{line.text}\nREFUSED")
            self._console.complain(error)
            return None
        return line

    def _finish(self) -> None:
        try:
            self._draft = self._program.check(self._lines)
        except (CompileError, LimitExceeded) as error:
            self._console.print("SYNTAX ERROR")
            self._console.complain(error)
