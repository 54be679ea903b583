"""A notice that a session has leased, and the ways in which that ends."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import Any, NamedTuple

from leapclient.errors import LeapError, RunError, TransactionError
from leapclient.values import Item
from leapd.engine.session import Session
from leapd.engine.table import Stream, Timeout
from leapd.events.failures import Policy
from leapd.events.leases import Term
from leapd.events.rows import notice_value
from leapd.events.waiters import Delivery, Worker
from leapd.store.views.draft import Draft

_DISCONNECTED = "its worker disconnected"
_GIVEN_UP = "the claim was failed or released, or its connection was lost"


class Claim(Stream):
    """A stream, so that the lease ends when its request does, however that comes about.

    The lease lasts until the notice's removal is on disk. If that is undone, the claim holds on.
    """

    def __init__(
        self,
        session: Session,
        delivery: Delivery,
        seconds: float,
        policy: Policy | None,
        tells_all: bool,
    ) -> None:
        """A claim without a policy is a plain one. `tells_all` asks for the long first part."""
        self._session = session
        self._queues = session.engine.queues
        self._lease = lease = delivery.lease
        self._policy = policy
        self._ticket = int.from_bytes(os.urandom(7)) >> 3
        """Random, so that a claim from before a restart matches no new one."""
        self._ask = lease.ask if lease else 0
        self._delivery = delivery
        self._tells_all = tells_all
        self._is_removed = False
        """Whether a transaction has removed the notice, and has not been undone."""
        self._is_confirmed = False
        """Whether that transaction has been told to commit."""
        self._has_ended = False
        self._reply: tuple[object, LeapError | None] | None = None
        """The answer or the error for an asker, who gets it when the removal is on disk."""
        self._is_stored = False
        self._in_company = False
        self.term = Term(seconds, self._run_out)
        session.holdings[Claim, self._ticket] = self
        if lease is not None:
            self._queues.leases.limit(lease, self.term)

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        type_, item, lease = self._delivery
        store = self._session.engine.store
        # Only a notice of the session's own transaction has an item that is not stored yet.
        value = notice_value(store.latest(), item)
        if type(value) is Item:
            value = notice_value(store.newest(), item)
        part = [self._ticket, value]
        if self._tells_all:
            part += [type_, lease.failures + 1 if lease else 1, bool(self._ask)]
        return part, False

    def remove(self, draft: Draft) -> None:
        self.check()
        if self._is_removed:
            raise TransactionError("the notice is finished already")
        if self._lease is not None:
            self._queues.remove_leased(draft, self._lease)
        self._is_removed = True
        draft.on_outcome(self._settled)

    def finish(self, draft: Draft, answer: object) -> None:
        if self._policy is not None or self._is_removed:
            self.remove(draft)
            self.confirm()
            self.answer(answer)
            return
        # A plain claim ends here, and the notice is the transaction's, as if it had taken it.
        self.check()
        lease, self._lease = self._lease, None
        self._give_back(None)
        if lease is not None:
            if lease.ask:
                asks = self._queues.asks
                draft.on_outcome(lambda stored: asks.settle(self._ask, answer) if stored else None)
            self._queues.remove(draft, lease)

    def confirm(self) -> None:
        """From now on the lease cannot be lost."""
        self.check()
        if not self._is_removed:
            raise TransactionError("this transaction did not begin with that claim")
        self._is_confirmed = True
        self.term.pause(True)

    def check(self) -> None:
        if self._has_ended:
            raise _lost(self._session, self._ticket)

    def pause(self, is_paused: bool) -> None:
        if not self._is_confirmed:
            self.term.pause(is_paused)

    def answer(self, answer: object, error: LeapError | None = None) -> None:
        if self._ask and self._is_confirmed:
            self._reply = self._reply or (answer, error)
            if self._is_stored:
                self._queues.asks.settle(self._ask, *self._reply)

    def _settled(self, durable: bool) -> None:
        was_confirmed, lease = self._is_confirmed, self._lease
        if durable:
            self._is_stored, self._is_confirmed, self._lease = True, True, None
            if lease is not None:
                self._queues.failures.forget(lease)
                self._queues.leases.end(lease)
            if self._reply is not None:
                self.answer(*self._reply)
            return
        self._is_removed, self._is_confirmed, self._reply = False, False, None
        if was_confirmed:
            self.term.pause(False)
        if self._has_ended:
            # A commit that the disk refused is not the notice's fault.
            is_at_fault = self._session.transaction is not None
            self._give_back("its transaction was rolled back" if is_at_fault else None)
            self._queues.offer_soon()

    def _run_out(self) -> None:
        cause = f"its lease of {self.term.seconds:g} seconds ran out"
        self._session.holdings[_RanOut, self._ticket] = _RanOut(cause)
        self.end(cause)

    def end(self, error: str | None, retry: bool = True) -> None:
        """An error counts as a failure, unless the notice is finished."""
        self._session.holdings.pop((Claim, self._ticket), None)
        self._has_ended = True
        if not self._is_confirmed:
            self._give_back(error, retry)
        elif error is None:
            self.answer(None)
        else:
            self.answer(None, RunError(f"the notice was finished, but not answered: {error}"))

    def _give_back(self, error: str | None, retry: bool = True) -> None:
        self._session.holdings.pop((Claim, self._ticket), None)
        self._has_ended = True
        lease, self._lease = self._lease, None
        if lease is None:
            return
        failures, policy = self._queues.failures, self._policy
        if error is not None and policy is None and retry:
            failures.count([lease], error)
        elif error is not None and self._in_company and policy is not None:
            failures.count_crash(lease, error, policy)
        elif error is not None:
            failures.count_attempt(lease, error, policy if retry else None)
        self._queues.give_back(lease)

    def close(self) -> None:
        self._session.holdings.pop((_RanOut, self._ticket), None)
        if not self._has_ended:
            self.end(None)

    def release(self) -> None:
        """The session has ended, so all of its claims do."""
        others = [each for each in self._session.holdings.values() if isinstance(each, Claim)]
        claims = [self, *others]
        in_company = sum(not each._is_confirmed for each in claims) > 1
        for each in claims:
            each._in_company = in_company
            each.end(_DISCONNECTED)


class _RanOut(NamedTuple):
    """Stands in for a claim until its holder lets go, so that errors can name the cause."""

    cause: str

    def release(self) -> None:
        pass


def _lost(session: Session, ticket: int) -> TransactionError:
    ran_out = session.holdings.get((_RanOut, ticket))
    cause = ran_out.cause if isinstance(ran_out, _RanOut) else _GIVEN_UP
    message = "the lease has ended, so the notice went back to its queue"
    return TransactionError(message, notes=[cause])


def held(session: Session, ticket: int) -> Claim:
    claim = session.holdings.get((Claim, ticket))
    if not isinstance(claim, Claim):
        raise _lost(session, ticket)
    return claim


def if_held(session: Session, ticket: int) -> Claim | None:
    with suppress(TransactionError):
        return held(session, ticket)
    return None


class _SessionWorker(Worker):
    def release(self) -> None:
        """Its claims end by themselves."""


def worker_of(session: Session) -> Worker:
    worker = session.holdings.get(Worker)
    if not isinstance(worker, _SessionWorker):
        worker = session.holdings[Worker] = _SessionWorker()
    return worker
