"""How the notices of shared event types are stored.

A notice's key is its type's digest, its priority unless that is 0, and its ticket: the moment, in
the queue's time, from which it may be taken. So for each priority, one sorted table holds the ready
notices in order, and after them the delayed ones.

The key that a user gives, against duplicates, is kept as a hash: the notice's *tag*. An index leads
from each tag to the one queued notice that has it.
"""

from __future__ import annotations

import hashlib
import time
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

import msgpack

from leapd.events import headers
from leapd.events.clock import Clock
from leapd.events.headers import DIGEST_SIZE, LAST_TICKET, Header, digest
from leapd.store.model.backend import Table
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View, records_under
from leapd.tasks.pieces import Pause, never

PRIORITIES = range(-100, 101)
TAG_INDEX = b"\xff" * DIGEST_SIZE
"""The prefix of the index of tags, in the table of headers."""
_LONGEST_SECONDS = 2**32
# To fetch a member of an enumeration takes as long as a call.
_NOTICES = Table.NOTICES


class Notice(NamedTuple):
    type: str
    ticket: int
    item: int
    failures: int = 0
    error: str = ""
    prime_suspect: bytes = b""
    """If it has failed together with other notices, the key of the one that was taken last."""
    priority: int = 0
    tag: bytes = b""
    expires: int = 0
    """In the queue's time. 0 is never."""
    ask: int = 0
    """The number of the `ask` that waits for its answer, if any."""
    crashes: int = 0
    """How often a worker has died with it, and perhaps with other notices too."""

    def failed(self, failures: int, error: str, prime_suspect: bytes) -> Notice:
        return Notice(self.type, self.ticket, self.item, failures, error, prime_suspect, *self[6:])

    @property
    def key(self) -> bytes:
        if self.priority:
            return _prefix(self.type, self.priority) + self.ticket.to_bytes(8)
        return digest(self.type) + self.ticket.to_bytes(8)

    @property
    def is_perishable(self) -> bool:
        return bool(self.expires or self.ask)


def _prefix(type_: str, priority: int) -> bytes:
    # No ticket starts with 255.
    return digest(type_) + bytes([255, 128 - priority]) if priority else digest(type_)


def tag_of(type_: str, key: str) -> bytes:
    return hashlib.blake2b(key.encode(), digest_size=DIGEST_SIZE, salt=digest(type_)).digest()


def nanoseconds(seconds: float) -> int:
    return int(min(seconds, _LONGEST_SECONDS) * 1e9)


def decoded(type_: str, key: bytes, record: bytes) -> Notice:
    return Notice(type_, int.from_bytes(key[-8:]), *msgpack.unpackb(record))


def _put(draft: Draft, table: Table, notice: Notice) -> None:
    draft.put(table, notice.key, packed(notice[2:] if any(notice[5:]) else notice[2:5]))


def item_in(record: bytes) -> list[int]:
    item: list[int] = msgpack.unpackb(record)[:1]
    return item


# Reading


def is_type(view: View, name: str) -> bool:
    return view.get(Table.QUEUES, digest(name)) is not None


def lengths(view: View, pause: Pause = never) -> dict[str, int]:
    return {header.type: header.length for header in headers.every(view, pause)}


def holds(view: View, notice: Notice) -> bool:
    return view.get(_NOTICES, notice.key) is not None


def is_deleted(view: View, notice: Notice) -> bool:
    return view.identity(notice.item) is None


def find(view: View, type_: str, key: bytes) -> Notice | None:
    """The notice with that key, if it is in this type's queue."""
    record = view.get(_NOTICES, key) if key.startswith(digest(type_)) else None
    return None if record is None else decoded(type_, key, record)


def tagged(view: View, type_: str, tag: bytes) -> Notice | None:
    return find(view, type_, view.get(Table.QUEUES, TAG_INDEX + tag) or b"")


def ready(view: View, header: Header, now: int, but: Container[bytes] = ()) -> Iterator[Notice]:
    """The highest priority first, and then the oldest. The keys in `but` cost little to pass."""
    for priority, front in header.fronts():
        for notice in of_priority(view, header.type, priority, front, but) if front <= now else ():
            if notice.ticket > now:
                break
            yield notice


def queued(view: View, header: Header) -> Iterator[Notice]:
    """The ready ones and the delayed."""
    for priority, front in header.fronts():
        yield from of_priority(view, header.type, priority, front)


