"""A set of triples in memory, under hashed indices."""

from __future__ import annotations

from array import array
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, compress, islice
from operator import itemgetter
from typing import Any

from leapd.store.model.backend import Numbers
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import ALL, SEVERAL
from leapd.tasks.freeing import free_gradually

_Entries = dict[int, dict[int, set[int]]]
_NONE: dict[int, set[int]] = {}
_BY_VALUE, _BY_OBJECT = (2, 0, 1), (1, 2, 0)

INDEXED_AT_ONCE = 8192
_LOG_ENTRIES_FOR_TRIPLE = 16


def _insert(entries: _Entries, first: int, second: int, third: int) -> None:
    inner = entries.get(first)
    if inner is None:
        entries[first] = {second: {third}}
    elif second in inner:
        inner[second].add(third)
    else:
        inner[second] = {third}


def _remove(entries: _Entries, first: int, second: int, third: int) -> None:
    inner = entries.get(first, _NONE)
    if second in inner:
        inner[second].discard(third)
        if not inner[second]:
            del inner[second]
            if not inner:
                del entries[first]


def _has(entries: _Entries, first: int, second: int, third: int) -> bool:
    return third in entries.get(first, _NONE).get(second, ())


class _Index:
    """A set's triples, with their parts in another order.

    That of a large set is not built in one go, since a reader cannot always pause. Each search
    enters some more of the backlog, and scans the rest with numpy.
    """

    __slots__ = ("_backlog", "_order", "_present", "entries", "has_lost")

    def __init__(self, order: Numbers, present: _Entries, log: array[int] | None) -> None:
        self.entries: _Entries = {}
        self.has_lost = False
        """Whether the backlog may have triples that have gone, or have come again since."""
        self._order = order
        self._present = present
        self._backlog = None if log is None else np.array(log, np.uint32).reshape(-1, 3)

    def _waiting(self, first: int, second: int) -> Column | None:
        """The second and third parts of the matches that are not entered yet."""
        if self._backlog is None:
            return None
        arranged, present, entries = itemgetter(*self._order), self._present, self.entries
        step = INDEXED_AT_ONCE // 2
        for triple in self._backlog[:step].tolist():
            if _has(present, *triple):
                _insert(entries, *arranged(triple))
        rows = self._backlog[step:]
        self._backlog = rows if len(rows) else None
        marks = rows[:, self._order[0]] == min(first, 2**32 - 1)
        if second:
            marks &= rows[:, self._order[1]] == min(second, 2**32 - 1)
        rows = rows.compress(marks, axis=0)
        if self.has_lost:
            live = (each for each in map(tuple, rows.tolist()) if _has(present, *each))
            new = {each for each in live if not _has(entries, *arranged(each))}
            rows = np.array(list(new), np.uint32).reshape(-1, 3)
        return rows[:, self._order[1:]]

    def thirds(self, first: int, second: int, most: int) -> Collection[int]:
        waiting = None if self._backlog is None else self._waiting(first, second)
        entered = self.entries.get(first, _NONE).get(second, ())
        if waiting is None and len(entered) <= most:
            return entered
        rest = [] if waiting is None else waiting[: most + 1, 1].tolist()
        return [*islice(entered, most + 1), *rest]

    def pairs(self, first: int, most: int) -> list[tuple[int, int]]:
        if self._backlog is None and first not in self.entries:
            return []
        waiting = self._waiting(first, 0)
        groups = self.entries.get(first, _NONE).items()
        entered = ((second, third) for second, group in groups for third in group)
        rest = [] if waiting is None else map(tuple, waiting[: most + 1].tolist())
        return [*islice(entered, most + 1), *rest]

    def count(self, first: int, second: int) -> int:
        waiting = self._waiting(first, second)
        groups = self.entries.get(first, _NONE)
        entered = len(groups.get(second, ())) if second else sum(map(len, groups.values()))
        return entered if waiting is None else entered + len(waiting)


