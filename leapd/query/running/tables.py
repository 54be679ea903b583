"""The rows that rules have derived for one relation.

A table takes rows one by one or by the million. The recent ones are in a dict, and the others in
sorted runs, each under half as long as the one before. Every row has a rank, which is higher than
that of each row that it was derived from.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import chain, filterfalse, islice

from leapd.query.running.sorted_rows import (
    Places,
    Row,
    SortedRows,
    effort_of,
    keys_of,
    rows_of,
)
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import found_in, sorted_distinct
from leapd.tasks.aside import computed
from leapd.tasks.pieces import Pause

MOST_RECENT = 2**13
_SAMPLE = 128
_GOLDEN = 0x9E3779B97F4A7C15


class _Sieve:
    """A Bloom filter with one hash. Most new keys then need no binary search in each run."""

    def __init__(self, runs: list[SortedRows], size: int) -> None:
        self._bits = size.bit_length() + 4
        self.room = 2**self._bits // 8
        self._marks = np.zeros(2**self._bits, bool)
        for run in runs:
            self.add(run.keys)

    def add(self, keys: Column) -> None:
        self._marks[self._places(keys)] = True

    def may_hold(self, keys: Column) -> Column:
        return self._marks.take(self._places(keys))

    def _places(self, keys: Column) -> Column:
        words = keys.view(np.uint32).reshape(len(keys), keys.itemsize // 4).T
        hashes = np.zeros(len(keys), np.uint64)
        for word in words if keys.dtype.kind == "S" else [keys]:
            hashes ^= word
            hashes *= np.uint64(_GOLDEN)
        hashes >>= np.uint64(64 - self._bits)
        return hashes.view(np.int64)


class Table:
    __slots__ = ("_gone", "_indices", "_recent", "_runs", "_sieve", "_size", "width")

    def __init__(self, width: int) -> None:
        self.width = width
        self._size = 0
        self._runs: list[SortedRows] = []
        """A search may be reading the list, so it is replaced and never changed."""
        self._gone: set[Row] = set()
        """The rows of the runs that have been removed."""
        self._sieve: _Sieve | None = None
        self._recent: dict[Row, int] = {}
        self._indices: dict[Places, dict[Row, dict[Row, None]]] = {}

    def __len__(self) -> int:
        return self._size

    def rank(self, row: Row) -> int | None:
        """None if the row is absent."""
        rank = self._recent.get(row)
        if rank is None and row not in self._gone:
            for run in self._runs:
                if (rank := run.rank(row)) is not None:
                    break
        return rank

    def matching(self, arguments: Row, pause: Pause) -> Iterable[Row]:
        """The rows that agree with the arguments, of which 0 matches any item."""
        if all(arguments):
            return () if self.rank(arguments) is None else (arguments,)
        items = tuple(filter(None, arguments))
        places = tuple([place for place, item in enumerate(arguments) if item]) if items else ()
        recent = list(self._index(places).get(items, ()) if places else self._recent)
        if not self._runs:
            return recent
        older = chain.from_iterable([run.matching(places, items, pause) for run in self._runs])
        return chain(recent, filterfalse(self._gone.__contains__, older))

    def all_rows(self, pause: Pause) -> Iterable[Row]:
        return self.matching((0,) * self.width, pause)

    def estimate(self, known: Places) -> tuple[float, float]:
        """The rows and the work of one probe, from how often the rows of a sample agree."""
        if not known or self._size < 2:
            return self._size, self._size + 1
        sample = self._sample()
        alike = Counter(tuple([row[place] for place in known]) for row in sample).values()
        pairs = len(sample) * (len(sample) - 1)
        fan = 1 + (self._size - 1) * sum(n * (n - 1) for n in alike) / max(pairs, 1)
        return fan, fan + 1

    def add(self, row: Row, rank: int, pause: Pause) -> None:
        """The row must be absent."""
        self._recent[row] = rank
        self._size += 1
        for places, index in self._indices.items():
            index.setdefault(tuple([row[place] for place in places]), {})[row] = None
        if len(self._recent) > MOST_RECENT:
            self.runs(pause)

    def remove(self, row: Row, pause: Pause) -> None:
        """The row must be present."""
        self._size -= 1
        if self._recent.pop(row, None) is None:
            self._gone.add(row)
            if len(self._gone) > MOST_RECENT:
                self.runs(pause)
            return
        for places, index in self._indices.items():
            del index[key := tuple([row[place] for place in places])][row]
            if not index[key]:
                del index[key]

    def absent(self, keys: Column, pause: Pause) -> Column:
        """Those of the packed rows that the table lacks, sorted and distinct."""
        runs = self.runs(pause)
        if self._sieve is None or self._sieve.room < self._size:
            self._sieve = computed(lambda: _Sieve(runs, self._size), self._size, pause)
        sieve = self._sieve

        def lacking() -> Column:
            new = sorted_distinct(keys)
            places = np.flatnonzero(sieve.may_hold(new))
            doubtful, is_new = new[places], np.ones(len(new), bool)
            for run in runs:
                is_new[places[found_in(run.keys, doubtful)]] = False
            lacked: Column = new[is_new]
            return lacked

        return computed(lacking, effort_of(keys), pause)

    def add_keys(self, keys: Column, rank: int, pause: Pause) -> None:
        """Adds what `absent` gave."""
        if len(keys):
            self.runs(pause)
            self._size += len(keys)
            self._push(SortedRows(keys, np.full(len(keys), rank, np.int64), self.width), pause)

    def runs(self, pause: Pause) -> list[SortedRows]:
        """All the rows, for numpy."""
        if self._gone:
            gone, runs = np.sort(keys_of(list(self._gone))), self._runs
            self._runs = computed(
                lambda: [kept for run in runs if len(kept := run.without(gone))], self._size, pause
            )
            self._gone = set()
        if self._recent:
            keys = keys_of(list(self._recent))
            ranks, order = np.array(list(self._recent.values()), np.int64), np.argsort(keys)
            self._recent, self._indices = {}, {}
            self._push(SortedRows(keys[order], ranks[order], self.width), pause)
        return self._runs

    def _push(self, run: SortedRows, pause: Pause) -> None:
        runs = list(self._runs)
        if self._sieve is not None:
            self._sieve.add(run.keys)
        while runs and len(runs[-1]) <= 2 * len(run):
            run = _merged(runs.pop(), run, pause)
        self._runs = [*runs, run]

    def _index(self, places: Places) -> dict[Row, dict[Row, None]]:
        if places not in self._indices:
            index = self._indices[places] = {}
            for row in self._recent:
                index.setdefault(tuple([row[place] for place in places]), {})[row] = None
        return self._indices[places]

    def _sample(self) -> list[Row]:
        if not self._runs or len(self._recent) > len(self._runs[0]):
            return list(islice(self._recent, 0, None, len(self._recent) // _SAMPLE + 1))
        keys = self._runs[0].keys
        # Even steps through sorted rows would never meet two with the same first item.
        places = {hash((n, _GOLDEN)) % len(keys) for n in range(_SAMPLE)}
        return rows_of(keys.take(list(places)), self.width)


def _merged(one: SortedRows, other: SortedRows, pause: Pause) -> SortedRows:
    return computed(lambda: one.merged(other), effort_of(one.keys) + effort_of(other.keys), pause)
