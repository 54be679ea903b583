"""Clients' standing queries: each hears of the commits that can affect it, and queues changes.

Watchers of one query share a *feed*. A feed works on a task of its own, so that a costly one delays
no writer.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Hashable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from leapclient.errors import LeapError, LimitExceeded
from leapd.query.planning.scope import Scope, typed
from leapd.query.running.weights import weight_of
from leapd.query.search import Searches
from leapd.query.standing.live import LiveQuery, Opening
from leapd.query.standing.shaping import Change
from leapd.query.standing.topics import Subscriptions
from leapd.query.standing.touched import Touched
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.pins import Pin
from leapd.store.views.view import View
from leapd.tasks import Signal, Task, Tasks
from leapd.tasks.meter import Meter, Quota

UNREAD_ROWS = 50_000
_COMMITS_KEPT_APART = 256
_HEAVIEST_SHARED = 2**16


class Watchers:
    def __init__(
        self, store: Store, searches: Searches, scope_on: Callable[[View, bool], Scope]
    ) -> None:
        self.store = store
        self.feeds: set[_Feed] = set()
        self.shared: dict[Hashable, _Feed] = {}
        self.subscriptions: Subscriptions[_Feed] = Subscriptions()
        self.behind: set[_Feed] = set()
        """Those with a backlog. They hear of every commit, since their topics may yet change."""
        self._searches = searches
        self._scope_on = scope_on
        store.listeners.append(self._committed)

    def __len__(self) -> int:
        return sum(len(feed.watchers) for feed in self.feeds)

    def watch(
        self, text: str, parameters: Mapping[str, Any], exact_names: bool
    ) -> tuple[Watcher, Opening]:
        """The current rows, and a watcher that queues each change from this moment on."""
        meter = self.store.tasks.current.meter
        quota = None if meter is None else meter.quota
        key = _key_of(text, parameters, exact_names, quota)
        with self.store.pin() as view:
            feed = self.shared.get(key)
            if is_new := feed is None:
                query = LiveQuery(
                    self._searches, lambda on: self._scope_on(on, exact_names), text, parameters
                )
                feed = _Feed(self, query, quota)
            assert feed is not None
            watcher = Watcher(self.store.tasks, feed, self.store.durable.log.end.number)
            try:
                return watcher, feed.start(view, key) if is_new else feed.query.ask(view)
            except BaseException:
                watcher.close()
                raise

    def _committed(self, changes: Draft, after: View) -> None:
        if self.feeds:
            heard: dict[_Feed, Collection[Hashable] | None] = {}
            heard.update(self.subscriptions.hearing(changes))
            for feed, topics in (heard | dict.fromkeys(self.behind)).items():
                feed.notice(changes, after, topics)


def _key_of(
    text: str, parameters: Mapping[str, Any], exact_names: bool, quota: Quota | None
) -> Hashable:
    """Equal for queries that can share a feed."""
    try:
        if weight_of(list(parameters.values())) <= _HEAVIEST_SHARED:
            named = frozenset((name, typed(value)) for name, value in parameters.items())
            return text, named, exact_names, quota
    except (TypeError, LeapError):
        # The query will say what is wrong with the parameter.
        pass
    return object()


@dataclass
class _Commits:
    before: Pin
    after: Pin
    touched: Touched
    watchers: Collection[Watcher]
    """Those that began before them."""
    last: int = 0
    """The number of the latest."""


class _Feed:
    def __init__(self, owner: Watchers, query: LiveQuery, quota: Quota | None) -> None:
        self.query = query
        self.watchers: tuple[Watcher, ...] = ()
        self._owner = owner
        self._key: Hashable = None
        self._backlog: deque[_Commits] = deque()
        self._worker: Task | None = None
        self._working = True
        self._meter = None if quota is None else Meter(quota)
        """A read-only caller's work and memory are charged to it for as long as the feed lasts."""
        if self._meter is not None:
            self._meter.stop()
        owner.feeds.add(self)
        owner.behind.add(self)

    def start(self, view: View, key: Hashable) -> Opening:
        with self._metered():
            opening = self.query.start(view)
        self._owner.subscriptions.change(self, self.query.topics)
        if self.query.is_determined and self._owner.shared.setdefault(key, self) is self:
            self._key = key
        self._working = False
        self._catch_up_soon()
        return opening

    def leave(self, watcher: Watcher, failure: LeapError) -> None:
        self.watchers = tuple(each for each in self.watchers if each is not watcher)
        owner = self._owner
        if self.watchers or self not in owner.feeds:
            return
        owner.feeds.remove(self)
        owner.behind.discard(self)
        owner.shared.pop(self._key, None)
        owner.subscriptions.change(self, set())
        while self._backlog:
            commits = self._backlog.pop()
            commits.before.release()
            commits.after.release()
        if self._meter is not None:
            self._meter.close()
        if self._worker is not None:
            self._worker.cancel(failure)

    def notice(self, changes: Draft, after: View, heard: Collection[Hashable] | None) -> None:
        pin, backlog = self._owner.store.pins.pin, self._backlog
        if len(backlog) < _COMMITS_KEPT_APART or backlog[-1].watchers is not self.watchers:
            backlog.append(
                _Commits(pin(changes.base, self), pin(after, self), Touched(), self.watchers)
            )
        else:
            backlog[-1].after.release()
            backlog[-1].after = pin(after, self)
        backlog[-1].last = self._owner.store.durable.log.end.number
        backlog[-1].touched.add(changes, heard)
        self._catch_up_soon()

    def _catch_up_soon(self) -> None:
        if not self._backlog:
            self._owner.behind.discard(self)
            return
        self._owner.behind.add(self)
        if not self._working:
            self._working = True
            self._worker = self._owner.store.tasks.spawn(self._catch_up)

    def _catch_up(self) -> None:
        failure = LeapError("the standing query failed, through a fault in leapd")
        try:
            while self._backlog:
                self._follow(self._backlog.popleft())
        except LeapError as error:
            failure = error
        else:
            self._owner.behind.discard(self)
            self._working = False
        finally:
            self._worker = None
            for watcher in self.watchers if self._working else ():
                watcher.close(failure)

    def _follow(self, commits: _Commits) -> None:
        query, topics = self.query, self.query.topics
        with commits.before as before, commits.after as after, self._metered():
            change = query.advance(before, after, commits.touched)
        if self._meter is not None:
            self._meter.check()
        if query.topics is not topics and self.watchers:
            self._owner.subscriptions.change(self, query.topics)
        for watcher in commits.watchers if any(change) else ():
            watcher.queue(change, commits.last)

    def _metered(self) -> AbstractContextManager[object]:
        task = self._owner.store.tasks.current
        return nullcontext() if self._meter is None else task.metered(self._meter)