def of_priority(
    view: View, type_: str, priority: int, front: int, but: Container[bytes] = ()
) -> Iterator[Notice]:
    # The first is nearly always the one that is wanted, and needs no scan.
    key = _prefix(type_, priority) + front.to_bytes(8)
    if (record := view.get(_NOTICES, key)) is not None:
        if key not in but:
            yield decoded(type_, key, record)
        yield from starting_at(view, type_, priority, front + 1, but)


def starting_at(
    view: View, type_: str, priority: int, ticket: int, but: Container[bytes] = ()
) -> Iterator[Notice]:
    prefix = _prefix(type_, priority)
    for key, record in view.scan(_NOTICES, prefix + ticket.to_bytes(8)):
        if key[:-8] != prefix:
            return
        if key not in but:
            yield decoded(type_, key, record)


def delayed(view: View, header: Header, now: int) -> list[Iterator[Notice]]:
    """Those of each priority, soonest first."""
    return [starting_at(view, header.type, priority, now + 1) for priority, _ in header.fronts()]


# Writing


def append(
    draft: Draft, notice: Notice, clock: Clock, delay: float = 0, lifetime: float | None = None
) -> Notice:
    """Gives the notice its ticket, and queues it. Its tag must be free."""
    type_, priority = notice.type, notice.priority
    header = headers.read(draft, type_)
    opened = header.opened_for(clock)
    now = max(opened + clock.elapsed(), header.clock + 1)
    notice = Notice(
        type_, min(now + nanoseconds(delay), LAST_TICKET) if delay else now, *notice[2:]
    )
    if lifetime is not None:
        notice = notice._replace(expires=now + nanoseconds(lifetime))
    while header.length and holds(draft, notice):
        notice = notice._replace(ticket=notice.ticket + 1)
    _store(draft, notice)
    front, others = header.with_front(priority, min(header.front_of(priority), notice.ticket))
    times = now if delay else notice.ticket, time.time_ns(), clock.run, opened
    perishable = header.perishable + notice.is_perishable
    headers.write(draft, (type_, header.length + 1, front, *times, others, perishable))
    return notice


def _store(draft: Draft, notice: Notice) -> None:
    _put(draft, _NOTICES, notice)
    if notice.tag:
        draft.put(Table.QUEUES, TAG_INDEX + notice.tag, notice.key)


def restore(draft: Draft, notice: Notice) -> None:
    """Puts a notice that was removed back in its place. A newer one keeps the tag, if it has it."""
    type_, priority = notice.type, notice.priority
    if notice.tag and tagged(draft, type_, notice.tag):
        notice = notice._replace(tag=b"")
    _store(draft, notice)
    header = headers.read(draft, type_)
    front, others = header.with_front(priority, min(header.front_of(priority), notice.ticket))
    perishable = header.perishable + notice.is_perishable
    headers.write(draft, (type_, header.length + 1, front, *header[3:7], others, perishable))


def remove(draft: Draft, *notices: Notice) -> None:
    """They are queued, have the same type and priority, and come in order."""
    type_, priority = notices[0].type, notices[0].priority
    header = headers.read(draft, type_)
    length, perishable = header.length - len(notices), header.perishable
    for notice in notices:
        draft.put(_NOTICES, key := notice.key, None)
        perishable -= notice.is_perishable
        if notice.tag and draft.get(Table.QUEUES, TAG_INDEX + notice.tag) == key:
            draft.put(Table.QUEUES, TAG_INDEX + notice.tag, None)
    front, others = header.front, header.other_fronts
    if (first := notices[0].ticket) == header.front_of(priority):
        after = next(starting_at(draft, type_, priority, first + 1), None) if length else None
        front, others = header.with_front(priority, None if after is None else after.ticket)
    headers.write(draft, (type_, length, front, *header[3:7], others, perishable))


def rewrite(draft: Draft, notice: Notice) -> None:
    _put(draft, _NOTICES, notice)


# Dead letters


def move_aside(draft: Draft, notice: Notice) -> None:
    remove(draft, notice)
    _put(draft, Table.SET_ASIDE, notice._replace(prime_suspect=b"", expires=0, ask=0, crashes=0))


def is_set_aside(view: View, key: bytes) -> bool:
    return view.get(Table.SET_ASIDE, key) is not None


def set_aside(view: View, type_: str, pause: Pause) -> Iterator[Notice]:
    """But for those of deleted items."""
    for key, record in records_under(view, Table.SET_ASIDE, digest(type_)):
        pause()
        if not is_deleted(view, notice := decoded(type_, key, record)):
            yield notice


def forget_set_aside(draft: Draft, forgotten: Sequence[Notice], pause: Pause) -> None:
    for notice in forgotten:
        pause()
        draft.put(Table.SET_ASIDE, notice.key, None)
