"""How the queues of shared event types are stored.

A notice's key is its type's digest and its ticket: the nanosecond from which it may be taken.
So one sorted table holds the ready notices in order, and after them the delayed ones.

Tickets are in the queue's own time, which never goes back. While the database is open it runs with
the steady clock. While it is closed it gains what the system clock gains, if that gains anything.
"""

from __future__ import annotations

import functools
import hashlib
import time
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import msgpack

from leapd.events.clock import Clock
from leapd.store.model.backend import Table
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View, records_under
from leapd.tasks.pieces import Pause, never, paced, sorted_pieces

_LAST_TICKET = 2**63
_DRIFT_IGNORED = 10**8
_RECORDS_IN_STEP = 500


class Notice(NamedTuple):
    type: str
    ticket: int
    item: int
    failures: int = 0
    error: str = ""
    prime_suspect: bytes = b""
    """If it has failed together with other notices, the key of the one that was taken last."""

    def failed(self, failures: int, error: str, prime_suspect: bytes) -> Notice:
        return Notice(self.type, self.ticket, self.item, failures, error, prime_suspect)

    @property
    def key(self) -> bytes:
        return _digest(self.type) + self.ticket.to_bytes(8)


class _Header(NamedTuple):
    type: str
    length: int = 0
    front: int = _LAST_TICKET
    """The lowest ticket. Scans start here, past the notices that a transaction has removed."""
    clock: int = 0
    """The queue's time when it was last noted. The fields below are from that moment too."""
    system_clock: int = 0
    """0 if it was the same as `clock`."""
    run: int = 0
    opened: int = 0
    """The queue's time when that run opened the database."""

    def opened_for(self, clock: Clock) -> int:
        if self.run == clock.run:
            return self.opened
        return self.clock + max(0, clock.opened - (self.system_clock or self.clock))

    def now(self, clock: Clock) -> int:
        return max(self.opened_for(clock) + clock.elapsed(), self.clock)


@functools.lru_cache(maxsize=256)
def _digest(type_: str) -> bytes:
    return hashlib.blake2b(type_.encode(), digest_size=16).digest()


def _header(view: View, type_: str) -> _Header:
    record = view.get(Table.QUEUES, _digest(type_))
    return _Header(type_) if record is None else _header_in(record)


@functools.lru_cache(maxsize=16)
def _header_in(record: bytes) -> _Header:
    return _Header(*msgpack.unpackb(record))


def _headers(view: View, pause: Pause = never) -> Iterator[_Header]:
    return (_header_in(record) for _, record in paced(view.scan(Table.QUEUES, b""), pause))


def _decoded(type_: str, key: bytes, record: bytes) -> Notice:
    return Notice(type_, int.from_bytes(key[-8:]), *msgpack.unpackb(record))


def _put(draft: Draft, table: Table, notice: Notice) -> None:
    draft.put(table, notice.key, packed(notice[2:] if notice.prime_suspect else notice[2:5]))


def item_in(record: bytes) -> list[int]:
    item: list[int] = msgpack.unpackb(record)[:1]
    return item


def forget_empty_queues(draft: Draft, kept: int, pause: Pause) -> None:
    """Drops the headers of empty queues but the latest `kept`. Some use a new type per reply."""
    headers = _headers(draft, pause)
    in_order = sorted_pieces(
        ((each.clock, each.type) for each in headers if not each.length), pause
    )
    for _, type_ in list(chain.from_iterable(in_order))[:-kept]:
        pause()
        if not any(records_under(draft, Table.SET_ASIDE, _digest(type_))):
            draft.put(Table.QUEUES, _digest(type_), None)


def rebuild_queues(draft: Draft, names: Iterable[str]) -> int:
    """Writes each header afresh from its notices, after damage. A lost type is sought in `names`.

    Tells how many notices it dropped, since their type was not found.
    """
    headers = {_digest(header.type): header for header in _headers(draft)}
    stored = {table: dict(draft.scan(table, b"")) for table in (Table.NOTICES, Table.SET_ASIDE)}
    wanted = {key[:-8] for keys in stored.values() for key in keys} - headers.keys()
    headers |= {_digest(n): _Header(n) for n in names if wanted and _digest(n) in wanted}
    tickets: dict[bytes, list[int]] = {digest: [] for digest in headers}
    orphans = [(table, key) for table in stored for key in stored[table] if key[:-8] not in headers]
    for table, key in orphans:
        draft.put(table, key, None)
    for key in stored[Table.NOTICES]:
        tickets.get(key[:-8], []).append(int.from_bytes(key[-8:]))
    for digest, header in headers.items():
        front = min(tickets[digest], default=_LAST_TICKET)
        counted = header._replace(length=len(tickets[digest]), front=front)
        draft.put(Table.QUEUES, digest, packed(counted))
    return len(orphans)


def count_by_type(view: View, keys: Iterable[bytes], pause: Pause) -> dict[str, int]:
    counts = Counter(key[:-8] for key in paced(keys, pause))
    return {header.type: counts[_digest(header.type)] for header in _headers(view, pause)}


def is_type(view: View, name: str) -> bool:
    return view.get(Table.QUEUES, _digest(name)) is not None


def lengths(view: View, pause: Pause = never) -> dict[str, int]:
    return {header.type: header.length for header in _headers(view, pause)}


def holds(view: View, notice: Notice) -> bool:
    return view.get(Table.NOTICES, notice.key) is not None


def find(view: View, type_: str, key: bytes) -> Notice | None:
    """The notice with that key, if it is in this type's queue."""
    record = view.get(Table.NOTICES, key) if key.startswith(_digest(type_)) else None
    return None if record is None else _decoded(type_, key, record)


