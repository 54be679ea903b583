"""A set of triples in memory, under hashed indices."""

from collections.abc import Collection, Iterator

from leapd.store.model.backend import Numbers

_Index = dict[int, dict[int, set[int]]]
_NONE: dict[int, set[int]] = {}


def _insert(index: _Index, first: int, second: int, third: int) -> None:
    inner = index.get(first)
    if inner is None:
        index[first] = {second: {third}}
    elif second in inner:
        inner[second].add(third)
    else:
        inner[second] = {third}


def _remove(index: _Index, first: int, second: int, third: int) -> None:
    inner = index[first]
    inner[second].remove(third)
    if not inner[second]:
        del inner[second]
        if not inner:
            del index[first]


class TripleSet:
    """Only the index by attribute is always there. The other two are built when first asked for."""

    __slots__ = ("_by_attribute", "_by_object", "_by_value", "counts", "size")

    def __init__(self) -> None:
        self.counts: dict[int, int] = {}
        """For each attribute that it has, how many triples."""
        self.size = 0
        self._by_attribute: _Index = {}
        self._by_value: _Index | None = None
        self._by_object: _Index | None = None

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
            _insert(self._by_value, value, attribute, object_)
        if self._by_object is not None:
            _insert(self._by_object, object_, value, attribute)

    def discard(self, attribute: int, object_: int, value: int) -> bool:
        if not self.has(attribute, object_, value):
            return False
        self.size -= 1
        self.counts[attribute] -= 1
        if not self.counts[attribute]:
            del self.counts[attribute]
        _remove(self._by_attribute, attribute, object_, value)
        if self._by_value is not None:
            _remove(self._by_value, value, attribute, object_)
        if self._by_object is not None:
            _remove(self._by_object, object_, value, attribute)
        return True

    def values(self, attribute: int, object_: int) -> Collection[int]:
        return self._by_attribute.get(attribute, _NONE).get(object_, ())

    def objects(self, attribute: int, value: int) -> Collection[int]:
        return self._with_value(value).get(attribute, ())

    def pairs(self, attribute: int) -> Iterator[tuple[int, int]]:
        for object_, values in self._by_attribute.get(attribute, _NONE).items():
            for value in values:
                yield object_, value

    def search(self, attribute: int, object_: int, value: int) -> list[Numbers]:
        if attribute and object_ and value:
            return [(attribute, object_, value)] if self.has(attribute, object_, value) else []
        if attribute and object_:
            return [(attribute, object_, found) for found in self.values(attribute, object_)]
        if attribute and value:
            return [(attribute, found, value) for found in self.objects(attribute, value)]
        if attribute:
            return [(attribute, *pair) for pair in self.pairs(attribute)]
        if object_ and value:
            return [(found, object_, value) for found in self._with_object(object_).get(value, ())]
        if object_:
            groups = self._with_object(object_).items()
            return [(found, object_, value) for value, group in groups for found in group]
        groups = self._with_value(value).items()
        return [(attribute, found, value) for attribute, group in groups for found in group]

    def count(self, attribute: int, object_: int, value: int) -> int:
        if not self.counts:
            return 0
        if not (object_ or value):
            return self.counts.get(attribute, 0) if attribute else self.size
        if attribute and not value:
            return len(self.values(attribute, object_))
        if attribute and not object_:
            return len(self.objects(attribute, value))
        return len(self.search(attribute, object_, value))

    def _with_value(self, value: int) -> dict[int, set[int]]:
        if self._by_value is None:
            self._by_value = {}
            for attribute, object_, its_value in self:
                _insert(self._by_value, its_value, attribute, object_)
        return self._by_value.get(value, _NONE)

    def _with_object(self, object_: int) -> dict[int, set[int]]:
        if self._by_object is None:
            self._by_object = {}
            for attribute, its_object, value in self:
                _insert(self._by_object, its_object, value, attribute)
        return self._by_object.get(object_, _NONE)
