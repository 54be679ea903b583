"""Compiled SAIL beside the same algorithms in plain Python. Times include compiling."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import trio

import leapd
from benchmarks import typesetter
from benchmarks.measuring import Figure, compared, heap_of, medians, peak_heap, timed
from leaplang import compile_program

_SECTION = "Programs"
_SWITCHES = 200_000

SIEVE = """BEGIN
  BOOLEAN ARRAY composite[2:2000000];  INTEGER i, j, primes;
  FOR i ← 2 STEP 1 UNTIL 2000000 DO IF NOT composite[i] THEN BEGIN
    primes ← primes + 1;
    FOR j ← i * i STEP i UNTIL 2000000 DO composite[j] ← TRUE
  END;
  PRINT(primes)
END"""


def sieve() -> int:
    composite, primes = [False] * 2_000_001, 0
    for i in range(2, 2_000_001):
        if not composite[i]:
            primes += 1
            for j in range(i * i, 2_000_001, i):
                composite[j] = True
    return primes


RECURSION = """BEGIN
  RECURSIVE INTEGER PROCEDURE fib(INTEGER n);
    RETURN(IF n < 2 THEN n ELSE fib(n - 1) + fib(n - 2));
  PRINT(fib(31))
END"""


def fib(n: int = 31) -> int:
    return n if n < 2 else fib(n - 1) + fib(n - 2)


SCANNING = """BEGIN
  STRING line;  INTEGER i, j, words;  BOOLEAN inside;
  line ← "the quick brown fox jumps over the lazy dog, and then it goes home ";
  FOR i ← 1 STEP 1 UNTIL 30000 DO
    FOR j ← 1 STEP 1 UNTIL LENGTH(line) DO
      IF line[j FOR 1] = " " THEN inside ← FALSE
      ELSE IF NOT inside THEN BEGIN inside ← TRUE; words ← words + 1 END;
  PRINT(words)
END"""


def scanning() -> int:
    line = "the quick brown fox jumps over the lazy dog, and then it goes home "
    words, inside = 0, False
    for _ in range(30_000):
        for j in range(len(line)):
            if line[j] == " ":
                inside = False
            elif not inside:
                inside = True
                words += 1
    return words


TRIPLES = """BEGIN
  ITEM link;  ITEMVAR ARRAY node[0:999];  ITEMVAR x, y;  INTEGER i, paths;
  FOR i ← 0 STEP 1 UNTIL 999 DO node[i] ← NEW;
  FOR i ← 0 STEP 1 UNTIL 19999 DO BEGIN
    MAKE link ⊗ node[i MOD 1000] ≡ node[(i * i + i DIV 1000) MOD 997];
    FOREACH x, y SUCH THAT link ⊗ node[i * 7 MOD 1000] ≡ x ∧ link ⊗ x ≡ y DO paths ← paths + 1
  END;
  PRINT(paths)
END"""


def triples() -> int:
    """Three indices in dicts, with no transaction and no disk."""
    by_attribute, by_value, by_object = defaultdict(set), defaultdict(set), defaultdict(set)
    link, node, paths = object(), [object() for _ in range(1000)], 0
    for i in range(20_000):
        owner, value = node[i % 1000], node[(i * i + i // 1000) % 997]
        by_attribute[link, owner].add(value)
        by_value[value, link].add(owner)
        by_object[owner].add((value, link))
        for x in by_attribute[link, node[i * 7 % 1000]]:
            for _y in by_attribute[link, x]:
                paths += 1
    return paths


def triples_in_leapd() -> int:
    with leapd.open() as db, db.transaction():
        node, paths = [f"node{i}" for i in range(1000)], 0
        for i in range(20_000):
            db.make("link", node[i % 1000], node[(i * i + i // 1000) % 997])
            for _ in db.foreach("x, y | link OF $a IS x AND link OF x IS y", a=node[i * 7 % 1000]):
                paths += 1
    return paths


SWITCHING = f"""BEGIN
  REQUIRE "SYS:PROCES.DEF" SOURCE_FILE;
  ITEM one, other;
  RECURSIVE PROCEDURE turns; BEGIN
    INTEGER i;  FOR i ← 1 STEP 1 UNTIL {_SWITCHES // 2} DO URSCHD
  END;
  SPROUT(one, turns, RUNME);  SPROUT(other, turns, RUNME);  JOIN({{one, other}})
END"""

CROWD = """BEGIN "crowd"
  ITEM never;  ITEMVAR p;  INTEGER i;
  RECURSIVE PROCEDURE idle; INTERROGATE(never, 2);
  MKEVTT(never);
  FOR i ← 1 STEP 1 UNTIL 100000 DO SPROUT(NEW, idle, 0);
  SLEEP(0.1);
  FOREACH p | p IN DEPENDENTS("crowd") DO TERMINATE(p)
END"""


async def _checkpoints() -> None:
    async def turns() -> None:
        for _ in range(_SWITCHES // 2):
            await trio.lowlevel.checkpoint()

    async with trio.open_nursery() as nursery:
        nursery.start_soon(turns)
        nursery.start_soon(turns)


def _run(source: str) -> str:
    with leapd.open() as db:
        return db.run(source).output


def _compile_typesetter(files: dict[str, str]) -> None:
    compile_program(
        files[typesetter.MAIN],
        typesetter.MAIN,
        pdp10=True,
        read_source=lambda name: (name, files[name]) if name in files else None,
    )


def figures() -> Iterator[Figure]:
    for work, source, plain in (
        ("sieve", SIEVE, sieve),
        ("recursion", RECURSION, fib),
        ("string scanning", SCANNING, scanning),
        ("MAKE and FOREACH", TRIPLES, triples),
    ):
        if _run(source) != str(plain()):
            raise SystemExit(f"the answers to {work} differ")
        rivals = {"leapd": partial(timed, partial(_run, source)), "Python": partial(timed, plain)}
        if plain is triples:
            rivals["Python on `leapd.open()`"] = partial(timed, triples_in_leapd)
        floor = 0.3 if plain is triples else 0.5
        yield from compared(_SECTION, work, "s", medians(rivals), {"Python": floor})
    rivals = {
        "leapd": lambda: timed(lambda: _run(SWITCHING)) / _SWITCHES,
        "a trio checkpoint": lambda: timed(lambda: trio.run(_checkpoints)) / _SWITCHES,
    }
    yield from compared(_SECTION, "process switch", "s", medians(rivals), {"a trio checkpoint": 2})
    compiling = partial(timed, partial(_compile_typesetter, typesetter.files()))
    seconds = medians({"leapd": compiling})["leapd"]
    yield Figure(_SECTION, f"compile {typesetter.LINES:,} lines", "s", seconds, "the aim", 3.75, 1)
    before = heap_of(os.getpid())
    with peak_heap(os.getpid()) as peak:
        _run(CROWD)
    yield Figure(_SECTION, "100,000 processes", "MB", (peak[0] - before) / 1e6, "the aim", 1000, 1)
