"""Labels, and whether each GO TO may reach its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from leaplang import checked
from leaplang.symbols import Label
from leaplang.syntax.tokens import Token


@dataclass(eq=False)
class Enclosure:
    outer: Enclosure | None
    closed_as: str = ""
    """What it is, if no jump may enter it. That can be unknown until all of it has been seen."""

    def outward(self) -> Iterator[Enclosure]:
        each: Enclosure | None = self
        while each is not None:
            yield each
            each = each.outer


class Labels:
    def __init__(self) -> None:
        self._here = Enclosure(None)
        self._targets: dict[Label, checked.Target] = defaultdict(checked.Target)
        self._places: dict[Label, tuple[Enclosure, checked.Function]] = {}
        self._jumps: list[tuple[Token, Label, Enclosure, checked.Function]] = []

    @contextmanager
    def within(self, closed_as: str = "") -> Iterator[Enclosure]:
        outer = self._here
        self._here = Enclosure(outer, closed_as)
        yield self._here
        self._here = outer

    def place(self, at: Token, label: Label, function: checked.Function) -> checked.Statement:
        if label in self._places:
            raise at.error(f"the label {label.name} stands before two statements")
        self._places[label] = self._here, function
        return checked.Mark(at, self._targets[label])

    def jump(self, at: Token, label: Label, function: checked.Function) -> checked.Statement:
        self._jumps.append((at, label, self._here, function))
        return checked.Jump(at, self._targets[label])

    def check(self) -> None:
        for at, label, enclosure, function in self._jumps:
            if label not in self._places:
                raise at.error(f"the label {label.name} stands before no statement")
            destination, home = self._places[label]
            around = set(enclosure.outward())
            for each in destination.outward():
                if each.closed_as and each not in around:
                    raise at.error(f"a GO TO cannot enter {each.closed_as}, where {label.name} is")
            self._targets[label].is_far |= home is not function
