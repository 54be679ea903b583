"""Standing queries: each is told of the commits that can affect it, and queues what changed.

A watcher works on a task of its own, so that a costly one delays no writer.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from leapclient.errors import LeapError, LimitExceeded
from leapd.query.answer import Answer
from leapd.query.planning.binding import Compiled, fill_slots
from leapd.query.planning.scope import Scope, typed
from leapd.query.running.ordering import Values
from leapd.query.search import Searches
from leapd.query.standing.differences import Differences, follows_changes
from leapd.query.standing.topics import (
    ANY_TRIPLE,
    RENAMING,
    is_key,
    topics_of_commit,
    topics_of_query,
)
from leapd.store.model.backend import Numbers
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.pins import Pin
from leapd.store.views.view import View
from leapd.tasks import Signal, Task
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import pieces

UNREAD_ROWS = 50_000
_COMMITS_KEPT_APART = 256
_TRIPLES_WORTH_FOLLOWING = 5000

Change = tuple[list[Values], list[Values]]


@dataclass
class _Commits:
    before: Pin
    after: Pin
    triples: set[Numbers] | None
    """Those that changed, or None if it is better to ask again."""

    def release(self) -> None:
        self.before.release()
        self.after.release()


class Watchers:
    def __init__(
        self, store: Store, searches: Searches, scope_on: Callable[[View, bool], Scope]
    ) -> None:
        self.store = store
        self.searches = searches
        self.scope_on = scope_on
        self.behind: set[Watcher] = set()
        """Those with a backlog. They hear of every commit, since their topics may yet change."""
        self._by_topic: dict[Hashable, set[Watcher]] = {}
        store.listeners.append(self._committed)

    def __len__(self) -> int:
        return len(self._by_topic.get(RENAMING, ()))

    def subscribe(self, watcher: Watcher, old: set[Hashable], new: set[Hashable]) -> None:
        for topic in old - new:
            self._by_topic[topic].remove(watcher)
            if not self._by_topic[topic]:
                del self._by_topic[topic]
        for topic in new - old:
            self._by_topic.setdefault(topic, set()).add(watcher)

    def _committed(self, changes: Draft, after: View) -> None:
        if not (self._by_topic or self.behind):
            return
        topics = topics_of_commit(changes)
        renamed = RENAMING in topics
        heard = [topic for topic in topics if topic in self._by_topic]
        named = {each for topic in filter(is_key, heard) for each in self._by_topic[topic]}
        for watcher in self.behind.union(*map(self._by_topic.__getitem__, heard)):
            watcher.notice(changes, after, renamed or watcher in named)


class Watcher:
    def __init__(
        self,
        watchers: Watchers,
        compiled: Compiled,
        parameters: Mapping[str, Any],
        exact_names: bool,
    ) -> None:
        self._watchers = watchers
        self._compiled = compiled
        self._parameters = parameters
        self._exact_names = exact_names
        query = compiled.query
        self._differences = (
            Differences(watchers.searches, query) if follows_changes(query) else None
        )
        self._rows: dict[Hashable, Values] | None = None
        """The last answer, kept only where differences cannot be found without it."""
        self._topics: set[Hashable] = set()
        self._backlog: deque[_Commits] = deque()
        self._unread: deque[Change] = deque()
        self._unread_rows = 0
        self._failure: LeapError | None = None
        self._signal = Signal(watchers.store.tasks)
        self._worker: Task | None = None
        self._working = True
        self._meter = watchers.store.tasks.current.meter
        """A read-only caller's, to which all later work is charged too."""

    def start(self) -> tuple[Answer, list[Values]]:
        """The current rows. Commits from this moment on are queued."""
        try:
            with self._watchers.store.pin() as view:
                self._watchers.behind.add(self)
                answer, rows = self._ask(view)
                self._depend_on(view, answer.slots)
            self._rows = rows if self._differences is None else None
        except BaseException:
            self.close()
            raise
        self._working = False
        self._catch_up_soon()
        return answer, list(rows.values())

    def next_change(self, seconds: float | None) -> Change | None:
        self._signal.wait_for(lambda: self._unread or self._failure, seconds)
        if self._unread:
            added, removed = self._unread.popleft()
            self._unread_rows -= len(added) + len(removed)
            return added, removed
        if self._failure is not None:
            raise self._failure
        return None

    def close(self, failure: LeapError | None = None) -> None:
        self._failure = self._failure or failure or LeapError("the standing query is closed")
        self._watchers.subscribe(self, self._topics, set())
        self._watchers.behind.discard(self)
        self._topics = set()
        while self._backlog:
            self._backlog.pop().release()
        if self._worker is not None:
            self._worker.cancel(self._failure)
        self._signal.notify()

    def notice(self, changes: Draft, after: View, renamed: bool) -> None:
        """`renamed` tells that a name in the query may have come to mean another item."""
        pin = self._watchers.store.pins.pin
        if len(self._backlog) < _COMMITS_KEPT_APART:
            commits = _Commits(pin(changes.base, self), pin(after, self), set())
            self._backlog.append(commits)
        else:
            commits = self._backlog[-1]
            commits.after.release()
            commits.after = pin(after, self)
        attributes = changes.touched_attributes()
        if self not in self._watchers.behind and ANY_TRIPLE not in self._topics:
            attributes &= self._topics
        if renamed or self._differences is None or (changes.items and not self._topics):
            commits.triples = None
        elif commits.triples is not None:
            commits.triples = _with_changed(commits.triples, changes, attributes)
        self._catch_up_soon()

    def _catch_up_soon(self) -> None:
        if not self._backlog:
            self._watchers.behind.discard(self)
            return
        self._watchers.behind.add(self)
        if not self._working:
            self._working = True
            self._worker = self._watchers.store.tasks.spawn(self._catch_up)

    def _catch_up(self) -> None:
        failure = LeapError("the standing query failed, through a fault in leapd")
        task = self._watchers.store.tasks.current
        try:
            while self._backlog:
                commits = self._backlog.popleft()
                metered = task.metered(self._meter) if self._meter else nullcontext()
                with commits.before as before, commits.after as after, metered:
                    change = self._change_between(before, after, commits.triples)
                if self._meter is not None:
                    self._meter.check()
                self._queue(*change)
        except LeapError as error:
            failure = error
        else:
            self._watchers.behind.discard(self)
            self._working = False
        finally:
            self._worker = None
            if self._working:
                self.close(failure)

    def _queue(self, added: list[Values], removed: list[Values]) -> None:
        if not (added or removed):
            return
        self._unread_rows += len(added) + len(removed)
        if self._unread and self._unread_rows > UNREAD_ROWS:
            self._unread.clear()
            raise LimitExceeded(
                f"the standing query was dropped, since over {UNREAD_ROWS:,} rows of its changes "
                "were unread; start it again"
            )
        self._unread.append((added, removed))
        self._signal.notify()

    def _change_between(self, earlier: View, later: View, triples: set[Numbers] | None) -> Change:
        if self._differences is not None and triples is not None:
            (before, old_slots), (after, slots) = map(self._filled, (earlier, later))
            if (old_slots, before.lists) == (slots, after.lists):
                added, removed = self._differences.find(before, after, slots, triples)
                return self._difference(_keyed(before, removed), _keyed(after, added))
        old = self._ask(earlier)[1] if self._rows is None else self._rows
        answer, new = self._ask(later)
        if self._rows is not None:
            self._rows = new
        self._depend_on(later, answer.slots)
        return self._difference(old, new)

    def _difference(self, old: dict[Hashable, Values], new: dict[Hashable, Values]) -> Change:
        change: Change = [], []
        for rows, side, other in zip(change, (new, old), (old, new), strict=True):
            for piece in pieces(side.items(), self._watchers.store.tasks.check):
                rows.extend([row for key, row in piece if key not in other])
        return change

    def _filled(self, view: View) -> tuple[Scope, list[int]]:
        scope = self._watchers.scope_on(view, self._exact_names)
        return scope, fill_slots(scope, self._compiled, self._parameters)

    def _ask(self, view: View) -> tuple[Answer, dict[Hashable, Values]]:
        scope = self._watchers.scope_on(view, self._exact_names)
        answer = Answer(self._watchers.searches, scope, self._compiled, self._parameters)
        rows: dict[Hashable, Values] = {}
        for row in answer.rows():
            rows[typed(row)] = row
            free_if_large(rows)
            scope.hold(len(rows), "to watch them")
        return answer, rows

    def _depend_on(self, view: View, slots: list[int]) -> None:
        if self._failure is None:
            topics = set(topics_of_query(view, self._compiled, self._parameters, slots))
            self._watchers.subscribe(self, self._topics, topics)
            self._topics = topics


def _with_changed(
    triples: set[Numbers], changes: Draft, attributes: Collection[int]
) -> set[Numbers] | None:
    for attribute in attributes:
        bulk = changes.bulk.get(attribute)
        size = changes.added.count(attribute, 0, 0) + changes.erased.count(attribute, 0, 0)
        if len(triples) + size + len(bulk or ()) > _TRIPLES_WORTH_FOLLOWING:
            return None
        triples.update(
            changes.added.search(attribute, 0, 0), changes.erased.search(attribute, 0, 0)
        )
        if bulk is not None:
            triples.update((attribute, *pair) for pair in bulk.search(0, 0))
    return triples


def _keyed(scope: Scope, rows: Iterable[tuple[int, ...]]) -> dict[Hashable, Values]:
    keyed: dict[Hashable, Values] = {}
    for piece in scope.pieces(rows):
        keyed.update({typed(row): row for row in map(tuple, map(scope.values, piece))})
    free_if_large(keyed)
    return keyed
