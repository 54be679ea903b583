"""Reads lines, and obeys the commands among them."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from leapclassics.base.console import Console
from leapclassics.base.places import Place
from leapclassics.base.queries import answer_line
from leapclassics.interp700.commands import ALIASES, COMMANDS, REFUSED_COMMANDS, help_on
from leapclassics.interp700.editor import Editor, integer_in
from leapclassics.interp700.library import Library, Saved
from leapclassics.interp700.machine import Machine
from leapclassics.interp700.messages import Fault, Message
from leapclassics.interp700.statements import compile_input
from leapclassics.interp700.tokens import Line, is_name
from leapclassics.interp700.values import cell_text, short_form
from leapclassics.interp700.workspace import DIGITS, LINE_NUMBERS, WIDTHS, Proc, Watch, Workspace
from leapclient import Cancelled, Database, LeapError

_PROMPT = "i700> "
_SUSPENDED = "CONTINUE"


class Session:
    """The method `_do_x` obeys the command `)X`, and is given its arguments."""

    def __init__(self, db: Database, console: Console) -> None:
        self._db = db
        self._console = console
        self._machine = Machine(console)
        self._line: Place
        self._has_begun = self._is_over = False

    @property
    def _workspace(self) -> Workspace:
        return self._machine.workspace

    def converse(self) -> None:
        with self._console.ctrl_c.deferred():
            while not self._is_over and (line := self._console.read(_PROMPT)):
                self._line = line
                try:
                    self._obey(line.text)
                except Fault as fault:
                    fault.located(line).report(self._console)
                except LeapError as error:
                    self._console.complain(line.error(LeapError, str(error)))

    def _obey(self, text: str) -> None:
        if not text.strip():
            return
        if not (self._has_begun or re.match(r"\)\s*ON\b", text, re.IGNORECASE)):
            self._console.host.say("a session should begin with )ON; going on without it")
        self._has_begun = True
        if found := re.match(r"\)\s*(?=FOREACH\b)", text, re.IGNORECASE):
            self._query(found.end())
        elif text.startswith(")"):
            self._command(text[1:].upper().replace(",", " ").split())
        elif text.lstrip().startswith(")"):
            raise Fault(Message.FIRST_CHARACTER, "a command has no blanks before it")
        else:
            self._machine.execute(compile_input(self._input(text)))

    def _input(self, text: str) -> Line:
        return Line(self._line.file, self._line.line, text, is_input=True)

    def _command(self, words: list[str]) -> None:
        if words[:2] in (["NO", "BREAKPT"], ["NO", "TRACE"]):
            words[:2] = ["".join(words[:2])]
        word, *arguments = words or [""]
        word = ALIASES.get(word, word)
        if word in REFUSED_COMMANDS:
            raise Fault(Message.REFUSED_COMMAND, f"){word} is not provided")
        if not (command := COMMANDS.get(word)):
            raise Fault(Message.UNKNOWN_COMMAND, ")HELP lists the commands")
        usage = f"the form is ){word} {command.arguments}".strip()
        if arguments and not command.arguments:
            raise Fault(Message.NO_ARGUMENTS, usage)
        if len(arguments) > 1 and not command.takes_many:
            raise Fault(Message.ONE_ARGUMENT, usage)
        if not arguments and command.needs_argument:
            raise _illegal(usage)
        getattr(self, f"_do_{word.lower()}")(*arguments)

    def _query(self, start: int) -> None:
        def spell(value: object) -> str:
            if isinstance(value, float) and math.isfinite(value):
                return cell_text(value, self._workspace.digits)
            return self._console.host.spell(value)

        try:
            answer_line(self._console, self._line, start, spell)
        except LeapError as error:
            if not isinstance(error, Cancelled):
                self._console.print(Message.ILLEGAL_ARGUMENT)
            self._console.complain(error)

    def _proc(self, word: str) -> Proc:
        return self._workspace.proc(_name(word))

    def _show(self, lines: Iterable[str], if_none: Message = Message.NOTHING_TO_DISPLAY) -> None:
        if not (text := "\n".join(lines)):
            raise Fault(if_none, "there is none")
        self._console.print(text)

    # Running and editing

    def _do_on(self) -> None:
        """The session has already begun."""

    def _do_off(self) -> None:
        self._is_over = True

    def _do_run(self, name: str | None = None) -> None:
        if name is None:
            self._machine.go_on()
            return
        compiled = compile_input(self._input(f"CALL {_name(name)}"))
        for each in compiled.code:
            each.token = each.token._replace(text=self._line.text, column=1)
        self._machine.execute(compiled)

    def _do_edit(self, name: str) -> None:
        if _name(name) in self._workspace.globals:
            raise _illegal(f"{name} is a global")
        proc = self._workspace.procs.setdefault(name, Proc(name))
        self._is_over = not Editor(proc, self._console).edit()
        if not proc.lines:
            self._workspace.erase(name)

    def _do_parse(self, name: str) -> None:
        self._proc(name).compiled()

    def _do_erase(self, *names: str) -> None:
        for name in self._objects(names):
            self._workspace.erase(name)

    def _objects(self, names: Iterable[str]) -> dict[str, Saved]:
        objects = self._workspace.objects
        for name in names:
            if name not in objects:
                raise _illegal(f"the workspace has no {name}")
        return {name: objects[name] for name in names}

    # Looking

    def _do_fns(self) -> None:
        self._show(sorted(self._workspace.procs))

    def _do_vars(self) -> None:
        self._show(sorted(self._workspace.globals))

    def _do_values(self) -> None:
        values, digits = self._workspace.globals, self._workspace.digits
        self._show(f"{name} = {short_form(values[name], digits)}" for name in sorted(values))

    def _do_list(self, *names: str) -> None:
        self._show(line.listed for name in names for line in self._proc(name).in_order())

    def _do_help(self, topic: str | None = None) -> None:
        if not (text := help_on(topic)):
            raise _illegal(")HELP alone lists the topics")
        self._console.print(text)

    # The stack and the settings

    def _do_stack(self) -> None:
        self._show(self._machine.places(), Message.NO_STACK_TO_DISPLAY)

    def _do_pop(self) -> None:
        self._machine.pop()

    def _do_clrstk(self) -> None:
        self._machine.clear_stack()

    def _do_clear(self) -> None:
        was_clear = not self._workspace.objects
        self._take_up(Workspace())
        if was_clear:
            raise Fault(Message.ALREADY_CLEAR, "there was no PROC or global")

    def _take_up(self, workspace: Workspace) -> None:
        self._machine.clear_stack()
        self._machine.workspace = workspace

    def _do_digits(self, number: str) -> None:
        self._workspace.digits = _integer(number, DIGITS, "the digits are from 1 to 17")

    def _do_width(self, number: str) -> None:
        self._workspace.width = _integer(number, WIDTHS, "the width is 10 or more")

    def _do_wsid(self, name: str | None = None) -> None:
        if name is None:
            self._console.print(self._workspace.name)
        else:
            self._workspace.name = _name(name)

    # Debugging

    def _do_trace(self, name: str, *what: str) -> None:
        proc = self._proc(name)
        proc.traces = _widened(proc.traces or Watch(), proc, *what)

    def _do_breakpt(self, name: str, *what: str) -> None:
        proc = self._proc(name)
        proc.breakpoints = _widened(proc.breakpoints or Watch(), proc, *what)

    def _do_notrace(self, name: str | None = None) -> None:
        for proc in [self._proc(name)] if name else self._workspace.procs.values():
            proc.traces = None

    def _do_nobreakpt(self, name: str | None = None) -> None:
        for proc in [self._proc(name)] if name else self._workspace.procs.values():
            proc.breakpoints = None

    # The library

    @contextmanager
    def _library(self) -> Iterator[Library]:
        try:
            with self._db.transaction() as tx, self._console.ctrl_c.at_once():
                yield Library(tx)
        except KeyboardInterrupt:
            raise Cancelled("interrupted; the library is as it was") from None

    def _do_lib(self) -> None:
        with self._library() as library:
            kinds = library.kinds()
        for name in sorted(kinds):
            self._console.print(f"{name} {kinds[name]}")

    def _do_save(self, *names: str) -> None:
        things = self._objects(names) or {self._workspace.name: self._workspace}
        with self._library() as library:
            library.save(things)

    def _do_drop(self, *names: str) -> None:
        with self._library() as library:
            library.drop(names)

    def _do_copy(self, *names: str) -> None:
        with self._library() as library:
            things = [(name, library.read(name)) for name in names]
        for name, thing in things:
            objects = thing.objects if isinstance(thing, Workspace) else {name: thing}
            for member, content in objects.items():
                self._workspace.put(member, content)

    def _do_load(self, name: str) -> None:
        with self._library() as library:
            thing = library.read(name)
        if isinstance(thing, Workspace):
            self._take_up(thing)
        else:
            self._workspace.put(name, thing)

    def _do_suspend(self) -> None:
        if self._machine.places():
            raise Fault(Message.REFUSED_COMMAND, "a stopped PROC cannot be saved; )CLRSTK drops it")
        with self._library() as library:
            library.save({_SUSPENDED: self._workspace})
        self._is_over = True

    def _do_resume(self) -> None:
        with self._library() as library:
            if not isinstance(workspace := library.read(_SUSPENDED), Workspace):
                raise _illegal(f"{_SUSPENDED} is not a workspace")
            library.drop([_SUSPENDED])
        self._take_up(workspace)


def _illegal(detail: str) -> Fault:
    return Fault(Message.ILLEGAL_ARGUMENT, detail)


def _name(word: str) -> str:
    if not is_name(word):
        raise _illegal(f"{word} is not a name")
    return word


def _integer(word: str, allowed: range, rule: str) -> int:
    if (number := integer_in(word, allowed)) is None:
        raise _illegal(rule)
    return number


def _widened(watch: Watch, proc: Proc, mode: str = "", *words: str) -> Watch:
    if mode == "VARS":
        watch.variables |= {_name(word) for word in words}
        watch.has_globals |= not words
    elif mode == "LINES":
        numbers = [_integer(word, LINE_NUMBERS, f"{word} is not a line number") for word in words]
        if missing := [number for number in numbers if number not in proc.lines]:
            raise _illegal(f"{proc.name} has no line {missing[0]}")
        watch.lines |= {proc.lines[number] for number in numbers}
        watch.has_all_lines |= not words
    else:
        raise _illegal("LINES or VARS must follow the PROC's name")
    return watch
