"""Recursive rules in process, beside SQLite's recursive CTEs and CozoDB."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.data import Data
from benchmarks.measuring import Figure, compared, medians, timed
from benchmarks.stores import Leapd, Sqlite

_SECTION = "Rules"
_TEAMS, _TEAM_SIZE = 2500, 40
_ABOVE = """RULE above(x, y) IF {a} OF x IS y;
            RULE above(x, z) IF y | {a} OF x IS y AND above(y, z);"""
_ABOVE_IN_COZO = "above[x, y] := *{a}[x, y]\nabove[x, z] := above[x, y], *{a}[y, z]\n"


class _Recursion(NamedTuple):
    """`{a}` is the attribute. The SQL gives item numbers in a table `found(x, y)`."""

    attribute: str
    leapd: str
    sql: str
    cozo: str
    has_target: bool = True


def _recursions(data: Data) -> dict[str, _Recursion]:
    steps = "SELECT o, v FROM triples WHERE a = {a} %s UNION "
    steps += "SELECT x, v FROM found JOIN triples ON a = {a} AND o = y"
    one = "AND o = (SELECT id FROM names WHERE name = 'person99999')"

    def from_one(attribute: str) -> _Recursion:
        return _Recursion(
            attribute,
            _ABOVE + "x, y | x IN {{person99999}} AND above(x, y)",
            steps % one,
            _ABOVE_IN_COZO + "?[x, y] := x = 'person99999', above[x, y]",
            has_target=False,
        )

    return {
        "closure": _Recursion(
            data.tree,
            _ABOVE + "x, y | above(x, y)",
            steps % "",
            _ABOVE_IN_COZO + "?[x, y] := above[x, y]",
        ),
        "same generation": _Recursion(
            "reports_to",
            """RULE peer(x, y) IF p | {a} OF x IS p AND {a} OF y IS p AND (x ≠ y);
               RULE peer(x, y) IF p, q | {a} OF x IS p AND peer(p, q) AND {a} OF y IS q;
               x, y | peer(x, y)""",
            """SELECT s.o, t.o FROM triples s JOIN triples t ON t.a = {a} AND t.v = s.v
                 WHERE s.a = {a} AND s.o <> t.o UNION
               SELECT s.o, t.o FROM found JOIN triples s ON s.a = {a} AND s.v = x
                 JOIN triples t ON t.a = {a} AND t.v = y""",
            """peer[x, y] := *{a}[x, p], *{a}:back[p, y], x != y
               peer[x, y] := peer[p, q], *{a}:back[p, x], *{a}:back[q, y]
               ?[x, y] := peer[x, y]""",
        ),
        "a bound call that reaches little": from_one(data.tree),
        "a bound call on cycles": from_one(data.cyclic),
    }


def _with_teams(data: Data, directory: Path) -> Path:
    """The one tree of parents has a billion pairs of one generation, so this adds small trees."""
    rng, file = random.Random(1973), directory / "with-teams.tsv"
    lines = (
        f"person{first + n}\treports_to\tperson{first + rng.randrange(n)}\n"
        for first in range(0, _TEAMS * _TEAM_SIZE, _TEAM_SIZE)
        for n in range(1, _TEAM_SIZE)
    )
    file.write_text(data.file.read_text() + "".join(lines))
    return file


def _cozo_on(file: Path, attributes: set[str]) -> Callable[[str], list]:
    """In memory, with a relation and a reverse index for each attribute."""
    from cozo_embedded import CozoDbPy

    db = CozoDbPy("mem", "", "{}")
    triples = [line.split("\t") for line in file.read_text().splitlines()]
    for name in attributes:
        rows = [[o, v] for o, a, v in triples if a == name]
        db.run_script(f"?[o, v] <- $rows :create {name} {{o, v}}", {"rows": rows}, False)
        db.run_script(f"::index create {name}:back {{v, o}}", {}, False)
    return lambda text: db.run_script(text, {}, True)["rows"]


def figures(data: Data, directory: Path) -> Iterator[Figure]:
    file, recursions = _with_teams(data, directory), _recursions(data)
    (directory / "rules").mkdir()
    ours, sqlite = Leapd(directory / "rules/leapd"), Sqlite(directory / "rules")
    cozo = _cozo_on(file, {each.attribute for each in recursions.values()})
    with closing(ours.db), closing(sqlite.db):
        ours.load(file)
        sqlite.load(file)
        for work, each in recursions.items():
            find = "SELECT id FROM names WHERE name = ?"
            (number,) = sqlite.db.execute(find, [each.attribute]).fetchone()
            sql = f"""WITH RECURSIVE found(x, y) AS ({each.sql.format(a=number)}) SELECT m.name,
                      n.name FROM found JOIN names m ON m.id = x JOIN names n ON n.id = y"""
            text = each.leapd.format(a=each.attribute)
            rivals = {
                "leapd": partial(lambda text: list(ours.db.foreach(text)), text),
                "SQLite": partial(lambda sql: sqlite.db.execute(sql).fetchall(), sql),
                "CozoDB": partial(cozo, each.cozo.format(a=each.attribute)),
            }
            answers = {hash(frozenset(map(tuple, ask()))) for ask in rivals.values()}
            if len(answers) > 1:
                raise SystemExit(f"the answers to {work} differ")
            found = medians({name: partial(timed, ask) for name, ask in rivals.items()})
            targets = {"SQLite": 3, "CozoDB": 5} if each.has_target else None
            yield from compared(
                _SECTION, f"{work}, {ours.db.count(text):,} rows", "s", found, targets
            )
