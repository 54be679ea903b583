"""Loading, large queries and small queries, beside SQLite, DuckDB and Oxigraph."""

from __future__ import annotations

import random
import shutil
import statistics
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from benchmarks import questions, workers
from benchmarks.data import Data
from benchmarks.measuring import Figure, compared, medians, peak_heap
from benchmarks.questions import Question
from benchmarks.stores import STORES, as_n_triples
from benchmarks.workers import Worker

_LARGE_TARGETS = {"SQLite": 5, "Oxigraph": 5, "DuckDB": 1}
_ASKINGS = 10_000
_COLD_ASKINGS = 200
_UNSEEN_ASKINGS = 1000
_WRITES = 1500


class Bench:
    def __init__(self, data: Data, directory: Path, peers: list[str], plans: Path) -> None:
        self.heap = 0
        """leapd's largest, in a load or in small queries."""
        self._data = data
        self._directory = directory
        self._names = [name for name in STORES if name == "leapd" or name in peers]
        self._plans = plans
        self._rng = random.Random(1973)
        self._pairs: dict[str, list[list[str]]] = defaultdict(list)
        with data.file.open() as lines:
            for line in lines:
                object_, attribute, value = line.split()
                if attribute in (data.first, data.star[0]):
                    self._pairs[attribute].append([object_, value])

    def figures(self) -> Iterator[Figure]:
        yield from self._loading()
        for work, question in questions.large(self._data).items():
            yield from self._large(work, question)
        if "DuckDB" in self._names:
            yield from self._to_pandas(questions.large(self._data)["two-hop join"])
        yield from self._small()

    def _started(self, opened: ExitStack, names: list[str]) -> dict[str, Worker]:
        return {n: opened.enter_context(closing(Worker(n, self._directory / n))) for n in names}

    def _loading(self) -> Iterator[Figure]:
        def load(name: str) -> float:
            shutil.rmtree(self._directory / name, ignore_errors=True)
            with closing(Worker(name, self._directory / name)) as worker:
                with peak_heap(worker.process) as peak:
                    seconds = worker.call(workers.load, self._data.file)
                self.heap = max(self.heap, peak[0] * (name == "leapd"))
                return seconds

        if "Oxigraph" in self._names:
            as_n_triples(self._data.file)
        section = f"Loading, {self._data.name}"
        found = medians({name: partial(load, name) for name in self._names}, runs=3)
        floor = 3 if self._data.name == "1M" else 1.5
        yield from compared(section, "from a file", "s", found, {"SQLite": floor})
        sizes = {
            name: sum(file.stat().st_size for file in (self._directory / name).rglob("*")) / 1e6
            for name in self._names
        }
        yield from compared(section, "disk space", "MB", sizes, {"SQLite": 1 / 1.25})

    def _large(self, work: str, question: Question) -> Iterator[Figure]:
        section = f"Large queries, {self._data.name}"
        with ExitStack() as opened:
            started = self._started(opened, self._names)
            cold, rows = self._first_answers(started, work, question, [()])
            warm = medians({n: partial(_seconds, w, question, [()]) for n, w in started.items()})
        yield from compared(section, f"{work}, {rows:,} rows, cold", "s", cold)
        yield from compared(section, f"{work}, {rows:,} rows, warm", "s", warm, _LARGE_TARGETS)

    def _to_pandas(self, question: Question) -> Iterator[Figure]:
        with ExitStack() as opened:
            started = self._started(opened, ["leapd", "DuckDB"])
            if len({each.call(workers.frame_checksum, question) for each in started.values()}) > 1:
                raise SystemExit("the frames of the two-hop join differ")
            found = medians(
                {n: partial(w.call, workers.to_pandas, question) for n, w in started.items()}
            )
        section = f"Large queries, {self._data.name}"
        yield from compared(section, "two-hop join to pandas, warm", "s", found, {"DuckDB": 1})

    def _first_answers(
        self, started: dict[str, Worker], work: str, question: Question, arguments: list[tuple]
    ) -> tuple[dict[str, float], int]:
        answers = {n: w.call(workers.ask, question, arguments, True) for n, w in started.items()}
        if len({answer[1:] for answer in answers.values()}) > 1:
            raise SystemExit(f"the answers to {work} differ: {answers}")
        with self._plans.open("a") as plans:
            for name, worker in started.items():
                plan = worker.call(workers.plan, question, *arguments[0])
                print(f"{self._data.name}, {work}, {name}:\n{plan}\n", file=plans)
        return {name: answer[0] for name, answer in answers.items()}, answers["leapd"][1]

    def _arguments(self, question: Question, count: int) -> list[tuple[str, ...]]:
        """Drawn afresh from all over the data. Half of the point tests are true."""
        attribute, object_, _ = question.triples[0]
        pairs = self._rng.choices(self._pairs[attribute], k=count)
        if not question.variables:
            return [(pair[0], pairs[n - n % 2][1]) for n, pair in enumerate(pairs)]
        if object_ == "$a":
            return [(pair[0],) for pair in pairs]
        values = list(dict.fromkeys(value for _, value in self._pairs[attribute]))
        return [(value,) for value in self._rng.choices(values, k=count)]

    def _small(self) -> Iterator[Figure]:
        section = f"Small queries, {self._data.name}"
        asked = questions.small(self._data)
        cold, warm = {}, {}
        with ExitStack() as opened:
            started = self._started(opened, ["leapd", "SQLite"])
            peak = opened.enter_context(peak_heap(started["leapd"].process))
            for work, question in asked.items():
                arguments = self._arguments(question, _COLD_ASKINGS)
                cold[work], _ = self._first_answers(started, work, question, arguments)
                yield from compared(section, f"{work}, cold", "s", cold[work])
            yield from compared(section, "geometric mean, cold", "s", _means(cold), {"SQLite": 0.5})
            for work, question in asked.items():
                self._first_answers(
                    started, work, question, self._arguments(question, 5 * _ASKINGS)
                )
            for work, question in asked.items():
                rounds = [self._arguments(question, _ASKINGS) for _ in range(7)]
                rivals = {
                    n: partial(_next_round, w, question, iter(rounds)) for n, w in started.items()
                }
                warm[work] = medians(rivals, len(rounds))
                yield from compared(section, f"{work}, warm", "s", warm[work], {"SQLite": 0.8})
            yield from compared(section, "geometric mean, warm", "s", _means(warm), {"SQLite": 1.5})
            yield from self._unseen(section, started, asked)
            mixed = self._mixed(started, list(asked.values()))
            yield from compared(section, "ten reads and a durable write", "s", mixed, {"SQLite": 1})
        self.heap = max(self.heap, peak[0])

    def _unseen(
        self, section: str, started: dict[str, Worker], asked: dict[str, Question]
    ) -> Iterator[Figure]:
        """Each text has its constant in it, and is asked once. A point test has no text."""
        found = {}
        for work, question in asked.items():
            if question.variables:
                names = dict.fromkeys(name for (name,) in self._arguments(question, _ASKINGS))
                some = list(names)[:_UNSEEN_ASKINGS]
                answers = {
                    n: w.call(workers.ask_unseen, question, some) for n, w in started.items()
                }
                if len({answer[1:] for answer in answers.values()}) > 1:
                    raise SystemExit(f"the answers to {work} differ: {answers}")
                found[work] = {name: answer[0] for name, answer in answers.items()}
                yield from compared(section, f"{work}, a new text", "s", found[work])
        yield from compared(
            section, "geometric mean, a new text", "s", _means(found), {"SQLite": 0.5}
        )

    def _mixed(self, started: dict[str, Worker], asked: list[Question]) -> dict[str, float]:
        rounds = []
        for _ in range(5):
            ends = self._arguments(asked[0], 2 * _WRITES)[1::2]
            new = [(self._data.first, *pair) for pair in ends]
            rounds.append(([self._arguments(each, 2 * _WRITES) for each in asked], new))

        def run(worker: Worker, remaining: Iterator[tuple]) -> float:
            return worker.call(workers.ask_and_write, asked, *next(remaining))

        return medians({name: partial(run, each, iter(rounds)) for name, each in started.items()})


def _means(found: dict[str, dict[str, float]]) -> dict[str, float]:
    """Each store's geometric mean over the kinds of work."""
    names = next(iter(found.values()))
    return {name: statistics.geometric_mean(f[name] for f in found.values()) for name in names}


def _seconds(worker: Worker, question: Question, arguments: list[tuple]) -> float:
    return worker.call(workers.ask, question, arguments)[0]


def _next_round(worker: Worker, question: Question, rounds: Iterator[list[tuple]]) -> float:
    return _seconds(worker, question, next(rounds))