def ready(view: View, type_: str, clock: Clock) -> Iterator[Notice]:
    """Oldest first."""
    header = _header(view, type_)
    now = header.now(clock)
    for notice in _queued(view, header):
        if notice.ticket > now:
            return
        yield notice


def queued(view: View, type_: str) -> Iterator[Notice]:
    """The ready ones, and then the delayed."""
    return _queued(view, _header(view, type_))


def _queued(view: View, header: _Header) -> Iterator[Notice]:
    # The first is nearly always the one that is wanted, and needs no scan.
    key = _digest(header.type) + header.front.to_bytes(8)
    if header.length and (record := view.get(Table.NOTICES, key)) is not None:
        yield _decoded(header.type, key, record)
        yield from _from(view, header.type, header.front + 1)


def delayed(view: View, type_: str, clock: Clock) -> Iterator[Notice]:
    return _from(view, type_, _header(view, type_).now(clock) + 1)


def seconds_until(view: View, notice: Notice, clock: Clock) -> float:
    return (notice.ticket - _header(view, notice.type).now(clock)) / 1e9


def is_adrift(view: View, type_: str, clock: Clock) -> bool:
    """Whether the system clock was set, so that the next run would misjudge this queue's delays."""
    header = _header(view, type_)
    gained = time.time_ns() - (header.system_clock or header.clock)
    if not header.length or abs(header.now(clock) - header.clock - gained) < _DRIFT_IGNORED:
        return False
    return next(_from(view, type_, header.clock + 1), None) is not None


def note_time(draft: Draft, type_: str, clock: Clock) -> None:
    header = _header(draft, type_)
    times = header.now(clock), time.time_ns(), clock.run, header.opened_for(clock)
    draft.put(Table.QUEUES, _digest(type_), packed([*header[:3], *times]))


def _from(view: View, type_: str, ticket: int) -> Iterator[Notice]:
    prefix = _digest(type_)
    for key, record in view.scan(Table.NOTICES, prefix + ticket.to_bytes(8)):
        if not key.startswith(prefix):
            return
        yield _decoded(type_, key, record)


def append(draft: Draft, type_: str, item: int, clock: Clock, delay: float = 0) -> Notice:
    header = _header(draft, type_)
    opened = header.opened_for(clock)
    now = max(opened + clock.elapsed(), header.clock + 1)
    notice = Notice(type_, min(now + int(min(delay, 2**32) * 1e9), _LAST_TICKET), item)
    while holds(draft, notice):
        notice = notice._replace(ticket=notice.ticket + 1)
    _put(draft, Table.NOTICES, notice)
    front, now = min(header.front, notice.ticket), now if delay else notice.ticket
    fields = [type_, header.length + 1, front, now, time.time_ns(), clock.run, opened]
    draft.put(Table.QUEUES, _digest(type_), packed(fields))
    return notice


def restore(draft: Draft, notice: Notice) -> None:
    """Puts a notice that was removed back in its place."""
    header = _header(draft, notice.type)
    _put(draft, Table.NOTICES, notice)
    header = header._replace(length=header.length + 1, front=min(header.front, notice.ticket))
    draft.put(Table.QUEUES, _digest(notice.type), packed(header))


def remove(draft: Draft, notice: Notice) -> None:
    header = _header(draft, notice.type)
    draft.put(Table.NOTICES, notice.key, None)
    front = header.front
    if header.length == 1:
        front = _LAST_TICKET
    elif notice.ticket == front:
        front = next(_from(draft, notice.type, front + 1)).ticket
    fields = [notice.type, header.length - 1, front, *header[3:]]
    draft.put(Table.QUEUES, _digest(notice.type), packed(fields))


def is_deleted(view: View, notice: Notice) -> bool:
    return view.identity(notice.item) is None


def drop_deleted(draft: Draft, type_: str, spare: Container[bytes]) -> None:
    """Removes the notices of deleted items from the front of a queue, up to any key in `spare`.

    Notices are not indexed by item, so DELETE itself cannot remove them.
    """
    while first := next(queued(draft, type_), None):
        if first.key in spare or not is_deleted(draft, first):
            return
        remove(draft, first)


def of_deleted_items(view: View, pause: Pause) -> Iterator[tuple[Table, bytes]]:
    """The table and key of each notice whose item is gone."""
    for table in (Table.NOTICES, Table.SET_ASIDE):
        records = view.scan(table, b"")
        while some := list(islice(records, _RECORDS_IN_STEP)):
            identities = view.identities([item_in(record)[0] for _, record in some])
            for (key, _), identity in zip(some, identities, strict=True):
                if identity is None:
                    yield table, key
            pause()


def discard(draft: Draft, table: Table, key: bytes) -> None:
    """Removes a notice that `of_deleted_items` gave, if it is still there."""
    header = draft.get(Table.QUEUES, key[:-8])
    if table is Table.SET_ASIDE:
        draft.put(table, key, None)
    elif header is not None and (notice := find(draft, _header_in(header).type, key)):
        remove(draft, notice)


def rewrite(draft: Draft, notice: Notice) -> None:
    _put(draft, Table.NOTICES, notice)


def move_aside(draft: Draft, notice: Notice) -> None:
    remove(draft, notice)
    _put(draft, Table.SET_ASIDE, notice._replace(prime_suspect=b""))


def is_set_aside(view: View, key: bytes) -> bool:
    return view.get(Table.SET_ASIDE, key) is not None


def set_aside(view: View, type_: str, pause: Pause) -> Iterator[Notice]:
    """But for those of deleted items."""
    for key, record in records_under(view, Table.SET_ASIDE, _digest(type_)):
        pause()
        if not is_deleted(view, notice := _decoded(type_, key, record)):
            yield notice


def forget_set_aside(draft: Draft, notice: Notice) -> None:
    draft.put(Table.SET_ASIDE, notice.key, None)
