"""Seeded issues of a tracker, in leapd and in one ordinary table of SQLite or DuckDB."""

from __future__ import annotations

import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

FIELDS = ("status", "priority", "created", "title", "assignee")
START = datetime(2020, 1, 1)
_STATUSES = ["closed"] * 14 + ["open"] * 3 + ["triaged", "blocked", "review"]
_WORDS = [a + b + c for a in "bcdfgklmnprstvz" for b in "aeiou" for c in ("sh", "nt", "x", "rk")]

Issue = tuple[str, str, int, datetime, str, str]
"""A key, and then the FIELDS."""


def issues(people: int) -> Iterator[Issue]:
    """Without end. Each is about a minute newer than the one before."""
    rng = random.Random(1973)
    for n in range(10**9):
        created = START + timedelta(seconds=60 * n + rng.randrange(60))
        title, assignee = " ".join(rng.choices(_WORDS, k=4)), f"user{rng.randrange(people)}"
        yield f"issue:{n}", rng.choice(_STATUSES), rng.randint(1, 5), created, title, assignee


class Leapd:
    def __init__(self, directory: Path) -> None:
        import leapd

        self.db = leapd.open(directory)
        self.get = self.db.get

    def load(self, rows: list[Issue]) -> None:
        self.db.put_many({key: dict(zip(FIELDS, rest, strict=True)) for key, *rest in rows})

    def put(self, row: Issue) -> None:
        self.db.put(row[0], dict(zip(FIELDS, row[1:], strict=True)))

    def ask(self, text: str, parameters: dict[str, Any]) -> list[Any]:
        return list(self.db.query(text, parameters))

    def plan(self, text: str, parameters: dict[str, Any]) -> str:
        return self.db.explain(text, parameters)


class Sqlite:
    """It has an index on each column. Times are ISO text, and are not turned back into objects."""

    _INSERT = "INSERT OR REPLACE INTO issues VALUES (?, ?, ?, ?, ?, ?)"
    _EXPLAIN = "EXPLAIN QUERY PLAN "

    def __init__(self, directory: Path) -> None:
        import sqlite3

        directory.mkdir(exist_ok=True)
        sqlite3.register_adapter(datetime, datetime.isoformat)
        self.db: Any = sqlite3.connect(directory / "sqlite.db", isolation_level=None)
        self.db.executescript("""
            PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;
            PRAGMA cache_size = -1000000; PRAGMA mmap_size = 4000000000;
            CREATE TABLE IF NOT EXISTS issues (key TEXT PRIMARY KEY, status TEXT, priority INTEGER,
                                               created TEXT, title TEXT, assignee TEXT)""")

    def load(self, rows: list[Issue]) -> None:
        self.db.execute("BEGIN")
        self.db.executemany(self._INSERT, rows)
        for field in FIELDS:
            self.db.execute(f"CREATE INDEX by_{field} ON issues ({field})")
        self.db.execute("ANALYZE")
        self.db.execute("COMMIT")

    def put(self, row: Issue) -> None:
        self.db.execute(self._INSERT, row)

    def get(self, key: str) -> dict[str, Any]:
        row = self.db.execute("SELECT * FROM issues WHERE key = ?", [key]).fetchone()
        return dict(zip(FIELDS, row[1:], strict=True))

    def ask(self, text: str, parameters: dict[str, Any]) -> list[Any]:
        return self.db.execute(text, parameters).fetchall()

    def plan(self, text: str, parameters: dict[str, Any]) -> str:
        return "\n".join(row[-1] for row in self.ask(self._EXPLAIN + text, parameters))


class Duckdb(Sqlite):
    """On one thread, with no index."""

    _INSERT = "INSERT INTO issues VALUES (?, ?, ?, ?, ?, ?)"
    _EXPLAIN = "EXPLAIN "

    def __init__(self, directory: Path) -> None:
        import duckdb

        directory.mkdir()
        self.db = duckdb.connect(directory / "duck.db", config={"threads": 1})

    def load(self, rows: list[Issue]) -> None:
        import pandas

        self.db.register("frame", pandas.DataFrame(rows, columns=["key", *FIELDS]))
        self.db.execute("CREATE TABLE issues AS FROM frame; CHECKPOINT")


STORES = {"leapd": Leapd, "SQLite": Sqlite, "DuckDB": Duckdb}
