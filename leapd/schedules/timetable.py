"""Causes each schedule's notice when it is due, in the commit that stores its next time."""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from functools import partial
from time import monotonic

from leapclient.errors import Cancelled, LeapError
from leapd.events.queues import Queues
from leapd.schedules import times
from leapd.schedules.stored import SCHEDULES, Schedule
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor, Triggers
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.tasks import Task
from leapd.tasks.pieces import paced

_log = logging.getLogger("leapd")

_SECONDS_BETWEEN_LOOKS = 1
"""No timer rings when the clock is set."""
_NOTICES_IN_COMMIT = 100


class Timetable:
    def __init__(self, store: Store, queues: Queues, triggers: Triggers) -> None:
        self._store = store
        self._queues = queues
        self._triggers = triggers
        self._is_running = False
        self._task: Task | None = None
        """It lives only while there are schedules."""
        self._known: dict[str, Schedule] = {}
        self._stale: set[str] = set()
        """The names that must be read again."""
        self._first_look = 0
        self._last_look: int | None = None
        """On the steady clock: when all that was due had last been done."""

    def start(self, delay: float = 0) -> None:
        """Without a delay, it causes the notices for the missed times before it returns."""
        if self._store.readonly or self._is_running:
            return
        self._is_running, self._known, self._last_look = True, {}, None
        self._first_look = times.steady() + int(delay * times.SECOND)
        # A database with a damaged schedule must open all the same.
        with suppress(LeapError), self._store.pin() as view:
            self._stale.update(paced(SCHEDULES.names(view), self._store.tasks.check))
        if self._stale and not delay:
            self.look()
        self._wake()

    def stop(self) -> None:
        """Never waits. A notice that is not committed yet is left to whoever starts next."""
        self._is_running = False
        if self._task is not None:
            self._task.cancel(Cancelled("the schedules are stopping"))
            self._task = None

    def put(self, draft: Draft, name: str, schedule: Schedule) -> None:
        SCHEDULES.put(draft, name, schedule)
        draft.on_outcome(partial(self._settled, name))

    def remove(self, draft: Draft, name: str) -> None:
        SCHEDULES.remove(draft, name)
        draft.on_outcome(partial(self._settled, name))

    def _settled(self, name: str, durable: bool) -> None:
        if durable:
            self._stale.add(name)
            self._wake()

    def _wake(self) -> None:
        if self._task is not None:
            self._task.wake()
        elif self._is_running and (self._stale or self._known):
            self._task = self._store.tasks.spawn(self._keep_time)

    def _keep_time(self) -> None:
        task = self._store.tasks.current
        try:
            with suppress(Cancelled):
                while self._task is task and (self._stale or self._known):
                    early = (self._first_look - times.steady()) / times.SECOND
                    seconds = early if early > 0 else self.look()
                    if early > 0 or not self._stale:
                        task.sleep(seconds)
        finally:
            if self._task is task:
                self._task = self._last_look = None

    def look(self) -> float:
        """Does what is due, and tells in how many seconds to look again."""
        is_first, steady = self._last_look is None, times.steady()
        last = self._last_look = self._last_look or steady
        self._read_stale()
        now, has_failed = times.now(), False
        soonest = now + _SECONDS_BETWEEN_LOOKS * times.SECOND
        for name, schedule in paced(list(self._known.items()), self._store.tasks.check):
            due = schedule.due
            if schedule.is_left_ahead(now) or (is_first if due is None else due <= now):
                has_failed |= not self._attempt(name, last)
            elif due is not None:
                soonest = min(soonest, due)
        if not has_failed:
            self._last_look = steady
        return max(0, soonest - times.now()) / times.SECOND

    def _read_stale(self) -> None:
        while self._stale:
            self._store.tasks.check()
            self._known.pop(name := self._stale.pop(), None)
            try:
                if (schedule := SCHEDULES.get(self._store.latest(), name)) is not None:
                    self._known[name] = schedule
            except LeapError as error:
                _log.warning("the schedule %r cannot be read: %r", name, error.message)

    def _attempt(self, name: str, last_look: int) -> bool:
        """False if the disk refused it, and the next look must try again."""
        try:
            while self._advance(name, last_look):
                self._store.tasks.check()
        except Cancelled:
            raise
        except LeapError:
            return False
        return True

    def _advance(self, name: str, last_look: int) -> bool:
        """One transaction. True if still more is due."""
        with self._store.writer.transaction(patient=True) as transaction:
            stored = schedule = SCHEDULES.get(transaction.draft, name)
            if schedule is None:
                return False
            now = times.now()
            # The times before this passed with nobody there, or the clock was set past them.
            watched_from = now - (times.steady() - last_look)
            if schedule.is_left_ahead(now):
                schedule = schedule._replace(due=None).moved_past(now)
            elif schedule.due is None:
                schedule = schedule._replace(error=None).moved_past(schedule.since)
            editor = Editor(self._store, transaction, self._triggers)
            for _ in range(_NOTICES_IN_COMMIT):
                if schedule.due is None or schedule.due > now:
                    break
                caused = schedule._replace(error=self._cause(editor, name, schedule))
                schedule = caused.moved_past(max(schedule.due, watched_from))
            if schedule != stored:
                self.put(transaction.draft, name, schedule)
        return schedule.due is not None and schedule.due <= now

    def _cause(self, editor: Editor, name: str, schedule: Schedule) -> str | None:
        """Gives the error, if the notice is a deleted item or a triple that cannot be made."""
        transaction, task = editor.transaction, self._store.tasks.current
        transaction.save()
        try:
            # A triple may set off a trigger, which no caller is there to cancel.
            task.deadline = monotonic() + transaction.hold
            editor.intern(schedule.type)
            item = naming.intern(editor, schedule.notice_value())
            self._queues.cause(editor.draft, schedule.type, item)
        except Cancelled:
            raise
        except LeapError as error:
            transaction.check()
            transaction.undo()
            if error.message != schedule.error:
                _log.warning("the schedule %r could not cause its notice: %r", name, error.message)
            return error.message
        finally:
            task.deadline = math.inf
        transaction.keep()
        return None
