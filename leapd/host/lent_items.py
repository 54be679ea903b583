"""Which item numbers a running program still has, so that none of those items is swept away.

A program's variables are Python's own, and hold items as plain ints. So we keep every int object
that the program was given, and CPython's count of references tells which of them it has let go.
"""

from __future__ import annotations

from sys import getrefcount

_FEW = 10_000


class LentItems:
    def __init__(self) -> None:
        self.numbers: list[int] = []
        self.add_all = self.numbers.extend
        self._kept = 0

    def lend(self, item: int) -> int:
        self.numbers.append(item)
        return item

    def trim_if_grown(self) -> None:
        if len(self.numbers) > 2 * self._kept + _FEW:
            self.trim()

    def trim(self) -> None:
        distinct = list(dict(zip(map(id, self.numbers), self.numbers, strict=True)).values())
        self.numbers.clear()
        # A new int that nothing else refers to shows how many references are our own.
        distinct.append(len(distinct) + 2**40)
        counts = list(map(getrefcount, distinct))
        self.numbers += [n for n, count in zip(distinct, counts, strict=True) if count > counts[-1]]
        self._kept = len(self.numbers)
