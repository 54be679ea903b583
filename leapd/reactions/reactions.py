"""A database's reactions: how they are defined, and their place in each commit."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from leapclient.errors import InvalidValue, QueryError, StorageError
from leapclient.kinds import DOCUMENT
from leapd.events.rows import document_of
from leapd.reactions.follower import Follower
from leapd.reactions.following import Following, Means, in_time
from leapd.reactions.stored import REACTIONS, Reaction
from leapd.store.model.backend import Table
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.store.writing.transaction import Transaction
from leapd.tasks.quoting import quoted


class Reactions:
    def __init__(self, means: Means) -> None:
        self._means = means
        self._store = means.store
        self._following: Following | None = None
        self._is_running = False
        self._failed_commits = 0

    def start(self) -> None:
        """Call it before the first commit that this process writes. It reads no query yet."""
        store = self._store
        self._is_running, self._following = True, None
        self._failed_commits = store.failed_commits
        # If they are damaged, the database still opens, and it is the writes that fail.
        with suppress(StorageError):
            if next(REACTIONS.names(store.latest()), None) is None:
                return
        self._join_commits()

    def stop(self) -> None:
        """For a process that writes no more commits, until it calls `start` again."""
        self._is_running, self._following = False, None
        if self._store.writer.complete is not None:
            self._store.writer.complete = None
            self._store.listeners.remove(self._committed)

    def _join_commits(self) -> None:
        if self._is_running and self._store.writer.complete is None:
            self._store.writer.complete = self._complete
            self._store.listeners.append(self._committed)

    def define(
        self, transaction: Transaction, name: str, text: str, parameters: Mapping[str, Any], on: str
    ) -> list[str]:
        """Gives the query's warnings. The first notices come when the transaction commits."""
        REACTIONS.check_name(name)
        if on not in ("added", "removed"):
            raise InvalidValue(f'a reaction is on "added" or "removed", not {quoted(on)}')
        if not all(type(key) is str for key in parameters):
            raise InvalidValue("the names of parameters must be text")
        tasks, draft = self._store.tasks, transaction.draft
        stored = DOCUMENT.text(document_of(parameters, tasks.check))
        reaction = Reaction(text, stored, on, transaction.exact_names)
        if reaction == REACTIONS.get(draft, name):
            return []
        with transaction.exemption(True), self._store.pins.pin(draft):
            try_out = partial(self._follower_of(reaction).try_out, draft)
            warnings = in_time(tasks.current, self._means.seconds, try_out)
        REACTIONS.put(draft, name, reaction)
        self._join_commits()
        return warnings

    def check_queries(self, draft: Draft) -> None:
        """After a change of rules or procedures, raises if it has broken a reaction."""
        for name, reaction in REACTIONS.read_all(draft, self._store.tasks.check).items():
            try:
                if reaction.error is None:
                    self._follower_of(reaction).listen(draft)
            except QueryError as error:
                raise InvalidValue(
                    f"this would break the reaction {name}: {error.message}; "
                    "change or remove the reaction first"
                ) from None

    def _follower_of(self, reaction: Reaction) -> Follower:
        means = self._means
        return Follower(reaction, means.searches, means.scope_on, self._store.tasks.check)

    def _complete(self, transaction: Transaction) -> None:
        draft, following = transaction.draft, self._following
        redefined = self._redefined_in(draft) if Table.META in draft.records else []
        if not redefined:
            if following is None:
                if not (draft.changes_triples or draft.items or draft.records):
                    return
            elif not following.subscriptions.hearing(draft):
                return
        if following is None:
            following = self._following = Following(self._means)
        draft.on_outcome(self._settled)
        with transaction.exemption(True), self._store.pins.pin(draft):
            following.follow(transaction, redefined)

    def _redefined_in(self, draft: Draft) -> list[str]:
        names = REACTIONS.changed_in(draft)
        return [n for n in names if REACTIONS.get(draft, n) != REACTIONS.get(draft.base, n)]

    def _settled(self, durable: bool) -> None:
        if not durable:
            self._following = None

    def _committed(self, changes: Draft, after: View) -> None:
        # The write after a failed one may find that the failed one was stored after all.
        if self._failed_commits != self._store.failed_commits:
            self._failed_commits, self._following = self._store.failed_commits, None
