"""How many notices each queue has, and in which state. Those of deleted items are left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain

from leapclient.reports import QueueInfo
from leapd.events import notices
from leapd.events.queues import Queues
from leapd.store.model.backend import Table
from leapd.store.views.view import View
from leapd.tasks.pieces import paced, sorted_pieces


def describe_queues(queues: Queues, view: View, pause: Callable[[], None]) -> Iterator[QueueInfo]:
    """The view must be pinned."""
    places = paced(queues.litter.places(view, pause), pause)
    dead = {key for table, key in places if table is Table.NOTICES}
    dead_in = notices.count_by_type(view, dead, pause)
    leases = queues.leases.copy()
    claimed = Counter(
        each.type for key, each in leases.items() if key not in dead and notices.holds(view, each)
    )
    lengths = notices.lengths(view, pause)
    for type_ in chain.from_iterable(sorted_pieces(lengths, pause)):
        delayed = 0
        for notice in notices.delayed(view, type_, queues.clock):
            pause()
            delayed += notice.key not in dead and notice.key not in leases
        pause()
        live = lengths[type_] - dead_in[type_]
        aside = sum(1 for _ in notices.set_aside(view, type_, pause))
        if live or aside:
            yield QueueInfo(type_, live - claimed[type_] - delayed, claimed[type_], delayed, aside)