class Watcher:
    def __init__(self, tasks: Tasks, feed: _Feed, commit: int) -> None:
        self.commit = commit
        """The number of the commit to which the rows and changes that it has given lead."""
        self._feed = feed
        self._unread: deque[tuple[Change, int]] = deque()
        self._unread_rows = 0
        self._failure: LeapError | None = None
        self._signal = Signal(tasks)
        feed.watchers += (self,)

    def next_change(self, seconds: float | None) -> Change | None:
        """Other watchers may get the same rows, so the caller must not change them."""
        self._signal.wait_for(lambda: self._unread or self._failure, seconds)
        if self._unread:
            change, self.commit = self._unread.popleft()
            self._unread_rows -= sum(map(len, change))
            return change
        if self._failure is not None:
            raise self._failure
        return None

    def queue(self, change: Change, commit: int) -> None:
        if self._failure is not None:
            return
        self._unread_rows += sum(map(len, change))
        if self._unread and self._unread_rows > UNREAD_ROWS:
            self._unread.clear()
            self.close(
                LimitExceeded(
                    f"the standing query was dropped, since over {UNREAD_ROWS:,} rows of its "
                    "changes were unread; start it again"
                )
            )
        else:
            self._unread.append((change, commit))
            self._signal.notify()

    def close(self, failure: LeapError | None = None) -> None:
        if self._failure is None:
            self._failure = failure or LeapError("the standing query is closed")
            self._feed.leave(self, self._failure)
            self._signal.notify()
