"""A table seen without some of its rows, or as it was before a change."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

from leapd.query.running.sorted_rows import Places, Row
from leapd.query.running.tables import Table
from leapd.tasks.pieces import Pause


class _View:
    def __init__(self, table: Table) -> None:
        self.table = table

    def __len__(self) -> int:
        return len(self.table)

    def estimate(self, known: Places) -> tuple[float, float]:
        return self.table.estimate(known)


class Below(_View):
    """The rows of lower rank."""

    def __init__(self, table: Table, rank: int) -> None:
        super().__init__(table)
        self.rank = rank

    def matching(self, arguments: Row, pause: Pause) -> Iterable[Row]:
        rank = self.table.rank
        return (
            row for row in self.table.matching(arguments, pause) if (rank(row) or 0) < self.rank
        )


class Earlier(_View):
    """Changes go to the table through this, which goes on showing the rows from before them."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.added, self.removed = Table(table.width), Table(table.width)

    def matching(self, arguments: Row, pause: Pause) -> Iterable[Row]:
        rows = self.table.matching(arguments, pause)
        if self.added:
            rows = (row for row in rows if self.added.rank(row) is None)
        return chain(self.removed.matching(arguments, pause), rows) if self.removed else rows

    def add(self, row: Row, rank: int, pause: Pause) -> None:
        self.table.add(row, rank, pause)
        if self.removed.rank(row) is None:
            self.added.add(row, 0, pause)
        else:
            self.removed.remove(row, pause)

    def remove(self, row: Row, pause: Pause) -> None:
        self.table.remove(row, pause)
        if self.added.rank(row) is None:
            self.removed.add(row, 0, pause)
        else:
            self.added.remove(row, pause)
