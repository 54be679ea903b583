"""The compound values that a datum can be: sets, lists and arrays.

Sets and lists are values in SAIL, so they are copied at each assignment and call. A copy shares
its members with the original until either is changed.
"""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import indexOf
from typing import Any

from leaplang.errors import Fault
from leaplang.runtime.allowance import MEMBER_BYTES, PIECE, POINTER_BYTES, charge, paced

LONGEST_LIST = 2**23
CELL_BYTES = {"set": 300, "list": 700, "context": 200}
"""What an empty element of an array takes, where that is more than a pointer."""


class ItemSet:
    """Its members come in the order of their numbers."""

    __slots__ = ("_heap", "_shared", "members")

    def __init__(self, items: Iterable[int] = ()) -> None:
        self.members = set(items)
        self._shared = False
        self._heap: list[int] | None = None
        """Kept from the first LOP or COP on. It may hold members that have been removed."""

    def __iter__(self) -> Iterator[int]:
        return iter(sorted(self.members))

    def __len__(self) -> int:
        return len(self.members)

    def copy(self) -> ItemSet:
        twin = ItemSet()
        twin.members = self.members
        twin._shared = self._shared = True
        return twin

    def _own(self) -> set[int]:
        if self._shared:
            charge(len(self.members) * MEMBER_BYTES)
            self.members, self._shared = self.members.copy(), False
        return self.members

    def put(self, item: int) -> None:
        if item not in self.members:
            self._own().add(item)
            if self._heap is not None:
                heapq.heappush(self._heap, item)
                if len(self._heap) > 2 * len(self.members) + 16:
                    self._heap = None

    def remove(self, item: int) -> None:
        if item in self.members:
            self._own().remove(item)

    def first(self) -> int:
        if not self.members:
            raise Fault("the set is empty, so it has no first item")
        if self._heap is None:
            self._heap = sorted(self.members)
        while self._heap[0] not in self.members:
            heapq.heappop(self._heap)
        return self._heap[0]

    def lop(self) -> int:
        item = self.first()
        self._own().remove(item)
        return item


class ItemList:
    """Positions count from 1."""

    __slots__ = ("_shared", "members")

    def __init__(self, items: Iterable[int] = ()) -> None:
        self.members = deque(items)
        self._shared = False

    def __iter__(self) -> Iterator[int]:
        """Goes over the members of this moment, whatever happens to the list meanwhile."""
        return iter(tuple(self.members))

    def __len__(self) -> int:
        return len(self.members)

    def copy(self) -> ItemList:
        twin = ItemList()
        twin.members = self.members
        twin._shared = self._shared = True
        return twin

    def _own(self) -> deque[int]:
        if self._shared:
            charge(len(self.members) * POINTER_BYTES)
            self.members, self._shared = self.members.copy(), False
        return self.members

    def _outside(self, what: str) -> Fault:
        return Fault(f"{what} is outside this list, whose length is {len(self.members)}")

    def at(self, position: int) -> int:
        if not 0 < position <= len(self.members):
            raise self._outside(f"position {position}")
        return self.members[position - 1]

    def replace(self, position: int, item: int) -> None:
        self.at(position)
        self._own()[position - 1] = item

    def put_after(self, position: int, item: int) -> None:
        if not 0 <= position <= len(self.members) + 1:
            raise self._outside(f"position {position}")
        self._own().insert(position, item)

    def put_before(self, position: int, item: int) -> None:
        if not 0 <= position <= len(self.members) + 1:
            raise self._outside(f"position {position}")
        self._own().insert(max(position - 1, 0), item)

    def put_after_item(self, other: int, item: int) -> None:
        self.put_after(self.position(other, 1) or len(self.members), item)

    def put_before_item(self, other: int, item: int) -> None:
        self.put_before(self.position(other, 1), item)

    def position(self, item: int, occurrence: int) -> int:
        """0 if the item does not occur that often."""
        position = 0
        try:
            if len(self.members) > PIECE:
                members = paced(self.members, len(self.members))
                for _ in paced(range(occurrence), occurrence):
                    position += indexOf(members, item) + 1
                return position
            for _ in range(occurrence):
                position = self.members.index(item, position) + 1
        except ValueError:
            return 0
        return position

    def remove(self, item: int) -> None:
        if item in self.members:
            self._own().remove(item)

    def remove_all(self, item: int) -> None:
        charge(len(self.members) * POINTER_BYTES)
        self.members = deque(filter(item.__ne__, paced(self.members, len(self.members))))
        self._shared = False

    def remove_at(self, position: int) -> None:
        self.at(position)
        del self._own()[position - 1]

    def first(self) -> int:
        if not self.members:
            raise Fault("the list is empty, so it has no first item")
        return self.members[0]

    def lop(self) -> int:
        self.first()
        return self._own().popleft()

    def part(self, first: int, last: int) -> ItemList:
        if first < 1 or last > len(self.members):
            raise self._outside(f"[{first} TO {last}]")
        charge(max(last - first, 0) * POINTER_BYTES)
        return ItemList(islice(self.members, first - 1, last) if first <= last else ())

    def joined(self, other: ItemList) -> ItemList:
        if len(self.members) + len(other.members) > LONGEST_LIST:
            raise Fault(f"a list may have at most {LONGEST_LIST:,} items")
        charge((len(self.members) + len(other.members)) * POINTER_BYTES)
        whole = ItemList(paced(self.members, len(self.members)))
        whole.members.extend(paced(other.members, len(other.members)))
        return whole


class Array:
    """`cells` holds the elements by rows. `kind` is their type, as in leaplang.types."""

    __slots__ = ("bounds", "cells", "has_escaped", "high", "kind", "low")

    def __init__(self, kind: str, bounds: tuple[tuple[int, int], ...], cells: list[Any]) -> None:
        self.kind = kind
        self.bounds = bounds
        self.cells = cells
        self.has_escaped = False
        """For a datum: whether the program has done more with it than subscript it at once."""
        # Compiled code tests a lone subscript against these, and calls `offset` if that fails.
        self.low, self.high = bounds[0] if len(bounds) == 1 else (1, 0)

    def offset(self, name: str, *subscripts: int) -> int:
        if len(subscripts) != len(self.bounds):
            raise Fault(f"{name} has {len(self.bounds)} dimensions, not {len(subscripts)}")
        offset = 0
        for dimension, (low, high) in enumerate(self.bounds, 1):
            subscript = subscripts[dimension - 1]
            if not low <= subscript <= high:
                which = f" in dimension {dimension}" if len(subscripts) > 1 else ""
                raise Fault(
                    f"subscript {subscript} of {name} is outside its bounds {low}:{high}{which}"
                )
            offset = offset * (high - low + 1) + subscript - low
        return offset

    def copy(self) -> Array:
        charge(len(self.cells) * CELL_BYTES.get(self.kind, POINTER_BYTES))
        cells = paced(self.cells, len(self.cells))
        if self.kind in CELL_BYTES:
            return Array(self.kind, self.bounds, [cell.copy() for cell in cells])
        return Array(self.kind, self.bounds, list(cells))
