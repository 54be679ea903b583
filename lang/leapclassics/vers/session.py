"""The command processor: immediate statements, commands, and a commit before each prompt."""

import re

from leapclassics.base.console import Console
from leapclassics.base.places import Place
from leapclassics.base.queries import answer_line
from leapclassics.vers.editor import Editor
from leapclassics.vers.graph.primitives import Steps
from leapclassics.vers.running import revision
from leapclassics.vers.running.machine import Machine
from leapclassics.vers.running.names import check_code
from leapclassics.vers.running.program import Program
from leapclassics.vers.storage.saving import Keeper
from leapclassics.vers.syntax.code import Kind
from leapclassics.vers.syntax.lines import compile_immediate
from leapclassics.vers.syntax.tokens import END_OF_LINE, Cursor, Line
from leapclassics.vers.traps import change_traps
from leapclient import CompileError, InvalidValue, LeapError, LimitExceeded

_HELP = (
    "the commands are EDIT, SET, UNSET, CONT, INIT, RECOMP, WHO, FIN and FOREACH; "
    "a statement needs a blank before it"
)


class Session:
    def __init__(self, program: Program, keeper: Keeper, console: Console) -> None:
        self._program = program
        self._keeper = keeper
        self._console = console
        self._machine = Machine(program, console)
        self._is_over = False

    def converse(self) -> None:
        with self._console.ctrl_c.deferred():
            self._save_if_lasting()
            while not self._is_over and (line := self._console.read("+")):
                try:
                    self._obey(line)
                except LeapError as error:
                    self._console.complain(error)
                self._save_if_lasting()

    def _save_if_lasting(self) -> None:
        """Only this session's queries can see a scratch store, so it is saved for them alone."""
        if self._console.host.is_lasting:
            self._save()

    def _save(self) -> None:
        try:
            self._keeper.save()
        except LeapError as error:
            self._console.complain(f"the program and its graph are not saved: {error}")

    def _obey(self, line: Place) -> None:
        if line.text[:1].isspace():
            self._execute(line)
            return
        found = re.match(r"[\w.]*", line.text)
        word = found[0].upper() if found else ""
        rest = line.text[len(word) :].partition("!")[0].strip()
        if word == "FOREACH":
            self._save()
            answer_line(self._console, line, 0, self._console.host.spell)
        elif word in ("IN", "SET", "UNSET"):
            change_traps(Cursor([Line(line)]), self._program, self._machine.current)
        elif word == "EDIT" and rest:
            advice = "name the file on the command line"
            raise line.at(1).error(InvalidValue, f"EDIT of a file is not provided; {advice}")
        elif word in ("EDIT", "CONT", "INIT", "RECOMP", "WHO", "FIN"):
            tokens = Cursor([Line(line)])
            tokens.take()
            tokens.expect(END_OF_LINE)
            self._command(word, line)
        elif word or rest:
            raise line.at(1).error(InvalidValue, _HELP)

    def _command(self, word: str, line: Place) -> None:
        program, machine = self._program, self._machine
        match word:
            case "EDIT":
                editor = Editor(program, self._console)
                if draft := editor.edit():
                    revision.revise(program, machine, draft, self._console)
                self._is_over = editor.ends_session
            case "CONT":
                if not machine.frames:
                    raise line.error(InvalidValue, "there is no break to continue from")
                if not machine.frames[-1].can_continue:
                    raise line.error(
                        InvalidValue, "after an error, go on with GOTO, RETURN or INIT"
                    )
                machine.resume()
            case "INIT":
                revision.forget_state(program, machine)
            case "RECOMP":
                revision.recompile(program, machine)
            case "WHO":
                self._console.print("VERS")
            case "FIN":
                self._is_over = True

    def _execute(self, line: Place) -> None:
        routine = self._machine.current
        try:
            statement = compile_immediate(Line(line))
            check_code(
                statement.code, routine.text.visible if routine else self._program.everywhere
            )
        except (CompileError, LimitExceeded):
            self._console.print("SYNTAX ERROR")
            raise
        if statement.kind is not Kind.BLANK:
            self._machine.execute(statement, None if self._program.is_active else self._activate())

    def _activate(self) -> Steps:
        result = yield from self._program.activate()
        if any(block.is_data for block in self._program.blocks):
            self._console.print("INITIALIZED")
        return result
