"""`leap check --salvage`: builds a sound database from what is left of a damaged one."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import NamedTuple

from leapclient.errors import ConstraintError, NotFound, StorageError
from leapclient.values import Item
from leapd.events.repair import rebuild_queues
from leapd.plurals import counted
from leapd.procedures.catalog import Catalog
from leapd.store.disk import directory
from leapd.store.disk.opening import FORMAT
from leapd.store.disk.remains import Remains
from leapd.store.editing import datums, declarations
from leapd.store.model.backend import Table
from leapd.store.model.identity import Bracket, keys_of
from leapd.store.model.lazy import np
from leapd.store.model.numbering import FIRST_NUMBER, LAST_NUMBER
from leapd.store.model.relation import Relation, paired, run_starts
from leapd.store.store import NEXT_NUMBER_KEY, Store
from leapd.store.views.draft import Draft
from leapd.tasks.threads import ThreadTask, ThreadTasks
from leapd.upkeep.checker import Checker
from leapd.upkeep.reaction_checks import drop_broken_reactions_and_schedules

_EXAMPLES = 5


class Salvaged(NamedTuple):
    triples: int
    items: int
    losses: list[str]


def salvage(source: str, destination: str) -> Salvaged:
    """The source is only read. The destination must be new or empty."""
    files = (directory.DATA_FILE, directory.JOURNAL_FILE)
    if not any(os.path.isfile(os.path.join(source, name)) for name in files):
        raise NotFound(f"there is no database in {source}")
    if directory.has_database(destination):
        raise StorageError(f"{destination} holds a database already; name a new or empty directory")
    with directory.refusing(source), directory.locked(source):
        remains = Remains(source)
    if remains.format > FORMAT:
        remains.losses.append(
            f"it claims format {remains.format}, and was read as {FORMAT}; "
            "if that is no damage, upgrade leapd and do not use this copy"
        )
    tasks = ThreadTasks()
    with (
        ThreadTask(tasks),
        directory.filling(destination) as unfinished,
        closing(Store(tasks, unfinished)) as store,
    ):
        stored = int.from_bytes(remains.records[Table.META].pop(NEXT_NUMBER_KEY, b""))
        with store.writer.transaction() as transaction:
            remains.losses += _rebuild(remains, transaction.draft)
            highest = max(transaction.draft.items, default=0)
            store.numbering.next_number = max(FIRST_NUMBER, highest + 1, min(stored, LAST_NUMBER))
        remains.losses += [f"in the copy, {fault}" for fault in Checker(store).faults()]
        view = store.latest()
        return Salvaged(view.count(0, 0, 0), view.size(Table.ITEMS), remains.losses)


def _rebuild(remains: Remains, draft: Draft) -> Iterator[str]:
    """Fills the draft, and tells what it had to give up to make the parts agree."""
    triples = remains.triples
    triples = triples[((triples > 0) & (triples < LAST_NUMBER)).all(axis=1)]
    starts = np.flatnonzero(run_starts(triples[:, 0]))
    for rows in np.split(triples, starts[1:]) if len(triples) else ():
        draft.add_bulk(int(rows[0, 0]), Relation(paired(rows[:, 1], rows[:, 2])))
    for table, records in remains.records.items():
        for key, record in records.items():
            draft.put(table, key, record)
    yield from _drop_unreadable_datums(draft)
    used = {*np.unique(triples).tolist(), *map(int.from_bytes, remains.records[Table.DATUMS])}
    yield from _restore_items(remains, draft, used)
    names = [name for name in draft.keys if isinstance(name, str)]
    if orphans := rebuild_queues(draft, names):
        yield f"{counted(orphans, 'notice')} lost, with the name of the event type"
    yield from _restore_catalog(draft)
    yield from _drop_broken_declarations(draft)
    yield from drop_broken_reactions_and_schedules(draft)


def _drop_broken_declarations(draft: Draft) -> Iterator[str]:
    kept = dict(declarations.read(draft))
    for name, declared in list(kept.items()):
        try:
            declarations.check_stored(draft, name, declared, lambda: None)
        except ConstraintError as error:
            del kept[name]
            yield f"a declaration, which what is left breaks: {error.message}"
    declarations.write(draft, kept)


def _drop_unreadable_datums(draft: Draft) -> Iterator[str]:
    for key in list(draft.records.get(Table.DATUMS, ())):
        try:
            datums.read(draft, int.from_bytes(key))
        except (ValueError, TypeError):
            draft.put(Table.DATUMS, key, None)
            yield f"the datum of item {int.from_bytes(key)} is damaged"


def _restore_items(remains: Remains, draft: Draft, used: set[int]) -> Iterator[str]:
    nameless = used - remains.items.keys()
    for item, identity in reversed(remains.items.items()):
        is_stale = isinstance(identity, Bracket) and not draft.has(*identity.parts)
        if is_stale or any(map(draft.find, keys_of(identity))):
            nameless.add(item)
        elif 0 < item < LAST_NUMBER:
            draft.create(item, identity)
    for item in nameless:
        draft.create(item, Item(item))
    if nameless:
        listed = ", ".join(f"#{item}" for item in sorted(nameless)[:_EXAMPLES])
        more = " and more" * (len(nameless) > _EXAMPLES)
        yield f"the name or value of {counted(len(nameless), 'item')}, now nameless: {listed}{more}"


def _restore_catalog(draft: Draft) -> Iterator[str]:
    with suppress(ValueError, TypeError):
        catalog = Catalog(draft)
        lost = [e for e in catalog.entries.values() if not catalog.is_whole(draft, e)]
        for entry in lost:
            catalog.remove(draft, entry.name)
            triggers = "" if entry.is_rule else ", with any triggers on it"
            yield f"the stored {entry.kind} {entry.name} is lost{triggers}"
        while broken := list(filter(catalog.missing_callees, catalog.entries.values())):
            for entry in broken:
                catalog.remove(draft, entry.name)
                yield f"the stored rule {entry.name} is left out, since it calls what is lost"
        catalog.triggers = [each for each in catalog.triggers if each.procedure in catalog.entries]
        if catalog.entries or lost:
            catalog.save(draft)
