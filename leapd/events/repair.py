"""Holds the queues' headers and their index of tags to the notices, and writes them afresh."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from leapd.events import headers, notices
from leapd.events.headers import DIGEST_SIZE, LAST_TICKET, Header, digest
from leapd.events.notices import TAG_INDEX
from leapd.store.model.backend import Table
from leapd.store.views.draft import Draft
from leapd.store.views.view import View, records_under
from leapd.tasks.pieces import Pause, paced, sorted_pieces


def faults_in_queues(view: View, pause: Pause) -> Iterator[str]:
    listed = tags = 0
    for header in headers.every(view, pause):
        found = perishable = 0
        queue = f"the queue {header.type!r}"
        for notice in notices.queued(view, header):
            pause()
            found, perishable = found + 1, perishable + notice.is_perishable
            if notice.tag and notices.tagged(view, header.type, notice.tag) != notice:
                yield f"{queue} has a notice whose key is not indexed"
            elif notice.tag:
                tags += 1
        if found != header.length:
            yield f"{queue} should have {header.length} notices, but has {found}"
        elif perishable != header.perishable:
            yield f"{queue} should have {header.perishable} notices that expire, not {perishable}"
        listed += header.length
    if listed != view.size(Table.NOTICES):
        yield f"the queues list {listed} of {view.size(Table.NOTICES)} notices"
    indexed = sum(1 for _ in paced(records_under(view, Table.QUEUES, TAG_INDEX), pause))
    if indexed != tags:
        yield f"{indexed} keys of notices are indexed, but {tags} are in use"


def rebuild_queues(draft: Draft, names: Iterable[str]) -> int:
    """Writes each header afresh from its notices, after damage. A lost type is sought in `names`.

    Tells how many notices it dropped, since their type was not found.
    """
    known = {digest(header.type): header for header in headers.every(draft)}
    stored = {table: dict(draft.scan(table, b"")) for table in (Table.NOTICES, Table.SET_ASIDE)}
    wanted = {key[:DIGEST_SIZE] for keys in stored.values() for key in keys} - known.keys()
    known |= {digest(name): Header(name) for name in names if wanted and digest(name) in wanted}
    orphans = [(t, key) for t in stored for key in stored[t] if key[:DIGEST_SIZE] not in known]
    for table, key in orphans:
        draft.put(table, key, None)
    for key, _ in list(records_under(draft, Table.QUEUES, TAG_INDEX)):
        draft.put(Table.QUEUES, key, None)
    for header in known.values():
        headers.write(draft, Header(header.type, 0, LAST_TICKET, *header[3:7]))
    for key, record in stored[Table.NOTICES].items():
        if (own := known.get(key[:DIGEST_SIZE])) is not None:
            notices.restore(draft, notices.decoded(own.type, key, record))
    return len(orphans)


def forget_empty_queues(draft: Draft, kept: int, pause: Pause) -> None:
    """Drops the headers of empty queues but the latest `kept`. Some use a new type per reply."""
    empty = ((each.clock, each.type) for each in headers.every(draft, pause) if not each.length)
    for _, type_ in list(chain.from_iterable(sorted_pieces(empty, pause)))[:-kept]:
        pause()
        if not any(records_under(draft, Table.SET_ASIDE, digest(type_))):
            draft.put(Table.QUEUES, digest(type_), None)
