"""Drops the names and numbers that nothing mentions any more, so that churn does not fill the disk.

A sweep marks what one snapshot uses, while others go on writing. It then takes the writer for a
few items at a time, and drops those that are still unused. It runs only when the items have grown
by half since the last one, so its cost for each item is constant.

An item that is lent to a running program counts as used: see leapd/host/lent_items.py. One
that a program finds later, in an older snapshot, is given back to it: see swept_items.py there.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from time import monotonic

from leapclient.errors import Cancelled, LeapError
from leapd.events import notices
from leapd.events.litter import discard, of_deleted_items
from leapd.events.repair import forget_empty_queues
from leapd.host.surroundings import Surroundings
from leapd.host.swept_items import SweptItems
from leapd.procedures import catalog
from leapd.store.editing.editor import Constant
from leapd.store.model.backend import Table
from leapd.store.model.identity import is_constant, is_constant_record, key_of
from leapd.store.model.lazy import Column, np
from leapd.store.model.numbering import FIRST_NUMBER
from leapd.store.model.relation import found_in, sorted_distinct, unpaired
from leapd.store.views.draft import Draft
from leapd.store.views.view import View, any_match
from leapd.store.writing.transaction import Transaction
from leapd.tasks import Signal
from leapd.tasks.aside import load_module
from leapd.upkeep.mentions import ITEMS_IN, Mentions

FEWEST_NEW_ITEMS = 20_000
SECONDS_TO_FINISH = 10
_SWEPT_KEY = b"items-after-sweep"
_ITEMS_IN_STEP = 200
_SECONDS_FOR_DOCUMENTS = 0.01
_RECORDS_IN_STEP = 1000
_PAIRS_IN_STEP = 2**16
_CHANGES_BETWEEN_LOOKS = 256
_EMPTY_QUEUES_KEPT = 1000


class Sweeper:
    def __init__(self, around: Surroundings) -> None:
        self._around = around
        self._store = around.store
        self._until_look = 0
        self._mentioned: Mentions | None = None
        """None between sweeps."""
        self._ended = Signal(around.store.tasks)
        around.store.listeners.append(self._committed)

    def finish(self, is_patient: bool = True) -> None:
        """Gives a sweep a little time, or a database that is open briefly would never be swept."""
        if not self._ended.wait_for(
            lambda: self._mentioned is None, SECONDS_TO_FINISH * is_patient
        ):
            # What it has dropped stays dropped, and the next sweep does the rest.
            self._task.cancel(Cancelled("the database is closing"))
            self._ended.wait_for(lambda: self._mentioned is None)

    def _committed(self, changes: Draft, after: View) -> None:
        if self._mentioned is not None:
            self._mentioned.note(changes)
        elif changes.erased.counts or not ITEMS_IN.keys().isdisjoint(changes.records):
            self._until_look -= len(changes)
            if self._until_look < 0:
                self._until_look = _CHANGES_BETWEEN_LOOKS
                # The commit is stored, and others are still to be told of it.
                with suppress(LeapError):
                    self._start_if_due(after)

    def _start_if_due(self, view: View) -> None:
        swept = int.from_bytes(view.get(Table.META, _SWEPT_KEY) or b"")
        items = self._store.durable.committed.size(Table.ITEMS)
        if items > 1.5 * swept + FEWEST_NEW_ITEMS and self._store.takes_writes:
            self._mentioned = Mentions()
            self._task = self._store.tasks.spawn(self._sweep)

    def _check(self) -> None:
        """Pauses, and reads what was committed meanwhile, so that it does not pile up."""
        assert self._mentioned is not None
        self._store.tasks.check()
        self._mentioned.catch_up(self._store.tasks.check)

    def _sweep(self) -> None:
        try:
            # If the disk is full, or the snapshot is revoked, a later sweep will do.
            with suppress(LeapError):
                load_module("numpy", self._check)
                with self._store.pin() as view:
                    unused = self._unused(view)
                    litter = list(of_deleted_items(view, self._check))
                self._around.queues.reaper.expect_everywhere()
                self._discard(litter)
                self._drop(unused)
        finally:
            self._mentioned = None
            self._ended.notify()

    def _unused(self, view: View) -> Column:
        records = self._checking(view.scan(Table.ITEMS, b""))
        unused = self._column(int.from_bytes(k) for k, r in records if is_constant_record(r))
        is_used = np.zeros(len(unused), dtype=bool)
        for used in self._used(view):
            for start in range(0, len(used), _PAIRS_IN_STEP):
                self._check()
                some = used[start : start + _PAIRS_IN_STEP]
                is_used[unused.searchsorted(some[found_in(unused, some)])] = True
        return unused[~is_used]

    def _used(self, view: View) -> Iterator[Column]:
        attributes = view.attributes(self._check)
        yield self._column(attributes)
        for attribute in attributes:
            pairs = view.relation(attribute, self._check).read_pairs(self._check)
            for start in range(0, len(pairs), _PAIRS_IN_STEP):
                yield from map(sorted_distinct, unpaired(pairs[start : start + _PAIRS_IN_STEP]))
        for table in ITEMS_IN:
            yield self._column(self._items_in(view, table))

    def _items_in(self, view: View, table: Table) -> Iterator[int]:
        for key, record in self._checking(view.scan(table, b"")):
            if table is Table.DATUMS:
                yield int.from_bytes(key)
            yield from ITEMS_IN[table](record, self._check)

    def _checking(self, records: Iterator[tuple[bytes, bytes]]) -> Iterator[tuple[bytes, bytes]]:
        for record in records:
            self._check()
            yield record

    def _column(self, items: Iterable[int]) -> Column:
        remaining, pieces = iter(items), [np.zeros(0, np.uint32)]
        while piece := list(islice(remaining, _RECORDS_IN_STEP)):
            self._check()
            pieces.append(np.array(piece, np.uint32))
        return np.concatenate(pieces)

    def _discard(self, litter: list[tuple[Table, bytes]]) -> None:
        for start in range(0, len(litter), _ITEMS_IN_STEP):
            self._check()
            with self._store.writer.transaction(patient=True) as transaction:
                for table, key in litter[start : start + _ITEMS_IN_STEP]:
                    if key not in self._around.queues.leased:
                        discard(transaction.draft, table, key)

    def _drop(self, unused: Column) -> None:
        store = self._store
        if len(unused):
            for lent in list(self._around.lent):
                lent.trim()
        for start in range(0, len(unused), _ITEMS_IN_STEP):
            items = set(unused[start : start + _ITEMS_IN_STEP].tolist())
            while items:
                self._check()
                with store.writer.transaction(patient=True) as transaction:
                    items = self._unmentioned(transaction, items)
                    items = self._drop_if_still_unused(transaction.draft, items)
        with store.writer.transaction(patient=True) as transaction:
            draft = transaction.draft
            forget_empty_queues(draft, _EMPTY_QUEUES_KEPT, self._check)
            draft.put(Table.META, _SWEPT_KEY, draft.size(Table.ITEMS).to_bytes(8))

    def _unmentioned(self, transaction: Transaction, items: set[int]) -> set[int]:
        """It may pause, since nobody can write a mention while the sweep has the writer."""
        assert self._mentioned is not None
        for unwritten in filter(None, (self._store.writer.in_flight, self._store.writer.pending)):
            self._mentioned.note(unwritten)
        self._check()
        transaction.check()
        return items - self._mentioned.items

    def _drop_if_still_unused(self, draft: Draft, items: set[int]) -> set[int]:
        """This never pauses, so no other task can get an item between its test and its drop.

        So it stops early if documents take long, and gives the items that it has not come to.
        """
        around = self._around
        items = items.difference(around.queues.items_on_their_way())
        for lent in around.lent:
            items = items - lent.numbers
        watched = {trigger.attribute for trigger in catalog.Catalog(draft).triggers}
        dropped: dict[int, Constant] = {}
        until = monotonic() + _SECONDS_FOR_DOCUMENTS
        while items:
            identity = draft.identity(item := items.pop())
            if is_constant(identity) and not (
                item < FIRST_NUMBER
                or key_of(identity) in self._store.numbering.reserved
                or any(any_match(draft, *p) for p in ((item, 0, 0), (0, item, 0), (0, 0, item)))
                or draft.get(Table.DATUMS, item.to_bytes(4)) is not None
                or (isinstance(identity, str) and notices.is_type(draft, identity))
                or catalog.attribute_key(draft, item) in watched
            ):
                draft.destroy(item)
                dropped[item] = identity
            if type(identity) is dict and monotonic() > until:
                break
        if dropped:
            self._tell_programs(draft, SweptItems(self._store.numbering, dropped))
        return items

    def _tell_programs(self, draft: Draft, swept: SweptItems) -> None:
        def tell() -> None:
            for lent in self._around.lent:
                lent.note_swept(swept)

        def settled(durable: bool) -> None:
            swept.is_settled = True
            tell()
            swept.release(self)

        swept.hold(self)
        tell()
        draft.on_outcome(settled)
