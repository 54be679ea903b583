"""A plan: a pattern's elements in the order in which to run them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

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


@dataclass(eq=False)
class Plan:
    steps: list[Step]
    given: frozenset[int]
    """The slots that hold one item for the whole search."""
    outputs: tuple[int, ...]
    rows: float
    work: float
    compiled: dict[object, Any] = field(default_factory=dict)
    """A cache of the functions that have been generated for the plan or its steps."""

    @property
    def repeats(self) -> bool:
        """Whether it binds a slot that is not an output, so that a row may come twice."""
        return any(slot not in self.outputs for step in self.steps for slot in step.binds)
