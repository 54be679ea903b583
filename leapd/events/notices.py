"""How the queues of shared event types are stored.

A notice's key is its type's digest and its ticket: the nanosecond from which it may be taken.
So one sorted table holds the ready notices in order, and after them the delayed ones.
"""

from __future__ import annotations

import functools
import hashlib
import time
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

import msgpack

from leapd.store.model.backend import Table
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View, records_under

_LAST_TICKET = 2**63


class Notice(NamedTuple):
    type: str
    ticket: int
    item: int
    failures: int = 0
    error: str = ""

    @property
    def key(self) -> bytes:
        return _digest(self.type) + self.ticket.to_bytes(8)


class _Header(NamedTuple):
    type: str
    length: int = 0
    front: int = _LAST_TICKET
    """The lowest ticket. Scans start here, past the notices that a transaction has removed."""
    clock: int = 0
    """When the last notice was caused. Notices stay ready even if the system clock is set back."""


@functools.lru_cache(maxsize=256)
def _digest(type_: str) -> bytes:
    return hashlib.blake2b(type_.encode(), digest_size=16).digest()


def _header(view: View, type_: str) -> _Header:
    record = view.get(Table.QUEUES, _digest(type_))
    return _Header(type_) if record is None else _header_in(record)


@functools.lru_cache(maxsize=16)
def _header_in(record: bytes) -> _Header:
    return _Header(*msgpack.unpackb(record))


def _headers(view: View) -> Iterator[_Header]:
    return (_header_in(record) for _, record in view.scan(Table.QUEUES, b""))


def _decoded(type_: str, key: bytes, record: bytes) -> Notice:
    return Notice(type_, int.from_bytes(key[-8:]), *msgpack.unpackb(record))


def _put(draft: Draft, table: Table, notice: Notice) -> None:
    draft.put(table, notice.key, packed([notice.item, notice.failures, notice.error]))


def item_in(record: bytes) -> list[int]:
    item: list[int] = msgpack.unpackb(record)[:1]
    return item


def forget_empty_queues(draft: Draft, kept: int) -> None:
    """Drops the headers of empty queues but the latest `kept`. Some use a new type per reply."""
    empty = sorted((header.clock, header.type) for header in _headers(draft) if not header.length)
    for _, type_ in empty[:-kept]:
        if not set_aside(draft, type_):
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


def is_type(view: View, name: str) -> bool:
    return view.get(Table.QUEUES, _digest(name)) is not None


def lengths(view: View) -> dict[str, int]:
    return {header.type: header.length for header in _headers(view)}


def holds(view: View, notice: Notice) -> bool:
    return view.get(Table.NOTICES, notice.key) is not None


def ready(view: View, type_: str) -> Iterator[Notice]:
    """Oldest first."""
    header = _header(view, type_)
    now = max(time.time_ns(), header.clock)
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


def delayed(view: View, type_: str) -> Iterator[Notice]:
    return _from(view, type_, max(time.time_ns(), _header(view, type_).clock) + 1)


def _from(view: View, type_: str, ticket: int) -> Iterator[Notice]:
    prefix = _digest(type_)
    for key, record in view.scan(Table.NOTICES, prefix + ticket.to_bytes(8)):
        if not key.startswith(prefix):
            return
        yield _decoded(type_, key, record)


def append(draft: Draft, type_: str, item: int, delay: float = 0) -> Notice:
    header = _header(draft, type_)
    now = max(time.time_ns(), header.clock + 1)
    notice = Notice(type_, min(now + int(min(delay, 2**32) * 1e9), _LAST_TICKET), item)
    while holds(draft, notice):
        notice = notice._replace(ticket=notice.ticket + 1)
    _put(draft, Table.NOTICES, notice)
    front, clock = min(header.front, notice.ticket), now if delay else notice.ticket
    draft.put(Table.QUEUES, _digest(type_), packed([type_, header.length + 1, front, clock]))
    return notice


def remove(draft: Draft, notice: Notice) -> None:
    header = _header(draft, notice.type)
    draft.put(Table.NOTICES, notice.key, None)
    front = header.front
    if header.length == 1:
        front = _LAST_TICKET
    elif notice.ticket == front:
        front = next(_from(draft, notice.type, front + 1)).ticket
    header = header._replace(length=header.length - 1, front=front)
    draft.put(Table.QUEUES, _digest(notice.type), packed(header))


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


def record_failure(draft: Draft, notice: Notice, error: str, most_failures: float) -> None:
    """Counts a failure. After `most_failures` the notice is set aside, as a dead letter."""
    failed = notice._replace(failures=notice.failures + 1, error=error)
    if failed.failures >= most_failures:
        remove(draft, notice)
    _put(draft, Table.SET_ASIDE if failed.failures >= most_failures else Table.NOTICES, failed)


def set_aside(view: View, type_: str) -> list[Notice]:
    return [
        _decoded(type_, *found) for found in records_under(view, Table.SET_ASIDE, _digest(type_))
    ]


def forget_set_aside(draft: Draft, notice: Notice) -> None:
    draft.put(Table.SET_ASIDE, notice.key, None)
