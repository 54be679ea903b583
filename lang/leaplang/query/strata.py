"""Refuses rules in which a relation would have to be complete before it can be derived."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from leaplang.pattern import Element, NotElement, OptionalElement, OrElement, RuleElement
from leaplang.pausing import pause
from leaplang.query.components import components
from leaplang.syntax.tokens import Token

_STEPS_SHOWN = 12


class Use(NamedTuple):
    """A call in the body of a rule."""

    relation: str
    at: Token
    through: str
    """NOT, OPTIONAL or an aggregate, if that needs all rows of the relation. Else empty."""


def calls_in(elements: Iterable[Element], through: str) -> Iterator[tuple[RuleElement, str]]:
    for element in elements:
        pause()
        match element:
            case RuleElement():
                yield element, through
            case NotElement():
                yield from calls_in(element.elements, "NOT")
            case OptionalElement():
                yield from calls_in(element.elements, "OPTIONAL")
            case OrElement():
                for branch in element.branches:
                    yield from calls_in(branch, through)


def check_strata(uses: Mapping[str, Sequence[Use]]) -> None:
    graph = {name: [use.relation for use in each] for name, each in uses.items()}
    for component in components(graph):
        members = set(component)
        for name in component:
            for use in uses.get(name, ()):
                pause()
                if use.through and use.relation in members:
                    raise use.at.error(_complaint(name, [use, *_way(uses, use.relation, name)]))


def _way(uses: Mapping[str, Sequence[Use]], start: str, end: str) -> list[Use]:
    """A shortest chain of calls."""
    came_by: dict[str, tuple[str, Use]] = {}
    reached = [start]
    for name in reached:
        for use in uses[name]:
            pause()
            if use.relation != start and use.relation not in came_by:
                came_by[use.relation] = name, use
                reached.append(use.relation)
    way = []
    while end != start:
        end, use = came_by[end]
        way.append(use)
    return way[::-1]


def _complaint(name: str, cycle: list[Use]) -> str:
    steps = [name, *(f"{use.through} {use.relation}".lstrip() for use in cycle)]
    if len(steps) > _STEPS_SHOWN:
        steps[_STEPS_SHOWN - 2 : -1] = ["…"]
    through = cycle[0].through
    advice = "" if through in ("NOT", "OPTIONAL") else "; only MIN and MAX may be recursive"
    return f"{name} depends on itself through {through}: {' → '.join(steps)}{advice}"
