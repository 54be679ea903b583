"""Hands out item numbers, outside any transaction.

A job needs numbers for items that are not stored yet and may never be. A reservation makes sure
that whoever stores such an item first uses the number that the job already holds.
"""

import heapq
from collections import Counter
from typing import Self

from leapclient.errors import LimitExceeded
from leapd.store.model.identity import Key
from leaplang.host import EVENT_TYPE, MAINPI

FIRST_NUMBER = 9
"""Lower numbers are the language's own."""
LAST_NUMBER = 2**32 - 2**20
"""Higher ones are lent to constants in a query that the store does not have."""
FIRST_PRIVATE_NUMBER = LAST_NUMBER - 2**26
"""From here on they are never stored. Each program that cannot write has them all to itself."""
PREDECLARED = {"MAINPI": MAINPI, "EVENT_TYPE": EVENT_TYPE}


class Numbering:
    def __init__(self, next_number: int, stop: int = FIRST_PRIVATE_NUMBER) -> None:
        self.next_number = next_number
        self._stop = stop
        self._unused: list[int] = []
        self.reserved: dict[Key, int] = {}
        self._holders: Counter[Key] = Counter()
        self._folded: dict[str, set[str]] = {}
        for name, item in PREDECLARED.items():
            self.reserve(name, item)

    @classmethod
    def private(cls) -> Self:
        return cls(FIRST_PRIVATE_NUMBER, LAST_NUMBER)

    def fresh(self) -> int:
        return heapq.heappop(self._unused) if self._unused else self.fresh_range(1)[0]

    def fresh_range(self, count: int) -> range:
        numbers = range(self.next_number, self.next_number + count)
        if numbers.stop > self._stop:
            if self._stop == LAST_NUMBER:
                most = LAST_NUMBER - FIRST_PRIVATE_NUMBER
                raise LimitExceeded(f"a program that only reads can have {most:,} items of its own")
            raise LimitExceeded(f"a database can create only {self._stop:,} items in all")
        self.next_number = numbers.stop
        return numbers

    def give_back(self, item: int) -> None:
        """Lets a number be used again. It must never have been stored, or a client may have it."""
        heapq.heappush(self._unused, item)

    def reserve(self, key: Key, item: int = 0) -> int:
        """The number that `key` is to have: the one reserved, else `item`, else a fresh one."""
        if key not in self.reserved:
            self.reserved[key] = item or self.fresh()
            if isinstance(key, str):
                self._folded.setdefault(key.casefold(), set()).add(key)
        self._holders[key] += 1
        return self.reserved[key]

    def release(self, key: Key) -> None:
        self._holders[key] -= 1
        if not self._holders[key]:
            del self._holders[key], self.reserved[key]
            if isinstance(key, str):
                self._folded[key.casefold()].remove(key)
                if not self._folded[key.casefold()]:
                    del self._folded[key.casefold()]

    def reserved_spellings(self, name: str) -> set[str]:
        return self._folded.get(name.casefold(), set()) - PREDECLARED.keys()
