"""Shows tables, with how long they took, and no more of them than was asked for."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from itertools import chain, islice
from time import perf_counter
from typing import Any

from leapclient import Database, NotFound
from leapd.cli import console, formats
from leapd.cli.shell.rules import TypedRules
from leapd.plurals import counted

Table = Generator[Sequence[Any], None, None]
"""The headings, and then the rows."""

ROWS_UNASKED = 50


def elapsed(since: float) -> str:
    seconds = perf_counter() - since
    return f"{seconds * 1000:.1f} ms" if seconds < 1 else f"{seconds:,.2f} s"


class Results:
    def __init__(self, db: Database) -> None:
        self.rules = TypedRules()
        self._db = db
        self._last: Callable[[], Table] | None = None

    def show(self, find: Callable[[], Table], is_whole: bool = False) -> None:
        self._last = find
        shorten = formats.short_names(self._db.prefixes())
        began, count = perf_counter(), 0

        def counting(rows: Iterator[Sequence[Any]]) -> Iterator[Sequence[Any]]:
            nonlocal count
            for row in rows:
                count += 1
                yield row

        with closing(find()) as table:
            headings, first = next(table), list(islice(table, ROWS_UNASKED + 1))
            has_more = len(first) > ROWS_UNASKED
            if has_more and (is_whole or not sys.stdout.isatty()):
                formats.write_rows("table", headings, counting(chain(first, table)), shorten)
                console.say(f"{count:,} rows, {elapsed(began)}")
                return
            took = elapsed(began)
        if first:
            formats.write_rows("table", headings, first[:ROWS_UNASKED], shorten)
        if has_more:
            console.say(rf"the first {ROWS_UNASKED} rows, {took}; \all shows every row")
        else:
            console.say(f"{counted(len(first), 'row')}, {took}")

    def show_query(self, text: str) -> None:
        query = self.rules.before(text)

        def find() -> Table:
            with query.placing_errors(), self._db.query(query.text) as rows:
                query.warn(rows.warnings)
                yield rows.columns
                yield from rows

        self.show(find)

    def show_all(self) -> None:
        """Asks again, since to keep a result open would be to hold a snapshot."""
        if self._last is None:
            raise NotFound("there has been no table yet")
        self.show(self._last, is_whole=True)
