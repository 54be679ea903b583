"""All that can still be read from a damaged database's files, and an account of what cannot."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from leapd.plurals import counted
from leapd.store.disk import changes as coding
from leapd.store.disk import checksums, format_1, journal, journal_layout
from leapd.store.disk.directory import DATA_FILE, JOURNAL_FILE, NEW_JOURNAL_FILE
from leapd.store.disk.lmdb_layout import INDICES
from leapd.store.disk.lmdb_pages import Pages
from leapd.store.disk.log import DATABASE_KEY, POSITION_KEY, Position
from leapd.store.model.backend import FORMAT_KEY, Numbers, Table
from leapd.store.model.identity import Identity, from_record
from leapd.store.model.lazy import Column, np

_ENTRY_WIDTHS = (8, 4, 8)
_KEY_WIDTHS = (5, 8, 4)
_RECORDS_SAMPLED = 100
_OWN_KEYS = (FORMAT_KEY, DATABASE_KEY, POSITION_KEY, format_1.EPOCH_KEY)


class Remains:
    def __init__(self, path: str) -> None:
        """The caller has locked the directory. Nothing in it is changed."""
        self.losses: list[str] = []
        self.format = 0
        self.items: dict[int, Identity] = {}
        self.records: dict[Table, dict[bytes, bytes]] = {table: {} for table in checksums.SEEDS}
        self.triples: Column = np.zeros((0, 3), np.uint32)
        """A row for each."""
        self._journalled: dict[Numbers, bool] = {}
        """Whether the journal leaves the triple there."""
        try:
            with open(os.path.join(path, DATA_FILE), "rb") as file:
                self._read_data(Pages(file.fileno()))
        except FileNotFoundError:
            self.losses.append(f"{DATA_FILE} is missing, with all but the latest commits")
        self._read_journal(path)
        self._apply_journalled()
        for key in _OWN_KEYS:
            self.records[Table.META].pop(key, None)

    def _read_data(self, pages: Pages) -> None:
        stored, skipped = {}, {}
        for table in self.records:
            before = pages.unreadable
            stored[table] = dict(pages.records(table.value))
            skipped[table] = pages.unreadable - before
        self.format = _format_of(stored)
        if self.format == 1 and pages.may_be_behind:
            # In format 2 the journal tells whether it is.
            self.losses.append(f"a root of {DATA_FILE} is damaged, so commits may be missing")
        for table, records in self.records.items():
            for key, record in stored.pop(table).items():
                whole = record if self.format == 1 else checksums.unsealed(table, key, record)
                if whole is None:
                    self.losses.append(checksums.describe_damage(table, key))
                else:
                    records[key] = whole
        self._read_triples(pages)
        if skipped[Table.ITEMS]:
            self._find_stray_items(pages)
        self.losses += [
            f"{counted(count, 'part')} of the table {table.value} cannot be read"
            for table, count in skipped.items()
            if count
        ]
        for key, record in self.records.pop(Table.ITEMS).items():
            # Format 1 has no checksums, so its damage shows only here.
            with suppress(ValueError, struct.error):
                self.items[int.from_bytes(key)] = from_record(int.from_bytes(key), record)

    def _find_stray_items(self, pages: Pages) -> None:
        """A damaged branch cuts off leaves that are whole. Their checksums tell whose they are."""
        records, used = self.records[Table.ITEMS], set(np.unique(self.triples).tolist())
        for key, stored in pages.stray_records():
            is_wanted = key not in records and int.from_bytes(key) in used
            if is_wanted and (record := checksums.unsealed(Table.ITEMS, key, stored)) is not None:
                records[key] = record

    def _read_triples(self, pages: Pages) -> None:
        """Each triple is in three indices. One that only one index has may be a changed byte."""
        found, has_gaps = [], []
        for index in range(len(INDICES)):
            before = pages.unreadable
            found.append(_triples_in(pages, index))
            has_gaps.append(pages.unreadable > before)
        triples, first, votes = np.unique(
            np.concatenate(found), axis=0, return_index=True, return_counts=True
        )
        source = np.cumsum(list(map(len, found))).searchsorted(first, "right")
        # It is believed only where both other indices have gaps that can explain it.
        is_believed = np.array([sum(has_gaps) - own == 2 for own in has_gaps])
        self.triples = triples[(votes > 1) | is_believed[source]]
        doubtful = len(triples) - len(self.triples)
        if all(has_gaps):
            self.losses.append("all three indices of triples have gaps, so triples may be missing")
        elif doubtful and (any(has_gaps) or len(set(source[votes == 1].tolist())) > 1):
            # With two sound indices, what they both lack was never stored.
            self.losses.append(f"{counted(doubtful, 'triple')} left out, found in only one index")

    def _read_journal(self, path: str) -> None:
        meta = self.records[Table.META]
        database, content = meta.get(DATABASE_KEY), None
        for name in (JOURNAL_FILE, NEW_JOURNAL_FILE):
            with suppress(FileNotFoundError), open(os.path.join(path, name), "rb") as file:
                found = file.read(journal.LARGEST_SIZE)
                is_ours = database is not None and journal_layout.database_in(found) == database
                content = found if name == JOURNAL_FILE or is_ours else content
        if content is None:
            self.losses.append(f"{JOURNAL_FILE} is missing, with any commits that only it had")
        elif self.format == 1 and format_1.EPOCH_KEY not in meta:
            self.losses.append(f"any commits in {JOURNAL_FILE}, since their epoch cannot be read")
        elif self.format == 1:
            records = list(format_1.all_records(content, meta[format_1.EPOCH_KEY]))
            if not all(follows for follows, _ in records):
                self.losses.append(f"some commits in {JOURNAL_FILE} cannot be read")
            self._replay(record for _, record in records)
        else:
            database = database or journal_layout.database_in(content) or b""
            self._read_commits(content, database, meta.get(POSITION_KEY))

    def _read_commits(self, content: bytes, database: bytes, stored: bytes | None) -> None:
        place = journal_layout.Place.decoded(database, content[journal_layout.PLACE_AT :])
        position = Position.of(stored) if stored or place is None else place.before
        if fault := journal.fault_in(content, database, position):
            self.losses.append(fault)
        records = journal_layout.all_records(database, content)
        later = {h.number: whole for _, h, whole in records if h.number > position.number}
        last = max([position.number, *later, place.before.number if place else 0])
        start = position.number + 1
        for number in [*sorted(n for n, whole in later.items() if whole is not None), last + 1]:
            if number > start:
                span = f"commits {start} to {number - 1} are"
                self.losses.append(f"{span if number > start + 1 else f'commit {start} is'} lost")
            start = number + 1
        self._replay(whole for _, whole in sorted(later.items()) if whole is not None)

    def _replay(self, contents: Iterable[bytes]) -> None:
        for changes in map(coding.decoded, contents):
            for item, identity in changes.items.items():
                # The latest to take a name comes last, which is how a clash is settled.
                self.items.pop(item, None)
                if identity is not None:
                    self.items[item] = identity
            self._journalled |= dict.fromkeys(changes.added, True)
            self._journalled |= dict.fromkeys(changes.erased, False)
            for table, own in changes.records.items():
                for key, record in own.items():
                    self.records[table].pop(key, None)
                    if record is not None:
                        self.records[table][key] = record

    def _apply_journalled(self) -> None:
        self.records.pop(Table.ITEMS, None)
        changed = np.array(list(self._journalled), np.uint32).reshape(-1, 3)
        is_there = [*self._journalled.values(), *[True] * len(self.triples)]
        triples, first = np.unique(
            np.concatenate([changed, self.triples]), axis=0, return_index=True
        )
        self.triples = triples[np.array(is_there, bool)[first]]


def _format_of(stored: dict[Table, dict[bytes, bytes]]) -> int:
    """The number may be damaged or lost, so the checksums decide. 0 if there are no records."""
    sealed = [
        checksums.unsealed(table, key, record) is not None
        for table, records in stored.items()
        for key, record in islice(records.items(), _RECORDS_SAMPLED)
        if not checksums.is_exempt(table, key)
    ]
    claimed = int.from_bytes(stored[Table.META].get(FORMAT_KEY, b""))
    return max(claimed, 2) if any(sealed) else 1 if sealed else 0


def _triples_in(pages: Pages, index: int) -> Column:
    """The distinct triples of one index, as rows."""
    width, key_width = _ENTRY_WIDTHS[index], _KEY_WIDTHS[index]
    keys, counts, entries = bytearray(), [], bytearray()
    for key, some in pages.duplicates(INDICES[index], width):
        if len(key) == key_width:
            keys += key[: key_width // 4 * 4]
            counts.append(len(some) // width)
            entries += some
        else:
            pages.unreadable += 1
    front = np.frombuffer(keys, ">u4").reshape(-1, key_width // 4).repeat(np.array(counts, int), 0)
    rows = np.hstack([front, np.frombuffer(entries, ">u4").reshape(-1, width // 4)])
    columns = ([0, 1, 2], [1, 2, 0], [2, 0, 1])[index]
    return np.unique(rows[:, columns].astype(np.uint32), axis=0)
