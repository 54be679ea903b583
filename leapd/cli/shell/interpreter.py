"""Does what each input says. It is the same for a terminal and for a pipe."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable
from contextlib import closing, suppress
from time import perf_counter
from typing import Any

from leapclient import CompileError, Database, LeapError
from leapclient.blocking import complete
from leapclient.calls.programs import describe_program
from leapclient.steps import Parts
from leapclient.transcript import Transcript
from leapd.cli import console
from leapd.cli.command import WrongCall
from leapd.cli.program_files import decoded
from leapd.cli.shell import commands
from leapd.cli.shell.inputs import Lines, is_command, is_query, starts_with_rule, tokens_of, word_of
from leapd.cli.shell.results import Results, elapsed
from leapd.cli.shell.transaction import ShellTransaction
from leapd.host.folder import Folder
from leapd.plurals import counted
from leaplang.runtime.file_contents import parse_file_name

_REQUIRED = re.compile(r'"([^"\n]+)"\s*(?:SOURCE.FILE|LOAD.MODULE|LIBRARY)', re.IGNORECASE)
_ENDING = re.compile(r"\s*(COMMIT|ROLLBACK)\s*;?\s*", re.IGNORECASE)
_SQL_BEGIN = re.compile(r"\s*BEGIN\s*(?:;|TRANSACTION\b|\Z)", re.IGNORECASE)


class Interpreter:
    def __init__(self, db: Database, lines: Lines, pdp10: bool) -> None:
        """Programs read their input from `lines`."""
        self.db = db
        self.declared: dict[str, str] = {}
        """Each identifier as it was spelled, by its upper case."""
        self.has_failed = self.has_left = False
        self._lines = lines
        self._pdp10 = pdp10
        self._results = Results(db)
        self.rules = self._results.rules
        self.transaction = ShellTransaction(db, self.rules)
        self._context = commands.Context(db, self._results, self.transaction, lines.are_typed)
        self._is_in_line = False

    def close(self) -> None:
        if self.transaction.is_open:
            self.transaction.roll_back()
            self._fail("the transaction was not committed, so it has been rolled back")

    def perform_all(self, inputs: Iterable[str]) -> None:
        for text in inputs:
            try:
                self._perform(text)
                sys.stdout.flush()
            except commands.Leave:
                self.has_left = True
                return
            except (LeapError, WrongCall) as error:
                self._fail(error)
                if isinstance(error, CompileError) and _SQL_BEGIN.match(text):
                    console.say(r"BEGIN opens a block of SAIL; \begin starts a transaction")
                if _is_meant_to_begin(text) and not self.transaction.is_open:
                    self.transaction.fail_to_begin(str(error))
                    console.say(r"no transaction has begun, and nothing will run until \rollback")
                self._report_loss(str(error))
            except KeyboardInterrupt:
                if self.transaction.is_open and self.transaction.loss is None:
                    # An empty input waits until the cancelled one has been undone.
                    with suppress(LeapError):
                        self._run("")
                    self._report_loss("")
                raise
            except OSError as error:
                if error.filename is None:
                    raise
                self._fail(f"{error.filename}: {error.strerror}")

    def _fail(self, message: object) -> None:
        self.has_failed = True
        console.say(message)

    def _report_loss(self, already_said: str) -> None:
        if (loss := self.transaction.find_loss()) is not None:
            if loss not in already_said:
                console.say(loss)
            console.say(r"the whole transaction is undone, and nothing will run until \rollback")

    def _perform(self, text: str) -> None:
        word = ending[1].upper() if (ending := _ENDING.fullmatch(text)) else None
        # Outside a transaction, COMMIT is SAIL's statement.
        if word and word not in self.declared and (self.transaction.is_open or word != "COMMIT"):
            text = word
        elif not is_command(text):
            self.transaction.check()
            self._evaluate(text)
            return
        commands.obey(self._context, text)

    def _evaluate(self, text: str) -> None:
        if starts_with_rule(text):
            if rest := self.rules.take_from(text):
                self._perform(rest)
        elif is_query(text):
            self._results.show_query(text)
        else:
            began = perf_counter()
            try:
                erased = self._run(text)
            finally:
                self._end_line()
            if erased is not None:
                console.say(f"erased {counted(erased, 'triple')}")
            if self.transaction.is_open and "COMMIT" in map(word_of, tokens_of(text, False)):
                console.say(r"the transaction is still open: \commit, or COMMIT alone, ends it")
            if self._lines.are_typed:
                console.say(f"done, {elapsed(began)}")

    def _run(self, text: str) -> int | None:
        """Gives how many triples it erased, if that is worth saying."""
        program = describe_program(text, "input", _required_files(text), self._pdp10, None)
        transcript = Transcript(self._print, self._warn)
        with closing(Parts(self.db._link, "enter", [program])) as parts:
            while not parts.is_over:
                part = complete(parts.next())
                self._note_declarations(part)
                transcript.take(part)
                if part["wants_input"]:
                    self.db._link.post("input", [part["job"], self._lines.take()])
                    self._is_in_line &= not self._lines.are_typed
        transcript.finish({**part, "profile": None})
        erased: int | None = part.get("erased")
        return erased

    def _note_declarations(self, part: dict[str, Any]) -> None:
        if part["first"] and self.declared:
            console.say("the shell's job has ended, so the earlier declarations are gone")
            self.declared = {}
        self.declared.update((name.upper(), name) for name in part["declared"])

    def _print(self, text: str) -> None:
        self._is_in_line = not text.endswith("\n")
        console.show_output(text)

    def _warn(self, message: str) -> None:
        self._end_line()
        console.say(message)

    def _end_line(self) -> None:
        if self._is_in_line:
            self._print("\n")


def _is_meant_to_begin(text: str) -> bool:
    command = re.match(r"\s*\\+\s*(\w+)", text)
    return command is not None and commands.commands_like(command[1]) == ["begin"]


def _required_files(text: str) -> dict[str, str]:
    """The files that it names, and that those name. The compiler reports any that is missing."""
    folder, texts = Folder(os.curdir, confined=False), [text]
    found: dict[str, str] = {}
    # The list grows as it is read.
    for each in texts:
        for file in filter(None, map(parse_file_name, _REQUIRED.findall(each))):
            stem = re.sub(r"(?i)\.rel$", "", file.name)
            for name in {stem, f"{stem}.sai"} - found.keys():
                with suppress(OSError):
                    found[name] = decoded(folder.read(name), name)
                    texts.append(found[name])
    return found
