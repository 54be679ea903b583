"""Counts and top-k of joins over the graph, beside DuckDB and Kuzu on one thread each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.data import Data
from benchmarks.measuring import Figure, compared, medians, timed

_VALUES = {"knows": "Person", "likes": "Thing", "lives_in": "City", "works_at": "Firm"}
_TWO_HOPS = "knows OF x IS y AND likes OF y IS z"
_TWO_HOPS_IN_SQL = "knows k JOIN likes l ON l.o = k.v"
_TWO_HOPS_IN_CYPHER = "MATCH (x:Person)-[:knows]->(y:Person)-[:likes]->(z:Thing)"


class Question(NamedTuple):
    foreach: str
    sql: str
    cypher: str


def _top_in_sql(key: str, tables: str) -> str:
    """It groups by number, and looks up only the names of the groups."""
    groups = f"SELECT {key} AS id, COUNT(*) AS n FROM {tables} GROUP BY ALL"
    return f"SELECT name, n FROM ({groups}) JOIN names USING (id) ORDER BY n DESC, name LIMIT 5"


def _top_of_two_hops(variable: str, column: str) -> Question:
    return Question(
        f"""x, y, z | {_TWO_HOPS}
            SELECT {variable}, COUNT(*) AS n ORDER BY n DESC, {variable} LIMIT 5""",
        _top_in_sql(column, _TWO_HOPS_IN_SQL),
        f"""{_TWO_HOPS_IN_CYPHER} WITH {variable}.name AS name, COUNT(*) AS n
            RETURN name, n ORDER BY n DESC, name LIMIT 5""",
    )


QUESTIONS = {
    "COUNT of a two-hop join": Question(
        f"x, y, z | {_TWO_HOPS} SELECT COUNT(*)",
        f"SELECT COUNT(*) FROM {_TWO_HOPS_IN_SQL}",
        f"{_TWO_HOPS_IN_CYPHER} RETURN COUNT(*)",
    ),
    "COUNT of pairs who like one thing": Question(
        "x, y, z | likes OF x IS z AND likes OF y IS z SELECT COUNT(*)",
        "SELECT COUNT(*) FROM likes a JOIN likes b USING (v)",
        "MATCH (:Person)-[:likes]->(:Thing)<-[:likes]-(:Person) RETURN COUNT(*)",
    ),
    "the top 5 of a two-hop join, by its start": _top_of_two_hops("x", "k.o"),
    "the top 5 of a two-hop join, by its end": _top_of_two_hops("z", "l.v"),
    "COUNT of a four-hop chain": Question(
        f"v, w, x, y, z | knows OF v IS w AND knows OF w IS x AND {_TWO_HOPS} SELECT COUNT(*)",
        f"""SELECT COUNT(*) FROM {_TWO_HOPS_IN_SQL}
            JOIN knows b ON b.v = k.o JOIN knows a ON a.v = b.o""",
        """MATCH (:Person)-[:knows]->(:Person)-[:knows]->(:Person)-[:knows]->(:Person)
           -[:likes]->(:Thing) RETURN COUNT(*)""",
    ),
    "the top 5 of a star": Question(
        """x, y, z, c | knows OF x IS y AND likes OF x IS z AND lives_in OF x IS c
           SELECT c, COUNT(*) AS n ORDER BY n DESC, c LIMIT 5""",
        _top_in_sql("c.v", "knows JOIN likes USING (o) JOIN lives_in c USING (o)"),
        """MATCH (:Person)<-[:knows]-(x:Person)-[:likes]->(:Thing), (x)-[:lives_in]->(c:City)
           WITH c.name AS name, COUNT(*) AS n RETURN name, n ORDER BY n DESC, name LIMIT 5""",
    ),
    "COUNT of the distinct ends of a two-hop join": Question(
        f"x, y, z | {_TWO_HOPS} SELECT COUNT(DISTINCT z)",
        "SELECT COUNT(DISTINCT v) FROM likes WHERE o IN (SELECT v FROM knows)",
        f"{_TWO_HOPS_IN_CYPHER} RETURN COUNT(DISTINCT z)",
    ),
    "COUNT of triangles, each with what one corner likes": Question(
        f"w, x, y, z | {_TWO_HOPS} AND knows OF y IS w AND knows OF w IS x SELECT COUNT(*)",
        f"""SELECT COUNT(*) FROM {_TWO_HOPS_IN_SQL}
            JOIN knows a ON a.o = k.v JOIN knows b ON b.o = a.v AND b.v = k.o""",
        f"{_TWO_HOPS_IN_CYPHER}, (y)-[:knows]->(:Person)-[:knows]->(x) RETURN COUNT(*)",
    ),
}


class _Leapd:
    def __init__(self, data: Data, directory: Path) -> None:
        import leapd

        self.db = leapd.open(directory / "leapd")
        self.db.load(data.file)

    def ask(self, question: Question) -> list[Any]:
        return list(self.db.query(question.foreach))

    def plan(self, question: Question) -> str:
        return self.db.explain(question.foreach)


class _Duckdb:
    """A sorted table of numbers for each attribute, which is its best case."""

    def __init__(self, data: Data, directory: Path) -> None:
        import duckdb

        self.db = duckdb.connect(directory / "duck.db", config={"threads": 1})
        self.db.execute(
            """CREATE TEMP TABLE cells AS FROM read_csv(?, delim = '\t', header = false,
                columns = {'o': 'TEXT', 'a': 'TEXT', 'v': 'TEXT'})""",
            [str(data.file)],
        )
        self.db.execute("""
            SET enable_progress_bar = false;
            CREATE TABLE names AS SELECT CAST(row_number() OVER () AS INTEGER) AS id, name FROM (
                SELECT o AS name FROM cells UNION SELECT v FROM cells)""")
        for attribute in _VALUES:
            self.db.execute(f"""
                CREATE TABLE {attribute} AS SELECT DISTINCT x.id AS o, y.id AS v FROM cells
                JOIN names x ON x.name = o JOIN names y ON y.name = v
                WHERE a = '{attribute}' ORDER BY ALL""")
        self.db.execute("ANALYZE; CHECKPOINT")

    def ask(self, question: Question) -> list[Any]:
        return self.db.execute(question.sql).fetchall()

    def plan(self, question: Question) -> str:
        return self.db.execute(f"EXPLAIN {question.sql}").fetchall()[0][-1]


class _Kuzu:
    def __init__(self, data: Data, directory: Path) -> None:
        import kuzu

        self.db = kuzu.Database(directory / "kuzu", buffer_pool_size=2**31, max_num_threads=1)
        self._execute: Any = kuzu.Connection(self.db, num_threads=1).execute
        lines: dict[str, set[str]] = defaultdict(set)
        for line in data.file.read_text().splitlines():
            object_, attribute, value = line.split()
            if attribute in _VALUES:
                lines["Person"].add(object_)
                lines[_VALUES[attribute]].add(value)
                lines[attribute].add(f"{object_},{value}")
        for table in (*_VALUES.values(), *_VALUES):
            self._execute(
                f"CREATE REL TABLE {table} (FROM Person TO {_VALUES[table]})"
                if table in _VALUES
                else f"CREATE NODE TABLE {table} (name STRING PRIMARY KEY)"
            )
            (file := directory / f"{table}.csv").write_text("\n".join(sorted(lines[table])))
            self._execute(f"COPY {table} FROM '{file}' (header = false)")

    def ask(self, question: Question) -> list[Any]:
        return self._execute(question.cypher).get_all()

    def plan(self, question: Question) -> str:
        return self._execute(f"EXPLAIN {question.cypher}").get_all()[0][0]


def figures(data: Data, directory: Path, plans: Path) -> Iterator[Figure]:
    directory.mkdir()
    with ExitStack() as opened:
        kinds = {"leapd": _Leapd, "DuckDB": _Duckdb, "Kuzu": _Kuzu}
        stores = {name: kind(data, directory) for name, kind in kinds.items()}
        for store in stores.values():
            opened.enter_context(closing(store.db))
        for work, question in QUESTIONS.items():
            answers = {name: list(map(tuple, each.ask(question))) for name, each in stores.items()}
            if any(answer != answers["leapd"] for answer in answers.values()):
                raise SystemExit(f"the answers to {work} differ: {answers}")
            with plans.open("a") as file:
                for name, store in stores.items():
                    print(f"{work}, {name}:\n{store.plan(question)}\n", file=file)
            asks = {n: partial(timed, partial(each.ask, question)) for n, each in stores.items()}
            section = f"Counts and top-k of joins, {data.name}"
            yield from compared(section, work, "s", medians(asks), {"DuckDB": 1, "Kuzu": 1})
