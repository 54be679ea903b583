"""The kinds of work whose stalls are measured, and their databases.

social    the social graph, of 1M triples
links     1M triples in one attribute, between half a million items
hubs      a value with a million objects, and an object with a million values
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import data
from leapclient import ANY, Array, Database, LeapError, LimitExceeded, Timeout

MILLION = 10**6
Do = Callable[[Database, Path], object]


class Work(NamedTuple):
    name: str
    database: str
    do: Do
    """Takes a client and an empty directory."""


def file_of(database: str, directory: Path) -> Path | None:
    file = directory / f"{database}.tsv"
    if database == "empty":
        return None
    if database == "social":
        return data.generated(MILLION, directory).file
    if database == "links":
        ends = np.random.default_rng(1973).integers(MILLION // 2, size=(MILLION, 2)).tolist()
        file.write_text("".join(f"n{one}\tlink\tn{other}\n" for one, other in ends))
    else:
        file.write_text("".join(f"n{n}\tkind\tThing\nBox\tholds\tn{n}\n" for n in range(MILLION)))
    return file


def _read(rows: Iterable[object]) -> None:
    deque(rows, 0)


def _asking(*texts: str, **parameters: object) -> Do:
    return lambda db, _: [_read(db.query(text, parameters)) for text in texts]


def _counting(*texts: str) -> Do:
    return lambda db, _: list(map(db.count, texts))


def _running(*blocks: str) -> Do:
    return lambda db, _: [db.run(f"BEGIN {block} END") for block in blocks]


def _refused_or_not(*works: Do) -> Do:
    def do(db: Database, folder: Path) -> None:
        for work in works:
            with suppress(LeapError):
                work(db, folder)

    return do


def _probe_until_indexed(db: Database, _: Path) -> None:
    with db.pipeline() as calls:
        for n in range(15_000):
            calls.triples("link", f"n{n}", ANY)
            calls.triples("link", ANY, f"n{n}")


def _read_hubs(db: Database, _: Path) -> None:
    for pattern in (("kind", ANY, "Thing"), ("holds", "Box", ANY), (ANY, "Box", ANY)):
        db.has(*pattern)
        _read(db.triples(*pattern))
    db.count("a, x | a OF x IS Thing")
    _read(db.query("x | holds OF Box IS x LIMIT 1"))


def _look_in_long_list(db: Database, _: Path) -> None:
    names = [f"n{n}" for n in range(MILLION)]
    db.count("x, y | x IN $names AND link OF x IS y", {"names": names})


def _load(db: Database, folder: Path) -> None:
    db.load(file_of("links", folder))


def _make_many(db: Database, _: Path) -> None:
    db.make_many(("next", f"m{n}", n) for n in range(MILLION))


def _commit_often(db: Database, _: Path) -> None:
    for start in range(0, 30_000, 300):
        db.make_many(("link", f"n{n * 16}", f"m{n}") for n in range(start, start + 300))


def _roll_back(db: Database, _: Path) -> None:
    with suppress(KeyError), db.transaction():
        db.make("link", "a", "b")
        db.erase("link", ANY, ANY)
        db.count("x | link OF x IS n7")
        raise KeyError


def _store_datums(db: Database, _: Path) -> None:
    for datum in (
        Array("real", ((1, 3 * MILLION),), [n / 2 for n in range(3 * MILLION)]),
        {f"n{n}" for n in range(MILLION)},
        "é" * 30 * MILLION,
    ):
        db.set_datum("large", datum)
        db.datum("large")


def _documents(db: Database, folder: Path) -> None:
    def document(number: int) -> dict[str, object]:
        return {"rows": [{"id": n, "name": f"n{number}.{n}"} for n in range(33_000)]}

    db.make("holds", "box", document(0))
    db.make_many(("holds", "box", document(n)) for n in range(1, 7))
    db.put("other", {"holds": [document(0), document(7)]})
    for _ in range(3):
        _read(db.query("x, y | holds OF x IS y"))
        _read(db.query("y | holds OF box IS y ORDER BY y LIMIT 7"))
        _read(db.triples("holds", "box", ANY))
        db.get("box")
    db.export(folder / "all.jsonl")
    db.check()
    db.erase("holds", ANY, ANY)
    db.load(folder / "all.jsonl")


def _put_many(db: Database, _: Path) -> None:
    for _turn in range(2):
        db.put_many((f"m{n}", {"size": n / 2, "tags": ["a", n % 7]}) for n in range(MILLION // 4))


def _reply_in_one_piece(db: Database, _: Path) -> None:
    with db.pipeline() as calls:
        calls.triples("link", ANY, ANY)


def _queue(db: Database, _: Path) -> None:
    with db.transaction():
        with db.pipeline() as calls:
            for n in range(200_000):
                calls.cause("work", n)
        db.interrogate("work")
    db.queues()
    db.stats()


def _watch(db: Database, _: Path) -> None:
    with db.watch("x, y | link OF x IS y") as changes:
        next(changes)
        db.make_many(("link", f"m{n}", n) for n in range(40_000))
        next(changes)


_REACH = (
    "RULE reach(x, y) IF link OF x IS y; RULE reach(x, z) IF y | link OF x IS y AND reach(y, z); "
)
_LARGE_RULES = (
    _REACH + "y | reach(n1, y)",
    "RULE two(x, y, z) IF link OF x IS y AND link OF y IS z; "
    "x, y, z | two(x, y, z) AND NOT two(z, ANY, x)",
    "RULE fan(y, COUNT(x)) IF link OF x IS y; y, n | fan(y, n)",
)
_STEPS = (
    "RULE steps(y, 0) IF y IN {n1}; "
    "RULE steps(y, MIN(n + 1)) IF x | steps(x, n) AND link OF x IS y; y, n | steps(y, n)"
)


def _recurse_deeply(db: Database, _: Path) -> None:
    db.make_many(("link", n, n + 1) for n in range(100_000))
    db.count(_REACH + "y | reach(0, y)")
    _read(db.matched(_REACH + "y | y IN {20000} AND reach(0, y)"))
    db.path("link", 0, 100_000)


def _watching(text: str) -> Do:
    """A large part of the graph comes to be reached, and is then cut off again."""

    def do(db: Database, _: Path) -> None:
        db.make("link", "root", "n1")
        db.make_many(("link", f"m{n // 2}", f"m{n}") for n in range(1, 40_000))
        with db.watch(text) as changes:
            next(changes)
            for change in (db.make, db.erase):
                change("link", "root", "m0")
                next(changes)

    return do


def _nested(pattern: str, inmost: str, depth: int) -> str:
    return inmost if not depth else pattern.format(_nested(pattern, inmost, depth - 1), n=depth)


_WITH_AGE = "x, n | age OF x IS n AND "
_HARD_QUERIES = (
    _WITH_AGE + _nested("(0 < {} < 99)", "n", 24),
    _WITH_AGE + _nested("(a OF x IS n OR b OF x IS n AND NOT {})", "c OF x IS n", 15),
    _WITH_AGE + "n IN {" + ", ".join(map(str, range(100_000))) + "}",
    _WITH_AGE + "(" + " OR ".join(f"n = {n}" for n in range(30_000)) + ")",
    _WITH_AGE + " AND ".join(f"unknown_name_number_{n} OF x IS n" for n in range(299)),
    ", ".join(f"v{n}" for n in range(300))
    + " | "
    + " AND ".join(f"link OF v{n} IS v{n + 1}" for n in range(299)),
)
_LONG_PROGRAMS = (
    "INTEGER i, j; " + "IF i < j THEN i ← i + 1 ELSE j ← j + 2; " * 10_000,
    "INTEGER i; " + "".join(f"PROCEDURE p{n}; i ← {n}; " for n in range(10_000)),
    'REQUIRE "⊂⊃⊂⊃" DELIMITERS; INTEGER i; FORC k ← 1 STEPC 1 UNTILC 20000 DOC ⊂i ← i + k;⊃ ENDC',
    "COMMENT " + "x " * 8 * MILLION + ";",
)
_RECURSION = (
    "RECURSIVE INTEGER PROCEDURE f(INTEGER n); RETURN(IF n = 0 THEN 0 ELSE f(n - 1) + 1); "
    "PRINT(f({}))"
)
_MILLION_TIMES = f"INTEGER i; FOR i ← 1 STEP 1 UNTIL {MILLION} DO"


def _ask_hard_queries(db: Database, _: Path) -> None:
    for text in _HARD_QUERIES:
        # The last has more rows than could ever be counted.
        with suppress(Timeout, LimitExceeded):
            db.count(text, timeout=5 if text is _HARD_QUERIES[-1] else 60)


KINDS = [
    Work("cold read of one attribute", "links", _asking("x, y | link OF x IS y")),
    Work("probes that build indices", "links", _probe_until_indexed),
    Work(
        "joins",
        "social",
        _counting(
            "x, y, z | knows OF x IS y AND likes OF y IS z",
            "x, y, z | knows OF x IS y AND knows OF y IS z AND knows OF z IS x",
            "a, x, y | a OF x IS y AND NOT a OF y IS x",
        ),
    ),
    Work(
        "joins in one attribute",
        "links",
        _counting("x, y, z | link OF x IS y AND link OF y IS z AND NOT link OF z IS x"),
    ),
    Work("closures", "links", _counting("x | link+ OF n1 IS x", "x | link* OF x IS n1")),
    Work("sorting", "links", _asking("x, y | link OF x IS y ORDER BY y DESC")),
    Work(
        "joining by an equality",
        "links",
        _asking("x, y, a, b | link OF x IS a AND link OF b IS y AND (a = b) SELECT COUNT(*)"),
    ),
    Work("grouping", "links", _asking("x, y | link OF x IS y SELECT x, COUNT(DISTINCT y)")),
    Work(
        "distinct rows",
        "links",
        _counting(
            "x, y, z, w | link OF x IS y AND link OF y IS z AND link OF z IS w SELECT x, y, w"
        ),
    ),
    Work("a million matches of one item", "hubs", _read_hubs),
    Work("a list of a million after IN", "links", _look_in_long_list),
    Work("a reply of a million rows", "links", _reply_in_one_piece),
    Work("erasing a million", "links", lambda db, _: db.erase("link", ANY, ANY)),
    Work(
        "deleting an item, and the sweep",
        "hubs",
        lambda db, _: [db.delete("Box"), db.delete("Thing")],
    ),
    Work("rolling back a million", "links", _roll_back),
    Work("loading a million", "social", _load),
    Work("make_many of a million", "links", _make_many),
    Work("put_many of 250,000, twice", "links", _put_many),
    Work("documents of the largest size", "empty", _documents),
    Work("checkpoints", "links", _commit_often),
    Work("large datums of clients", "links", _store_datums),
    Work("export", "links", lambda db, folder: db.export(folder / "all.jsonl")),
    Work("backup and stats", "links", lambda db, folder: [db.backup(folder / "copy"), db.stats()]),
    Work("check", "links", lambda db, _: db.check()),
    Work("a queue of 200,000", "empty", _queue),
    Work("a standing query of a million rows", "links", _watch),
    Work("large rules", "links", _counting(*_LARGE_RULES)),
    Work("a rule with a recursive MIN", "links", _counting(_STEPS)),
    Work("a rule that recurses 100,000 deep", "empty", _recurse_deeply),
    Work("a standing rule", "links", _watching(_REACH + "y | reach(root, y)")),
    Work(
        "a standing rule with groups",
        "links",
        _watching(
            "RULE low(x, MIN(y)) IF link OF x IS y; x, y | low(x, y) ORDER BY x DESC LIMIT 9"
        ),
    ),
    Work("hard queries to compile", "links", _ask_hard_queries),
    Work("long programs to compile", "empty", _running(*_LONG_PROGRAMS)),
    Work(
        "a program that makes a million",
        "empty",
        _running(f"ITEM a; {_MILLION_TIMES} MAKE a OF NEW IS a"),
    ),
    Work(
        "a program that reads and erases a million",
        "hubs",
        _running(
            "ITEM holds, Box; SET s; ITEMVAR x; s ← holds OF Box; "
            "FOREACH x | holds OF Box IS x DO; ERASE holds OF Box IS ANY"
        ),
    ),
    Work(
        "large datums of programs",
        "empty",
        _running(
            "ITEM a; INTEGER ARRAY b[1:8000000]; MAKE a OF a IS NEW(b)",
            "ITEM a; INTEGER ARRAY ITEMVAR b; FOREACH b | a OF a IS b DO DATUM(b)[1] ← 1",
            f"SET ITEM s; {_MILLION_TIMES} PUT NEW IN DATUM(s)",
        ),
    ),
    Work(
        "a million records",
        "empty",
        _running(
            "RECORD_CLASS c(RECORD_POINTER(ANY_CLASS) rest); RECORD_POINTER(c) p, q; "
            f"{_MILLION_TIMES} BEGIN q ← NEW_RECORD(c); c:rest[q] ← p; p ← q END"
        ),
    ),
    Work(
        "sets and lists of a million",
        "empty",
        _running(
            f"SET s, t; LIST l; {_MILLION_TIMES} PUT NEW IN s; "
            "t ← s UNION s; t ← t INTER s; l ← CVLIST(t); l ← l & l; REMOVE ALL COP(s) FROM l; "
            "t ← CVSET(l); PRINT(s = t, LISTX(l, COP(t), 3))"
        ),
    ),
    Work(
        "the longest strings",
        "empty",
        _running(
            'STRING s, t; INTEGER i, b; s ← "1"; FOR i ← 1 STEP 1 UNTIL 25 DO s ← s & s; '
            'SETBREAK(1, "x", "y", "IK"); t ← s; t ← SCAN(t, 1, b); '
            'FOR i ← 1 STEP 1 UNTIL 100 DO t ← s & "x"; PRINT(EQU(s, t))'
        ),
    ),
    Work(
        "deep recursion",
        "empty",
        _refused_or_not(_running(_RECURSION.format(400_000)), _running(_RECURSION.format(-1))),
    ),
]
