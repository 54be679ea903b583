"""Plain handlers, each slot on a thread of its own."""

import math
import sys
import threading
import time
from contextvars import copy_context
from types import TracebackType
from typing import Any

from leapclient.blocking import complete
from leapclient.calls.claims import Leased
from leapclient.database import Claim, Database
from leapclient.errors import Timeout
from leapclient.patience import Patience
from leapclient.steps import Steps
from leapclient.workers.handlers import Handler
from leapclient.workers.shift import Shift
from leapclient.workers.slots import SECONDS_TO_LEAVE, Outcome, Slot


class _ThreadSlot(Slot):
    def __init__(self, shift: Shift, handler: Handler, db: Database, turn: threading.Lock) -> None:
        super().__init__(shift, handler)
        self.turn = turn
        self.is_given_up = False
        """No thread can be stopped, so its handler runs on, but it can finish nothing."""
        self._db = db
        self._patience: Patience | None = None
        self._is_in_handler = False
        self.thread = threading.Thread(
            target=copy_context().run, args=[self._run], name=f"leap {handler.name}", daemon=True
        )
        self.thread.start()

    def _run(self) -> None:
        try:
            complete(self.steps())
        except BaseException as error:
            self.shift.cut_short(error)

    def _lease(self, arguments: list[Any]) -> Claim | None:
        patience = self._patience = Patience.of_wait(None, "lease", arguments)
        link: Any = self._db._link
        part, held = link.request("lease", arguments, True, patience=patience)
        return None if held is None else Claim(self._db, part, held)

    def _in_turn(self, steps: Steps[Any]) -> Any:
        with self.turn:
            return complete(steps)

    def _call(self, claim: Claim) -> Outcome | None:
        self._is_in_handler = True
        try:
            outcome = Outcome(self.handler.function(claim))
        except BaseException as error:
            outcome = Outcome(error=error)
        with self._lock:
            self._is_in_handler = False
            return None if self.is_given_up else outcome

    def _sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def _end_wait(self) -> None:
        if self._patience is not None:
            self._patience.give_up()

    def _end_handler(self, claim: Leased, error: Timeout | None) -> None:
        if error is not None and not self._is_in_handler:
            return
        self.is_given_up = True
        link = self._db._link
        # A transaction that it has left open would keep every other slot waiting.
        for block in link.state.blocks[:1]:
            if block.thread == self.thread.ident:
                block.is_taken_away = True
                link.release(block)
        self._let_go(claim, error and error.with_traceback(self._whereabouts()))
        self.shift.note_progress()

    def _whereabouts(self) -> TracebackType | None:
        """Where the handler is now."""
        frame, found = sys._current_frames().get(self.thread.ident or 0), None
        while frame is not None and frame.f_code is not self._call.__code__:
            found = TracebackType(found, frame, frame.f_lasti, frame.f_lineno or 0)
            frame = frame.f_back
        return found


def work_on_threads(shift: Shift, db: Database) -> None:
    """Supervises the plain handlers, until the shift has ended for them."""
    slots: list[_ThreadSlot] = []
    try:
        for handler in shift.handlers:
            turn = threading.Lock()
            for _ in range(0 if handler.is_async else handler.settings.concurrency):
                slots.append(_ThreadSlot(shift, handler, db, turn))
        _supervise(shift, db, slots)
    except BaseException:
        shift.cut_short()
        _supervise(shift, db, slots)
        raise


def _supervise(shift: Shift, db: Database, slots: list[_ThreadSlot]) -> None:
    end = math.inf
    while slots and time.monotonic() < end:
        if shift.is_over:
            end = min(end, time.monotonic() + SECONDS_TO_LEAVE)
        for slot in slots.copy():
            if not slot.is_given_up:
                slot.look_after()
            if slot.is_given_up or not slot.thread.is_alive():
                slots.remove(slot)
                if not shift.is_stopping:
                    slots.append(_ThreadSlot(shift, slot.handler, db, slot.turn))
        if slots:
            slots[0].thread.join(shift.tick)
