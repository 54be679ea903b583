"""Asks each question right after a small write, so that no cache may rely on a quiet store."""

from __future__ import annotations

import random
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from benchmarks.measuring import Figure, compared, medians, timed
from benchmarks.records import questions, tracker
from benchmarks.records.questions import Question

SIZE, _WARM_UP = 200_000, 5000
_PAGES, _SUMS, _RECORDS = "Records: pages and ranges", "Records: groups and sums", "Records"
_COLD_PAGES = "Records: pages, cold"


class Bench:
    def __init__(self, opened: ExitStack, directory: Path, size: int, names: Iterable[str]) -> None:
        self._size, self._rng = size, random.Random(1973)
        self._issues = tracker.issues(size // 100)
        self._places = {name: directory / f"{name}-{size}" for name in names}
        self._open(opened)
        rows = list(islice(self._issues, size))
        self.loading = {n: timed(partial(store.load, rows)) for n, store in self.stores.items()}

    def _open(self, opened: ExitStack) -> None:
        self.stores = {name: tracker.STORES[name](place) for name, place in self._places.items()}
        for store in self.stores.values():
            opened.enter_context(closing(store.db))

    def cold_pages(self, plans: Path) -> Iterator[Figure]:
        """Each question has the stores newly opened, and no warm-up. They must be closed."""
        found = {}
        for work, question in questions.ORDERED.items():
            with ExitStack() as opened:
                self._open(opened)
                found[work] = self.ask(question, "SQLite", 100, plans)
            yield from compared(_COLD_PAGES, work, "s", found[work])
        means = {n: statistics.geometric_mean(f[n] for f in found.values()) for n in self.stores}
        yield from compared(_COLD_PAGES, "geometric mean", "s", means)

    def ask(
        self, question: Question, peer: str, times: int, plans: Path, warm_up: int = 0
    ) -> dict[str, float]:
        texts = {"leapd": question.foreach, peer: question.sql}
        found: dict[str, list[float]] = {name: [] for name in texts}
        for _ in range(warm_up):
            for name, text in texts.items():
                self.stores[name].ask(text, question.parameters(self._rng, self._size))
        for _ in range(times):
            issue, answers = next(self._issues), []
            parameters = question.parameters(self._rng, self._size)
            for name, store in self.stores.items():
                store.put(issue)
                if name in texts:
                    began = time.perf_counter()
                    rows = store.ask(texts[name], parameters)
                    found[name].append(time.perf_counter() - began)
                    answers.append(sorted(tuple(map(_comparable, row)) for row in rows))
            if answers[0] != answers[1]:
                raise SystemExit(f"the answers to {question.sql} differ")
        with plans.open("a") as file:
            for name, text in texts.items():
                print(f"{text}, {name}:\n{self.stores[name].plan(text, parameters)}\n", file=file)
        return {name: statistics.median(each) for name, each in found.items()}

    def one_record(self, when: str = "") -> Iterator[Figure]:
        found: dict[tuple[str, str], list[float]] = {}
        for issue in islice(self._issues, 2000):
            key = f"issue:{self._rng.randrange(self._size)}"
            for name, store in self.stores.items():
                found.setdefault(("put", name), []).append(timed(partial(store.put, issue)))
                found.setdefault(("get", name), []).append(timed(partial(store.get, key)))
        for call in ("get", "put"):
            both = {name: statistics.median(found[call, name]) for name in self.stores}
            yield from compared(
                _RECORDS, f"`{call}` of one record{when}", "s", both, {"SQLite": 0.5}
            )


def _comparable(cell: Any) -> Any:
    if isinstance(cell, datetime):
        return cell.isoformat()
    return round(cell, 9) if isinstance(cell, float) else cell


def pages(directory: Path, plans: Path) -> Iterator[Figure]:
    directory.mkdir()
    with ExitStack() as opened:
        small, large = (
            Bench(opened, directory, n, ["leapd", "SQLite"]) for n in (SIZE // 10, SIZE)
        )
        yield from compared(_RECORDS, "loading 200,000", "s", large.loading, {"SQLite": 0.3})
        yield from large.one_record()
        found = {}
        for work, question in questions.ORDERED.items():
            found[work] = large.ask(question, "SQLite", 300, plans, _WARM_UP)
            yield from compared(_PAGES, work, "s", found[work], {"SQLite": 0.25})
        means = {n: statistics.geometric_mean(f[n] for f in found.values()) for n in large.stores}
        yield from compared(_PAGES, "geometric mean", "s", means, {"SQLite": 0.5})
        for work, question in questions.ORDERED.items():
            fewer = small.ask(question, "SQLite", 300, plans, _WARM_UP)["leapd"]
            yield Figure(_PAGES, work, "s", found[work]["leapd"], "a tenth of them", fewer, 0.5)
        # Each write now corrects what the pages keep in memory.
        yield from large.one_record(", after the pages")
    yield from large.cold_pages(plans)
    yield _as_a_command(directory / f"leapd-{SIZE}")
    sizes = {
        name: sum(file.stat().st_size for file in (directory / f"{name}-{SIZE}").iterdir()) / 1e6
        for name in large.stores
    }
    yield from compared(_RECORDS, "disk space", "MB", sizes, {"SQLite": 1 / 1.5})


def _as_a_command(database: Path) -> Figure:
    def run(text: str) -> float:
        command = [Path(sys.executable).with_name("leap"), "query", "--db", database, text]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True))

    texts = {"page": questions.ORDERED["the newest 20"].foreach, "empty": "x | status OF x IS 0"}
    found = medians({name: partial(run, text) for name, text in texts.items()})
    work = "`leap query` of the newest 20, with no daemon"
    return Figure(_PAGES, work, "s", found["page"], "an empty query", found["empty"], 1 / 3)


def sums(directory: Path, plans: Path) -> Iterator[Figure]:
    directory.mkdir()
    with ExitStack() as opened:
        bench = Bench(opened, directory, SIZE, tracker.STORES)
        for work, question in questions.SUMMED.items():
            yield from compared(
                _SUMS, work, "s", bench.ask(question, "DuckDB", 15, plans), {"DuckDB": 1}
            )
        found = bench.ask(questions.CONTAINS, "SQLite", 15, plans)
        yield from compared(_SUMS, "CONTAINS", "s", found, {"SQLite": 1})
