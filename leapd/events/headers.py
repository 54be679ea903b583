"""The record that each queue has beside its notices: its length, where it starts, and its time.

A queue has a time of its own, in nanoseconds, which never goes back. While the database is open it
runs with the steady clock. While it is closed it gains what the system clock gains, if anything.
"""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import msgpack

from leapd.events.clock import Clock
from leapd.store.model.backend import Table
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.tasks.pieces import Pause, never, paced

LAST_TICKET = 2**63
DIGEST_SIZE = 16
_USUAL_FIELDS = 7
_QUEUES = Table.QUEUES


class Header(NamedTuple):
    type: str
    length: int = 0
    front: int = LAST_TICKET
    """The lowest ticket of priority 0. Scans start here, past the notices that were removed."""
    clock: int = 0
    """The queue's time when it was last noted. The next three fields are from that moment too."""
    system_clock: int = 0
    """0 if it was the same as `clock`."""
    run: int = 0
    opened: int = 0
    """The queue's time when that run opened the database."""
    other_fronts: Sequence[tuple[int, int]] = ()
    """Each other priority that has notices, and its lowest ticket."""
    perishable: int = 0
    """How many of the notices can lapse."""

    def opened_for(self, clock: Clock) -> int:
        if self.run == clock.run:
            return self.opened
        return self.clock + max(0, clock.opened - (self.system_clock or self.clock))

    def now(self, clock: Clock) -> int:
        return max(self.opened_for(clock) + clock.elapsed(), self.clock)

    def fronts(self) -> Sequence[tuple[int, int]]:
        """Each priority that may have notices, highest first, and its lowest ticket."""
        if not self.other_fronts:
            return ((0, self.front),) if self.length else ()
        return sorted([(0, self.front), *self.other_fronts], reverse=True)

    def front_of(self, priority: int) -> int:
        return dict(self.other_fronts).get(priority, LAST_TICKET) if priority else self.front

    def with_front(self, priority: int, ticket: int | None) -> tuple[int, Any]:
        """New values for `front` and `other_fronts`. None says that the priority has no notices."""
        if not priority:
            return LAST_TICKET if ticket is None else ticket, self.other_fronts
        others = [each for each in self.other_fronts if each[0] != priority]
        return self.front, others if ticket is None else [*others, (priority, ticket)]


@functools.lru_cache(maxsize=256)
def digest(type_: str) -> bytes:
    return hashlib.blake2b(type_.encode(), digest_size=DIGEST_SIZE).digest()


def read(view: View, type_: str) -> Header:
    record = view.get(_QUEUES, digest(type_))
    return Header(type_) if record is None else decoded(record)


@functools.lru_cache(maxsize=16)
def decoded(record: bytes) -> Header:
    return Header(*msgpack.unpackb(record, use_list=False))


def write(draft: Draft, fields: Sequence[Any]) -> None:
    """Takes a Header, or all of its fields."""
    stored = fields if fields[-1] or fields[-2] else fields[:_USUAL_FIELDS]
    draft.put(_QUEUES, digest(fields[0]), packed(stored))


def every(view: View, pause: Pause = never) -> Iterator[Header]:
    # The index of users' keys comes after them in the same table.
    records = takewhile(lambda each: len(each[0]) == DIGEST_SIZE, view.scan(_QUEUES, b""))
    return (decoded(record) for _, record in paced(records, pause))
