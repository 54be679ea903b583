"""The stores that run in process. Each loads a file durably, and answers with rows of names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from benchmarks.questions import BASE, Question, as_foreach, as_sparql, as_sql

Asker = Callable[..., Any]


def _triples_in(file: Path) -> Iterator[list[str]]:
    with file.open() as lines:
        for line in lines:
            yield line[:-1].split("\t")


class Leapd:
    def __init__(self, directory: Path) -> None:
        import leapd

        self.db = leapd.open(directory)
        self.make = self.db.make

    def load(self, file: Path) -> None:
        self.db.load(file)

    def prepare(self, question: Question) -> Asker:
        db, text, attribute = self.db, as_foreach(question), question.triples[0][0]
        if not question.variables:
            return lambda a, b: db.has(attribute, a, b)
        if question.parameters:
            return lambda a: list(db.foreach(text, a=a))
        return lambda: list(db.foreach(text))

    def text_with(self, question: Question, name: str) -> str:
        return as_foreach(question).replace("$a", f'"{name}"')

    def ask(self, text: str) -> list[Any]:
        return list(self.db.foreach(text))

    def frame(self, question: Question) -> Any:
        return self.db.foreach(as_foreach(question)).to_pandas()

    def plan(self, question: Question, *arguments: str) -> str:
        if not question.variables:
            return "one probe"
        return self.db.explain(as_foreach(question), dict(zip("a", arguments, strict=False)))


class Sqlite:
    explain = "EXPLAIN QUERY PLAN "

    def __init__(self, directory: Path) -> None:
        import sqlite3

        self.db: Any = sqlite3.connect(directory / "sqlite.db", isolation_level=None)
        self.db.executescript("""
            PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;
            PRAGMA cache_size = -1000000; PRAGMA mmap_size = 4000000000""")

    def load(self, file: Path) -> None:
        """Sorted rows, and indices afterwards: the fastest way that we found."""
        ids: dict[str, int] = defaultdict(count(1).__next__)
        rows = sorted((ids[a], ids[o], ids[v]) for o, a, v in _triples_in(file))
        self.db.executescript("""BEGIN;
            CREATE TABLE names (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
            CREATE TABLE triples (a INTEGER, o INTEGER, v INTEGER, PRIMARY KEY (a, o, v))
                WITHOUT ROWID""")
        self.db.executemany("INSERT INTO names VALUES (?2, ?1)", ids.items())
        self.db.executemany("INSERT OR IGNORE INTO triples VALUES (?, ?, ?)", rows)
        for statement in (
            "CREATE UNIQUE INDEX by_name ON names (name)",
            "CREATE INDEX by_value ON triples (v, a, o)",
            "CREATE INDEX by_object ON triples (o, v, a)",
            "ANALYZE",
            "COMMIT",
        ):
            self.db.execute(statement)

    def make(self, *names: str) -> None:
        """Of names that exist, which spares it three more statements."""
        number = "(SELECT id FROM names WHERE name = ?)"
        self.db.execute(
            f"INSERT OR IGNORE INTO triples VALUES ({number}, {number}, {number})", names
        )

    def prepare(self, question: Question) -> Asker:
        execute, text = self.db.execute, self._text(question)
        if not question.variables:
            return lambda *arguments: execute(text, arguments).fetchone() is not None
        return lambda *arguments: execute(text, arguments).fetchall()

    def text_with(self, question: Question, name: str) -> str:
        return self._text(question).replace("?", f"'{name}'")

    def ask(self, text: str) -> list[Any]:
        return self.db.execute(text).fetchall()

    def plan(self, question: Question, *arguments: str) -> str:
        rows = self.db.execute(self.explain + self._text(question), arguments).fetchall()
        return "\n".join(row[-1] for row in rows)

    def _text(self, question: Question) -> str:
        find = "SELECT id FROM names WHERE name = ?"
        ids = {a: self.db.execute(find, [a]).fetchone()[0] for a, _, _ in question.triples}
        return as_sql(question, ids)


class Duckdb(Sqlite):
    explain = "EXPLAIN "

    def __init__(self, directory: Path) -> None:
        import duckdb

        self.db = duckdb.connect(directory / "duck.db")
        self.db.execute("SET enable_progress_bar = false")

    def load(self, file: Path) -> None:
        self.db.execute(
            """CREATE TEMP TABLE cells AS FROM read_csv(?, delim = '\t', header = false,
                columns = {'o': 'TEXT', 'a': 'TEXT', 'v': 'TEXT'})""",
            [str(file)],
        )
        self.db.execute("""
            CREATE TABLE names AS SELECT CAST(row_number() OVER () AS INTEGER) AS id, name FROM (
                SELECT a AS name FROM cells UNION SELECT o FROM cells UNION SELECT v FROM cells);
            CREATE TABLE triples AS SELECT DISTINCT x.id AS a, y.id AS o, z.id AS v FROM cells
                JOIN names x ON x.name = a JOIN names y ON y.name = o JOIN names z ON z.name = v
                ORDER BY ALL;
            CHECKPOINT""")

    def frame(self, question: Question) -> Any:
        return self.db.execute(self._text(question)).df()


class Oxigraph:
    def __init__(self, directory: Path) -> None:
        import pyoxigraph

        self.db = pyoxigraph.Store(directory)

    def load(self, file: Path) -> None:
        """From N-Triples, which `as_n_triples` has written beforehand."""
        self.db.bulk_load(path=file.with_suffix(".nt"))
        self.db.optimize()

    def prepare(self, question: Question) -> Asker:
        text = as_sparql(question)
        return lambda: [tuple([term.value for term in row]) for row in self.db.query(text)]

    def plan(self, question: Question) -> str:
        return f"pyoxigraph shows no plans; the query is {as_sparql(question)}"


def as_n_triples(file: Path) -> None:
    with file.with_suffix(".nt").open("w") as output:
        output.writelines(
            "<{0}{1}> <{0}{2}> <{0}{3}> .\n".format(BASE, *t) for t in _triples_in(file)
        )


STORES = {"leapd": Leapd, "SQLite": Sqlite, "DuckDB": Duckdb, "Oxigraph": Oxigraph}
