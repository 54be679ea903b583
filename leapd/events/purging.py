"""Empties a queue, in steps."""

from __future__ import annotations

from itertools import islice

from leapd.events import headers, notices
from leapd.events.queues import Queues
from leapd.events.reaper import NOTICES_IN_STEP
from leapd.store.views.draft import Draft
from leapd.tasks.pieces import Pause


def purge_queue(queues: Queues, draft: Draft, type_: str, pause: Pause) -> int:
    """Removes the notices that are not leased, and tells how many of them were alive."""
    header, reaper, count = headers.read(draft, type_), queues.reaper, 0
    now = header.now(queues.clock)
    draft.on_outcome(lambda _: queues.offer_soon())
    # In the order of their keys, so that no scan runs on into notices that were just removed.
    for priority, start in sorted(header.fronts(), key=lambda each: each[0] != 0):
        while some := list(
            islice(notices.starting_at(draft, type_, priority, start), NOTICES_IN_STEP)
        ):
            unwanted = [each for each in some if each.key not in queues.leased]
            count += sum(not reaper.is_dead(draft, each, now) for each in unwanted)
            reaper.discard(draft, unwanted, "purged")
            start = some[-1].ticket + 1
            pause()
    return count
