"""A plan: a pattern's elements in the order in which to run them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from leapd.query.planning.counted import Needs
from leapd.query.planning.equalities import Equality
from leaplang.pattern import Element


@dataclass(eq=False)
class Step:
    """One element of a plan. For each row that comes in, it gives each distinct binding once.

    A slot of the element that is in neither `known` nor `binds` acts as a wildcard.
    """

    element: Element
    known: frozenset[int]
    """The element's slots that are constants, or that an earlier step bound."""
    binds: tuple[int, ...]
    fan: float
    """Estimated rows out for each row in."""
    work: float
    """Estimated cost for each row in."""
    inner: tuple[Plan, ...] = ()
    """The plan of a NOT or an OPTIONAL, or one for each branch of an OR."""
    equality: Equality | None = None
    """That of a later test. Joins may leave out the matches that would fail it, as `fan` does."""
    listed: float = 0
    """With an equality, the estimated matches in all. Joins list them once, loops for each row."""


class Merge(NamedTuple):
    """After a step, rows that agree in some slots become one."""

    slots: tuple[int, ...]
    rows: float
    """An estimate of how many are left."""
    is_weighed: bool
    """Whether the row that is left counts for them all."""


@dataclass(eq=False)
class Plan:
    steps: list[Step]
    given: frozenset[int]
    """The slots that hold one item for the whole search."""
    outputs: tuple[int, ...]
    rows: float
    work: float
    read: frozenset[int] | None = None
    """The outputs whose items matter, if the others are only counted. Only joins run such plans."""
    merges: dict[Step, Merge] = field(default_factory=dict)
    tallies: frozenset[Step] = frozenset()
    """The steps that count their matches and do not list them."""
    by_needs: dict[Needs, Plan] = field(default_factory=dict)
    """A cache of the plans to use instead, for readers who need less than all the bindings."""
    compiled: dict[object, Any] = field(default_factory=dict)
    """A cache of the functions that have been generated for the plan or its steps."""

    @property
    def repeats(self) -> bool:
        """Whether it binds a slot that is not an output, so that a row may come twice."""
        return any(slot not in self.outputs for step in self.steps for slot in step.binds)

    @property
    def distinct_after(self) -> int:
        """The place of the last step that uses a slot which it binds and is no output, or -1."""
        hidden = {slot for step in self.steps for slot in step.binds}.difference(self.outputs)
        users = (n for n, s in enumerate(self.steps) if not hidden.isdisjoint((*s.known, *s.binds)))
        return max(users, default=-1)

    def kept_slots(self) -> list[frozenset[int]]:
        """For each step, the slots that are still needed after it."""
        outputs, distinct_after = frozenset(self.outputs), self.distinct_after
        later: frozenset[int] = frozenset()
        kept = []
        for n, step in reversed(list(enumerate(self.steps))):
            kept.append(
                later | (outputs if self.read is None or n <= distinct_after else self.read)
            )
            later |= step.known
        return kept[::-1]
