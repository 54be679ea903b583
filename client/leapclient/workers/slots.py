"""The life of a slot, which handles one notice after another. It is a thread or a task.

A handler has as many slots as its concurrency. Their steps are written once, as steps.py describes.
Whoever supervises them calls `look_after` at every tick.

While notices are ready, every slot takes its own. Otherwise just one slot of a handler waits in the
engine, and the others wait behind it. So a notice for all who wait reaches a handler once.
"""

import inspect
import math
import threading
from abc import ABC, abstractmethod
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

from leapclient.calls import claims
from leapclient.errors import InvalidValue, LeapError, LimitExceeded, Timeout
from leapclient.steps import Steps, Wait
from leapclient.transcript import printable
from leapclient.workers.handlers import DoNotRetry, Handler
from leapclient.workers.shift import Shift, log

SECONDS_AFTER_TROUBLE = 0.25
SECONDS_TO_LEAVE = 1
"""At the very end, how long a thread is waited for. It may be stuck, say on a silent daemon."""
_SECONDS_WHILE_DRAINING = 0.01
_RENEWALS_IN_LEASE = 3


class Outcome(NamedTuple):
    answer: object = None
    error: BaseException | None = None


class Slot(ABC):
    def __init__(self, shift: Shift, handler: Handler) -> None:
        self.shift = shift
        self.handler = handler
        self._lock = threading.Lock()
        """Keeps the supervisor from acting on what the slot has just left behind."""
        self._claim: claims.Leased | None = None
        self._renew_at = self._deadline = math.inf
        self._has_told_of_stop = False

    @abstractmethod
    def _lease(self, arguments: list[Any]) -> Any:
        """Waits for a claim. It gives None if there is none, or after `_end_wait`."""

    @abstractmethod
    def _in_turn(self, steps: Steps[Any]) -> Any:
        """Takes the steps, once no other slot of the handler is in this call."""

    @abstractmethod
    def _call(self, claim: Any) -> Any:
        """Waits for the handler's Outcome, which is None if the claim has been dealt with."""

    @abstractmethod
    def _sleep(self, seconds: float) -> Any: ...

    @abstractmethod
    def _end_wait(self) -> None:
        """It may come early or late, and is repeated."""

    @abstractmethod
    def _end_handler(self, claim: claims.Leased, error: Timeout | None) -> None:
        """Gives up a handler that is at work, and has `_let_go` called. It may be repeated."""

    def steps(self) -> Steps[None]:
        shift = self.shift
        while not shift.is_stopping:
            try:
                claim = None
                if self.handler.settings.concurrency > 1:
                    claim = yield self._leasing(0)
                if claim is None:
                    shift.note_idle(self)
                    claim = yield partial(self._in_turn, self._await_claim())
            except LeapError as error:
                shift.note_trouble(error)
                yield partial(self._sleep, 0 if shift.is_stopping else SECONDS_AFTER_TROUBLE)
                continue
            if claim is not None and not (yield from self._attempt(claim)):
                return

    def _leasing(self, timeout: float | None) -> Wait:
        settings = self.handler.settings
        policy = settings.backoff, settings.attempts
        return partial(self._lease, [[*self.handler.types], settings.lease, timeout, *policy])

    def _await_claim(self) -> Steps[Any]:
        """A drain must learn that none is ready, so it looks again and again."""
        shift = self.shift
        while not shift.is_stopping:
            progress = shift.progress
            if (claim := (yield self._leasing(0 if shift.is_drain else None))) is not None:
                shift.note_busy(self)
                return claim
            if shift.is_drain:
                shift.note_none_ready(self.handler, progress)
                yield partial(self._sleep, 0 if shift.is_stopping else _SECONDS_WHILE_DRAINING)
        return None

    def _attempt(self, claim: Any) -> Steps[bool]:
        """Tells whether the slot goes on."""
        shift, settings, now = self.shift, self.handler.settings, monotonic()
        with self._lock:
            if shift.is_stopping:
                claim.release()
                return False
            self._claim = claim
            self._renew_at = now + settings.lease / _RENEWALS_IN_LEASE
            self._deadline = now + (settings.timeout or math.inf)
        shift.note_progress()
        try:
            outcome = yield partial(self._call, claim)
            self._deadline = math.inf
            if outcome is not None:
                yield from self._conclude(claim, outcome)
        except BaseException:
            claim.release()
            raise
        finally:
            with self._lock:
                self._claim = None
            shift.note_progress(claim.is_finished)
        return outcome is not None

    def _conclude(self, claim: claims.Leased, outcome: Outcome) -> Steps[None]:
        answer, error = outcome
        retry = not isinstance(error, DoNotRetry)
        if inspect.iscoroutine(answer):
            answer.close()
            error = InvalidValue(
                f"the handler {self.handler.name} returned a coroutine, which nothing awaits; "
                "declare it, and any wrapper around it, with async def"
            )
        if error is None and not claims.has_ended(claim):
            try:
                yield from claims.complete(claim, answer)
            except LeapError as refusal:
                # The work is done, and another attempt would only give the same answer.
                error, retry = refusal, not isinstance(refusal, InvalidValue | LimitExceeded)
        if error is not None:
            self._fail(claim, error, retry)

    def _fail(self, claim: claims.Leased, error: BaseException, retry: bool = True) -> None:
        attempts = self.handler.settings.attempts
        if claim.is_finished:
            fate = "it is finished all the same"
        elif retry and claim.attempt < attempts:
            fate = "it will be tried again"
        else:
            fate = "it is set aside" if not retry else "that was the last"
        message = "%s failed on %s, in attempt %d of %d; %s"
        log.error(
            message, self.handler.name, _shown(claim), claim.attempt, attempts, fate, exc_info=error
        )
        claim.fail(error, retry=retry)

    def _let_go(self, claim: claims.Leased, error: Timeout | None) -> None:
        if error is not None:
            self._fail(claim, error)
            return
        log.warning("%s is cut short on %s, as the workers end", self.handler.name, _shown(claim))
        claim.release()

    def look_after(self) -> None:
        shift, settings = self.shift, self.handler.settings
        if shift.is_over:
            shift.cut_short()
        with self._lock:
            claim, now = self._claim, monotonic()
            if claim is None:
                if shift.is_stopping:
                    self._end_wait()
            elif shift.is_over:
                self._end_handler(claim, None)
            elif now >= self._deadline:
                late = Timeout(f"the handler took more than {settings.timeout:g} seconds")
                self._end_handler(claim, late)
            elif now >= self._renew_at:
                self._renew_at = now + settings.lease / _RENEWALS_IN_LEASE
                claims.renew_unawaited(claim)
            elif shift.is_stopping and not self._has_told_of_stop:
                self._has_told_of_stop = True
                log.info("stopping once %s is done with %s", self.handler.name, _shown(claim))


def _shown(claim: claims.Leased) -> str:
    return printable(f"{claim.notice!r:.200} of {claim.type}")
