"""Takes all reactions through a commit, and adds their notices to it.

The followers are true of the writer's pending draft, and `follow` moves them on to the transaction
over that. While the transaction has the writer, the content of neither changes, though the pending
commits may go to disk during a pause. A follower changes in place, so a `Following` is dropped if
the transaction is, or its group: the next commit then starts another from what is stored.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Hashable
from contextlib import nullcontext
from functools import partial
from time import monotonic
from typing import NamedTuple, TypeVar

from leapclient.errors import LeapError, LimitExceeded
from leapd.events.queues import Queues
from leapd.events.rows import Document
from leapd.query.planning.scope import Scope
from leapd.query.search import Searches
from leapd.query.standing.topics import Subscriptions
from leapd.reactions.follower import Follower
from leapd.reactions.stored import LAST_ROWS, REACTIONS, LastRows, Reaction
from leapd.store.editing.editor import Editor, Triggers
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.store.writing.transaction import Transaction
from leapd.tasks import Task
from leapd.tasks.meter import Meter

T = TypeVar("T")

_log = logging.getLogger("leapd")

_MOST_ROUNDS = 4
_MOST_KEPT_CHARACTERS = 16 * 2**20
_LONGEST_ERROR = 1000


class Means(NamedTuple):
    store: Store
    queues: Queues
    searches: Searches
    scope_on: Callable[[View, bool], Scope]
    triggers: Triggers
    seconds: float
    """How long one query may work for one commit."""


def in_time(task: Task, seconds: float, work: Callable[[], T]) -> T:
    """Does a reaction's work under its own limit, and not under those of the task's caller."""
    outer, task.deadline = task.deadline, (deadline := monotonic() + seconds)
    interruptions = task.interruptions
    try:
        with nullcontext() if task.meter is None else task.metered(Meter()):
            return work()
    except LeapError:
        if monotonic() <= deadline or task.interruptions != interruptions:
            raise
        raise LimitExceeded(
            f"the query took over {seconds:g} seconds; narrow it, or raise the limit reaction"
        ) from None
    finally:
        task.deadline = outer


class _Failed(Exception):
    """The reaction is at fault, so the commit goes on."""


class Following:
    def __init__(self, means: Means) -> None:
        self.subscriptions: Subscriptions[str] = Subscriptions()
        self._is_loaded = False
        self._means = means
        self._followers: dict[str, Follower] = {}
        self._transaction: Transaction
        self._failures: dict[str, tuple[Reaction, LastRows | None]] = {}

    def follow(self, transaction: Transaction, redefined: list[str]) -> None:
        self._transaction = transaction
        draft = transaction.draft
        if not self._is_loaded:
            self._load(draft.base, redefined)
        notices = {name: self._redefine(name, draft) for name in redefined}
        notices = self._follow_all(draft, spared=notices) | notices
        # Notices are items, and each follower must hear of the new ones too.
        for left in reversed(range(_MOST_ROUNDS)):
            if not any(notices.values()):
                break
            transaction.save()
            self._cause(notices)
            notices = self._follow_all(transaction.draft, must_rest=not left)
            transaction.keep()
        if self._failures:
            self._store_failures()

    def _pause(self) -> None:
        self._means.store.tasks.check()
        self._transaction.check()

    def _follower_of(self, reaction: Reaction) -> Follower:
        return Follower(reaction, self._means.searches, self._means.scope_on, self._pause)

    def _attempt(self, work: Callable[[], T]) -> T:
        task = self._means.store.tasks.current
        interruptions = task.interruptions
        try:
            return in_time(task, self._means.seconds, work)
        except Exception as error:
            self._transaction.check()
            if task.interruptions != interruptions:
                raise
            if isinstance(error, LeapError):
                raise _Failed(error.message) from None
            _log.exception("a reaction failed, through a fault in leapd")
            raise _Failed(repr(error)) from None

    def _load(self, view: View, redefined: list[str]) -> None:
        for name, reaction in REACTIONS.read_all(view, self._pause).items():
            if reaction.error is None and name not in redefined:
                follower = self._follower_of(reaction)
                try:
                    self._attempt(partial(follower.listen, view))
                except _Failed as failure:
                    self._fail(name, reaction, failure, None)
                else:
                    self._keep(name, follower)
        self._is_loaded = True

    def _keep(self, name: str, follower: Follower) -> None:
        self._followers[name] = follower
        self.subscriptions.change(name, follower.topics)

    def _forget(self, name: str) -> None:
        self._followers.pop(name, None)
        self.subscriptions.change(name, set())

    def _redefine(self, name: str, draft: Draft) -> list[Document]:
        old, new = REACTIONS.get(draft.base, name), REACTIONS.get(draft, name)
        last = None
        if old is not None and old.error is not None:
            last = LAST_ROWS.get(draft.base, name)
            LAST_ROWS.put(draft, name, None)
        self._forget(name)
        if new is None:
            return []
        if old is None or old.on != new.on:
            last = None
        elif old.error is None:
            last = self._rows_if_possible(old, draft.base)
        follower = self._follower_of(new)
        try:
            notices = self._attempt(partial(follower.begin, draft, last))
        except _Failed as failure:
            self._fail(name, new, failure, last)
            return []
        self._keep(name, follower)
        return notices

    def _follow_all(
        self, changes: Draft, spared: Collection[str] = (), must_rest: bool = False
    ) -> dict[str, list[Document]]:
        hearing = self.subscriptions.hearing(changes)
        return {
            name: self._follow(name, changes, hearing[name], must_rest)
            for name in sorted(hearing)
            if name not in spared
        }

    def _follow(
        self, name: str, changes: Draft, heard: set[Hashable], must_rest: bool
    ) -> list[Document]:
        follower = self._followers[name]
        topics, reaction = follower.topics, follower.reaction
        try:
            notices = self._attempt(partial(follower.follow, changes, heard))
            if notices and must_rest:
                raise _Failed("the query gives other rows each time that it is asked")
        except _Failed as failure:
            last = self._rows_if_possible(reaction, changes.base) if follower.is_started else None
            self._fail(name, reaction, failure, last)
            return []
        if follower.topics is not topics:
            self._keep(name, follower)
        return notices

    def _rows_if_possible(self, reaction: Reaction, view: View) -> LastRows | None:
        try:
            return self._attempt(partial(self._follower_of(reaction).rows_on, view))
        except _Failed:
            return None

    def _cause(self, notices: dict[str, list[Document]]) -> None:
        means = self._means
        editor = Editor(means.store, self._transaction, means.triggers)
        for name, documents in notices.items():
            if documents:
                editor.intern(name)
            for document in documents:
                self._pause()
                means.queues.cause(editor.draft, name, editor.intern(document))

    def _fail(self, name: str, reaction: Reaction, failure: _Failed, last: LastRows | None) -> None:
        self._forget(name)
        if last is not None and sum(map(len, last.rows)) > _MOST_KEPT_CHARACTERS:
            last = None
        self._failures[name] = reaction._replace(error=str(failure)[:_LONGEST_ERROR]), last

    def _store_failures(self) -> None:
        store, draft = self._means.store, self._transaction.draft
        failures, self._failures = self._failures, {}
        # With no pause from here on, the transaction is part of the next commit to be written.
        store.writer.await_write(self._transaction)
        commit = store.durable.log.end.number + 1 + (store.writer.in_flight is not None)
        for name, (reaction, last) in failures.items():
            REACTIONS.put(draft, name, reaction._replace(failed_in=commit))
            LAST_ROWS.put(draft, name, last)
            draft.on_outcome(partial(_log_failure, name, reaction))


def _log_failure(name: str, reaction: Reaction, durable: bool) -> None:
    if durable:
        _log.warning("the reaction %r has failed, and is stopped: %r", name, reaction.error)
