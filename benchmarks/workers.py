"""Each store lives in a process of its own, so that none pays for another's heap."""

from __future__ import annotations

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.measuring import timed
from benchmarks.questions import BASE, Question
from benchmarks.stores import STORES

_store: Any = None


class Worker:
    def __init__(self, name: str, directory: Path) -> None:
        directory.mkdir(exist_ok=True)
        # Answers are compared by their hashes.
        os.environ["PYTHONHASHSEED"] = "0"
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        self.process = self.call(_open, name, directory)

    def call(self, function: Any, *arguments: Any) -> Any:
        return self._pool.submit(function, *arguments).result()

    def close(self) -> None:
        self.call(_close)
        self._pool.shutdown()


def _open(name: str, directory: Path) -> int:
    global _store
    _store = STORES[name](directory)
    return os.getpid()


def _close() -> None:
    if hasattr(_store.db, "close"):
        _store.db.close()


def load(file: Path) -> float:
    return timed(lambda: _store.load(file))


def plan(question: Question, *arguments: str) -> str:
    return _store.plan(question, *arguments)


def ask(
    question: Question, arguments: list[tuple[str, ...]], sums: bool = False
) -> tuple[Any, ...]:
    """Seconds for each asking, and with `sums` how many rows there were and their checksum."""
    asker = _store.prepare(question)
    answers = []
    began = time.perf_counter()
    for each in arguments:
        answer = asker(*each)
        if sums:
            answers.append(answer)
    seconds = (time.perf_counter() - began) / len(arguments)
    if not question.variables:
        return seconds, sum(answers), hash(tuple(answers))
    rows = (tuple([name.removeprefix(BASE) for name in row]) for each in answers for row in each)
    return seconds, sum(map(len, answers)), sum(map(hash, rows))


def to_pandas(question: Question) -> float:
    return timed(lambda: _store.frame(question))


def frame_checksum(question: Question) -> int:
    return sum(map(hash, _store.frame(question).itertuples(index=False, name=None)))


def ask_unseen(question: Question, names: list[str]) -> tuple[float, int]:
    """Seconds for each text with one of the names in it, and a checksum of the rows."""
    texts = [_store.text_with(question, name) for name in names]
    began = time.perf_counter()
    answers = list(map(_store.ask, texts))
    seconds = (time.perf_counter() - began) / len(texts)
    return seconds, sum(hash(tuple(row)) for each in answers for row in each)


def ask_and_write(
    questions: list[Question], arguments: list[list[tuple[str, ...]]], new: list[tuple[str, ...]]
) -> float:
    """Seconds for ten reads, two of each kind, and one durable write."""
    askers = list(zip(map(_store.prepare, questions), map(iter, arguments), strict=True)) * 2
    began = time.perf_counter()
    for triple in new:
        for asker, its_arguments in askers:
            asker(*next(its_arguments))
        _store.make(*triple)
    return (time.perf_counter() - began) / len(new)