class TripleSet:
    """Only the index by attribute is always there. The other two are built when first asked for."""

    __slots__ = ("_by_attribute", "_by_object", "_by_value", "_log", "counts", "size")

    def __init__(self) -> None:
        self.counts: dict[int, int] = {}
        """For each attribute that it has, how many triples."""
        self.size = 0
        self._by_attribute: _Entries = {}
        self._by_value: _Index | None = None
        self._by_object: _Index | None = None
        self._log: array[int] | None = None
        """Once the set is large, the parts of all that was added: the backlog of a new index."""

    def __iter__(self) -> Iterator[Numbers]:
        for attribute, by_object in self._by_attribute.items():
            for object_, values in by_object.items():
                for value in values:
                    yield attribute, object_, value

    def has(self, attribute: int, object_: int, value: int) -> bool:
        return value in self._by_attribute.get(attribute, _NONE).get(object_, ())

    def add(self, attribute: int, object_: int, value: int) -> None:
        """The triple must be new."""
        self.size += 1
        self.counts[attribute] = self.counts.get(attribute, 0) + 1
        _insert(self._by_attribute, attribute, object_, value)
        if self._by_value is not None:
            _insert(self._by_value.entries, value, attribute, object_)
        if self._by_object is not None:
            _insert(self._by_object.entries, object_, value, attribute)
        if self._log is not None:
            self._log.fromlist([attribute, object_, value])
        elif self.size > INDEXED_AT_ONCE:
            # From now on, and not only once it is done with, the collector keeps away from it.
            free_gradually(self)
            self._log = array("I", chain.from_iterable(self))

    def discard(self, attribute: int, object_: int, value: int) -> bool:
        if not self.has(attribute, object_, value):
            return False
        self.size -= 1
        self.counts[attribute] -= 1
        if not self.counts[attribute]:
            del self.counts[attribute]
        _remove(self._by_attribute, attribute, object_, value)
        if self._by_value is not None:
            _remove(self._by_value.entries, value, attribute, object_)
            self._by_value.has_lost = True
        if self._by_object is not None:
            _remove(self._by_object.entries, object_, value, attribute)
            self._by_object.has_lost = True
        if self._log is not None and len(self._log) > 3 * _LOG_ENTRIES_FOR_TRIPLE * self.size:
            self._log = array("I", chain.from_iterable(self))
        return True

    def values_by_object(self, attribute: int) -> Mapping[int, Collection[int]]:
        return self._by_attribute.get(attribute, _NONE)

    def values(self, attribute: int, object_: int) -> Collection[int]:
        return self._by_attribute.get(attribute, _NONE).get(object_, ())

    def objects(self, attribute: int, value: int, most: int = ALL) -> Collection[int]:
        return (self._by_value or self._with_value()).thirds(value, attribute, most)

    def add_sole_targets(
        self, attribute: int, keys: list[int], backward: bool, found: list[int]
    ) -> None:
        """Corrects what a view beneath it gave for `sole_targets`."""
        if backward and self._log is not None:
            found[:] = [SEVERAL] * len(keys)
            return
        own: Any = self._with_value().entries if backward else self.values_by_object(attribute)
        for place in compress(range(len(keys)), map(own.__contains__, keys)):
            if more := own[keys[place]].get(attribute) if backward else own[keys[place]]:
                (found[place],) = (SEVERAL,) if found[place] or len(more) > 1 else more

    def pairs(self, attribute: int) -> Iterator[tuple[int, int]]:
        for object_, values in self._by_attribute.get(attribute, _NONE).items():
            for value in values:
                yield object_, value

    def search(self, attribute: int, object_: int, value: int, most: int = ALL) -> list[Numbers]:
        if attribute and object_ and value:
            return [(attribute, object_, value)] if self.has(attribute, object_, value) else []
        if attribute and object_:
            values = islice(self.values(attribute, object_), most + 1)
            return [(attribute, object_, found) for found in values]
        if attribute and value:
            return [(attribute, found, value) for found in self.objects(attribute, value, most)]
        if attribute:
            return [(attribute, *pair) for pair in islice(self.pairs(attribute), most + 1)]
        if object_ and value:
            attributes = self._with_object().thirds(object_, value, most)
            return [(found, object_, value) for found in attributes]
        if object_:
            pairs = (self._by_object or self._with_object()).pairs(object_, most)
            return [(a, object_, v) for v, a in pairs] if pairs else []
        return [(a, o, value) for a, o in self._with_value().pairs(value, most)]

    def count(self, attribute: int, object_: int, value: int) -> int:
        if not self.counts:
            return 0
        if not (object_ or value):
            return self.counts.get(attribute, 0) if attribute else self.size
        if attribute and attribute not in self.counts:
            return 0
        if attribute and object_:
            values = self.values(attribute, object_)
            return value in values if value else len(values)
        if object_:
            return self._with_object().count(object_, value)
        return self._with_value().count(value, attribute)

    def _with_value(self) -> _Index:
        self._by_value = self._by_value or self._new_index(_BY_VALUE)
        return self._by_value

    def _with_object(self) -> _Index:
        self._by_object = self._by_object or self._new_index(_BY_OBJECT)
        return self._by_object

    def _new_index(self, order: Numbers) -> _Index:
        log = self._log if self.size > INDEXED_AT_ONCE else None
        index = _Index(order, self._by_attribute, log)
        if log is None:
            for parts in map(itemgetter(*order), self):
                _insert(index.entries, *parts)
        else:
            index.has_lost = len(log) > 3 * self.size
        return index
