"""How many notices each queue has, and in which state. Dead ones are left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from leapd.events import headers, notices
from leapd.events.headers import DIGEST_SIZE, Header, digest
from leapd.events.notices import Notice
from leapd.events.queues import Queues
from leapd.store.model.backend import Table
from leapd.store.views.view import View
from leapd.tasks.pieces import Pause, never, paced, sorted_pieces

_PASSED_WITHOUT_PAUSE = 1000


class Report(NamedTuple):
    type: str
    ready: int
    claimed: int
    delayed: int
    set_aside: int
    oldest: float | None


def describe_queues(queues: Queues, view: View, pause: Pause) -> Iterator[Report]:
    """The view must be pinned."""
    places = paced(queues.litter.places(view, pause), pause)
    deleted = {key for table, key in places if table is Table.NOTICES}
    deleted_in = Counter(key[:DIGEST_SIZE] for key in paced(deleted, pause))
    leased = queues.leased.copy()
    claimed = Counter(
        each.type
        for key, each in leased.items()
        if key not in deleted and notices.holds(view, each)
    )
    for type_ in chain.from_iterable(sorted_pieces(notices.lengths(view, pause), pause)):
        header = headers.read(view, type_)
        now = header.now(queues.clock)
        delayed = 0
        for notice in chain.from_iterable(notices.delayed(view, header, now)):
            pause()
            is_counted = notice.key in deleted or notice.key in leased
            delayed += not (is_counted or queues.reaper.has_lapsed(notice, now))
        pause()
        lapsed = sum(each.key not in leased for each in _lapsed(queues, view, header, now, pause))
        live = header.length - deleted_in[digest(type_)] - lapsed
        aside = sum(1 for _ in notices.set_aside(view, type_, pause))
        if live or aside:
            ready = live - claimed[type_] - delayed
            oldest = _oldest(queues, view, header, pause) if ready else None
            yield Report(type_, ready, claimed[type_], delayed, aside, oldest)


def count_lapsed(queues: Queues, view: View, pause: Pause) -> int:
    """The view must be pinned."""
    return sum(
        notice.key not in queues.leased
        for header in headers.every(view, pause)
        for notice in _lapsed(queues, view, header, header.now(queues.clock), pause)
    )


def longest_wait(queues: Queues, view: View, pause: Pause | None) -> float:
    """The age of the oldest ready notice. A caller that cannot pause passes only so many others."""
    ages = (_oldest(queues, view, header, pause) for header in headers.every(view, pause or never))
    return max(filter(None, ages), default=0.0)


def _lapsed(queues: Queues, view: View, header: Header, now: int, pause: Pause) -> Iterator[Notice]:
    """But for those of deleted items."""
    for notice in notices.queued(view, header) if header.perishable else ():
        pause()
        if queues.reaper.has_lapsed(notice, now) and not notices.is_deleted(view, notice):
            queues.reaper.expect(header.type)
            yield notice


def _oldest(queues: Queues, view: View, header: Header, pause: Pause | None) -> float | None:
    """For how many seconds the oldest ready notice has been ready."""
    now, ages, fronts = header.now(queues.clock), [], header.fronts()
    for priority, front in fronts:
        most = None if pause else _PASSED_WITHOUT_PAUSE // len(fronts)
        for notice in islice(notices.of_priority(view, header.type, priority, front), most):
            if notice.ticket > now:
                break
            if not (notice.key in queues.leased or queues.reaper.is_dead(view, notice, now)):
                ages.append(round((now - notice.ticket) / 1e9, 3))
                break
            (pause or never)()
    return max(ages, default=None)
