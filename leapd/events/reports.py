"""How many notices each queue has, and in which state. Those of deleted items are left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator

from leapclient.reports import QueueInfo
from leapd.events import notices
from leapd.events.queues import Queues
from leapd.store.model.backend import Table
from leapd.store.views.view import View


def describe_queues(queues: Queues, view: View, pause: Callable[[], None]) -> Iterator[QueueInfo]:
    """The view must be pinned."""
    dead = {key for table, key in queues.litter.places(view, pause) if table is Table.NOTICES}
    dead_in = notices.count_by_type(view, dead)
    leases = queues.leases.copy()
    claimed = Counter(
        each.type for key, each in leases.items() if key not in dead and notices.holds(view, each)
    )
    for type_, length in sorted(notices.lengths(view).items()):
        delayed = 0
        for notice in notices.delayed(view, type_, queues.clock):
            pause()
            delayed += notice.key not in dead and notice.key not in leases
        pause()
        live, aside = length - dead_in[type_], len(notices.set_aside(view, type_))
        if live or aside:
            yield QueueInfo(type_, live - claimed[type_] - delayed, claimed[type_], delayed, aside)
