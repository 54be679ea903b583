"""The job behind a shell: one execution, whose main process takes one input after another."""

from __future__ import annotations

import itertools
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from leapclient.errors import Cancelled, LeapError, error_to_wire
from leapd.host.access import Access
from leapd.host.execution import Execution
from leapd.host.lasting_items import LastingItems
from leapd.host.reading_items import ReadingItems
from leapd.host.sources import Submission, as_compile_error, describe_warning
from leapd.host.surroundings import Surroundings
from leapd.host.terminal import Terminal
from leapd.jobs.job import Job
from leapd.jobs.spellings import spelling_of
from leapd.procedures.library import Library
from leapd.store.views.view import View
from leapd.store.writing.transaction import Transaction
from leaplang import errors
from leaplang.dialogue import Dialogue, Input
from leaplang.syntax.tokens import Token

_KILLED = "the shell's job was killed"


@dataclass
class Turn:
    """One input, and how it went."""

    submission: Submission
    within: Transaction | View | None
    """The caller's transaction, or what it reads if it is read-only."""
    has_begun: bool = False
    has_ended: bool = False
    error: dict[str, Any] | None = None
    declared: list[str] = field(default_factory=list)
    erased: int | None = None
    """How many triples it erased. None if it failed, or erased none and has no ERASE."""


class Shell(Job):
    def __init__(
        self,
        around: Surroundings,
        library: Library,
        name: str,
        submission: Submission,
        terminal: Terminal,
    ) -> None:
        """Only the settings of `submission` are used, and not its source."""
        super().__init__(around, library, name, submission, terminal)
        pause = around.store.tasks.check
        self._dialogue = Dialogue(
            submission.pdp10, submission.exact_names, self._spelling_of, self._read_stored, pause
        )
        self._sources: dict[str, tuple[str, str]] = {}
        self._numbers = itertools.count(1)
        self._turn: Turn | None = None
        self._input: Input | None = None
        self._access: Access = self._new_access(writes=False)
        self._items: LastingItems | ReadingItems

    # The caller's side

    @property
    def exact_names(self) -> bool:
        return self._dialogue.exact_names

    def enter(self, submission: Submission, within: Transaction | View | None) -> Turn:
        self.terminal.changed.wait_for(lambda: self._turn is None or self.has_ended)
        self.terminal.start_afresh()
        self._turn = turn = Turn(submission, within)
        self.terminal.changed.notify()
        return turn

    def interrupt(self, turn: Turn, reason: LeapError) -> None:
        if turn is self._turn and not self.has_ended:
            if turn.has_begun:
                self._task.cancel(reason)
            else:
                self._turn, turn.error, turn.has_ended = None, error_to_wire(reason), True
                self.terminal.changed.notify()

    # The job's side

    def _attempt(self) -> None:
        around, access = self._around, self._access
        kind = LastingItems if access.can_write else ReadingItems
        self._items = items = kind(access, self._library, around.searches, self._limits.held_rows)
        items.reach.roots += self._dialogue.state()
        nothing = self._dialogue.compile("input", "").compiled
        execution = Execution(
            around, self._library, nothing, access, self.terminal, self._limits, items
        )
        self._execution = execution
        try:
            execution.open()
            while self.status != "killed":
                try:
                    execution.attempt(lambda: self._serve(execution))
                    # The input has terminated the main process.
                    access.end_visit()
                except LeapError as error:
                    items.roll_back()
                    self._end_turn(error)
                else:
                    self._end_turn(None)
                execution.run.recover()
            raise Cancelled(_KILLED)
        finally:
            access.rollback()
            with suppress(errors.Fault):
                execution.run.finish()
            execution.close()
            self._execution = None

    def _serve(self, execution: Execution) -> None:
        while self.status != "killed":
            execution.rest(self._await_turn)
            assert self._turn is not None
            try:
                self._input = entered = self._compile(self._turn.submission)
            except LeapError as error:
                # Nothing has run, so the other processes may live on.
                self._access.end_visit()
                self._end_turn(error)
                continue
            for warning in entered.compiled.warnings:
                self.terminal.warn(describe_warning(warning))
            execution.items.access.writes = entered.compiled.writes and not self._around.readonly
            execution.items.access.exact_names = entered.compiled.exact_names
            entered.run(execution.run)
            execution.commit_without_fail()
            self._access.end_visit()
            self._end_turn(None)
        # A normal end would finish the notices that other processes are still handling.
        raise Cancelled(_KILLED)

    def _await_turn(self) -> None:
        """The visit starts here, since the end of a rest may read the store."""
        self.terminal.changed.wait_for(lambda: self._turn)
        assert self._turn is not None
        self._turn.has_begun, self._items.triples_erased = True, 0
        if isinstance(self._items, LastingItems):
            self._items.catch_up()
        if self._turn.within is not None:
            self._access.visit(self._turn.within)

    def _end_turn(self, error: LeapError | None) -> None:
        turn, entered, items = self._turn, self._input, self._items
        if turn is None:
            return
        if isinstance(turn.within, Transaction) and isinstance(items, LastingItems):
            items.leave_in(turn.within)
        self._turn = self._input = turn.within = None
        if self.status != "killed":
            # A cancellation that came too late must not hit the next input.
            self._task.interruption = None
        if error is not None:
            turn.error = error_to_wire(error)
        if entered is not None and error is None:
            turn.declared = entered.accept()
            if entered.has_erase or items.triples_erased:
                turn.erased = items.triples_erased
        elif entered is not None:
            entered.withdraw()
        turn.has_ended = True
        self.terminal.end()

    # For the compiler

    def _compile(self, submission: Submission) -> Input:
        self._sources = {name.casefold(): (name, text) for name, text in submission.sources.items()}
        try:
            return self._dialogue.compile(
                f"input {next(self._numbers)}",
                submission.source,
                lambda name: self._sources.get(name.casefold()),
            )
        except errors.CompileError as error:
            raise as_compile_error(error) from None

    def _spelling_of(self, at: Token, name: str, is_exact: bool) -> str | None:
        return spelling_of(self._access.peek(), at, name, is_exact)

    def _read_stored(self, name: str) -> tuple[str, str, bool] | int | None:
        view = self._access.peek()
        found = self._library.catalog(view).external(view, name)
        return found.as_module(self._sources) if isinstance(found, Submission) else found
