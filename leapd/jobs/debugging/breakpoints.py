"""Breakpoints of all kinds, under one numbering. They outlast a run of the program."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from leapclient.errors import LimitExceeded, NotFound
from leapd.jobs.debugging.patterns import Pattern
from leapd.jobs.debugging.watches import Watch

MOST_BREAKPOINTS = 500


class AtLine(NamedTuple):
    file: str
    line: int


class InProcedure(NamedTuple):
    name: str
    """In upper case."""


Target = AtLine | InProcedure | Pattern | Watch


@dataclass(eq=False)
class Breakpoint:
    number: int
    target: Target
    where: str
    """The target in words, such as `at sort.sai:12`."""
    condition: str | None = None
    is_temporary: bool = False
    only_traces: bool = False
    is_enabled: bool = True
    ignores: int = 0
    hits: int = 0

    def __str__(self) -> str:
        return f"{'Trace' if self.only_traces else 'Breakpoint'} {self.number} {self.where}"

    def details(self) -> str:
        notes = [
            f"if {self.condition}" if self.condition else "",
            "temporary" * self.is_temporary,
            "disabled" * (not self.is_enabled),
            f"ignores the next {self.ignores:,}" * bool(self.ignores),
            f"hit {self.hits:,} time{'s' * (self.hits != 1)}" * bool(self.hits),
        ]
        return ", ".join([str(self), *filter(None, notes)])


class Breakpoints:
    def __init__(self) -> None:
        self.by_place: dict[tuple[object, ...], list[Breakpoint]] = {}
        """Those at a line or in a procedure, by their targets."""
        self.on_triples: list[tuple[Breakpoint, Pattern]] = []
        self.on_values: list[tuple[Breakpoint, Watch]] = []
        self._all: dict[int, Breakpoint] = {}
        self._numbers = itertools.count(1)

    def __iter__(self) -> Iterator[Breakpoint]:
        return iter(list(self._all.values()))

    def add(self, target: Target, where: str, condition: str | None) -> Breakpoint:
        if len(self._all) >= MOST_BREAKPOINTS:
            raise LimitExceeded(f"there are {MOST_BREAKPOINTS} breakpoints already")
        added = Breakpoint(next(self._numbers), target, where, condition)
        self._all[added.number] = added
        self.index()
        return added

    def remove(self, point: Breakpoint) -> None:
        self._all.pop(point.number, None)
        self.index()

    def numbered(self, number: int) -> Breakpoint:
        if number not in self._all:
            raise NotFound(f"there is no breakpoint {number}")
        return self._all[number]

    def index(self) -> None:
        """Call this after a target has changed. The lists are new, so a loop over one is safe."""
        self.by_place, self.on_triples, self.on_values = {}, [], []
        for each in self:
            if isinstance(each.target, Pattern):
                self.on_triples.append((each, each.target))
            elif isinstance(each.target, Watch):
                self.on_values.append((each, each.target))
            else:
                self.by_place.setdefault(each.target, []).append(each)
