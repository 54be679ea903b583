"""Cardinality estimates: how many rows an element gives.

They come from the indices' own counts and from samples, so no statistics are kept on disk.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from leapd.query.planning.scope import Scope
from leaplang.pattern import TripleElement
from leaplang.query.rdf_terms import literal_of

FILTER = 0.5
"""The selectivity assumed for any test: the share of rows that pass it."""
_CLOSURE_GROWTH = 20
_ATTRIBUTES_KEPT = 10_000


class _Spread(NamedTuple):
    """That of an attribute's objects, or of its values."""

    triples: int
    fan: float
    """How many triples a typical one has."""
    distinct: float
    """How many different ones there are for each triple."""


class Statistics:
    def __init__(self) -> None:
        self._spreads: dict[tuple[int, bool], _Spread] = {}
        self._endings: dict[int, tuple[int, tuple[str, ...]]] = {}

    def literal_endings(self, scope: Scope, attribute: int) -> tuple[str, ...]:
        """The languages and datatypes of the RDF literals in a sample of an attribute's values."""
        triples = scope.view.count(attribute, 0, 0)
        sampled, endings = self._endings.get(attribute, (0, ()))
        if not sampled * 0.8 <= triples <= sampled * 1.25:
            if len(self._endings) > _ATTRIBUTES_KEPT:
                self._endings.clear()
            sample = [value for _, value in scope.view.sample(attribute)]
            values = scope.view.identities(sample, scope.check)
            endings = tuple(sorted({each.ending for each in map(literal_of, values) if each}))
            self._endings[attribute] = triples, endings
        return endings

    def fan(
        self,
        scope: Scope,
        element: TripleElement,
        given: Sequence[int],
        known: Collection[int],
        binds: Collection[int],
    ) -> float:
        """The fan-out: rows out for each row in. `given` has each constant slot's item, else 0."""
        if not element.repeat:
            return self._one_step(scope, element, given[element.attribute], given, known, binds)
        if not binds:
            return FILTER
        attributes = scope.attributes_in(element.attribute, given[element.attribute])
        fan = sum(self._one_step(scope, element, each, given, known, binds) for each in attributes)
        return fan * _CLOSURE_GROWTH + (element.repeat == "*")

    def _one_step(
        self,
        scope: Scope,
        element: TripleElement,
        attribute: int,
        given: Sequence[int],
        known: Collection[int],
        binds: Collection[int],
    ) -> float:
        _, object_, value = slots = element.attribute, element.object, element.value
        count = scope.view.count(attribute, given[object_], given[value])
        if not binds:
            return FILTER if count else 0
        by_attribute, by_object, by_value = (slot in known and not given[slot] for slot in slots)
        if not attribute:
            # No sample covers all attributes, so guess that each bound part cuts the count sharply.
            return float(count ** (0.7**by_attribute * 0.2 ** (by_object + by_value)))
        if by_object or by_value:
            return self._spread(scope, attribute, by_object).fan
        if object_ in known or value in known or (object_ in binds and value in binds):
            return count
        return count / max(1, self._spread(scope, attribute, object_ in binds).fan)

    def per_value(self, scope: Scope, attribute: int) -> float:
        """How many objects a typical value has."""
        return self._spread(scope, attribute, False).fan

    def items_in(
        self, scope: Scope, given: Sequence[int], slot: int, element: TripleElement
    ) -> float:
        """About how many different items the element allows in one of its slots."""
        attribute = given[element.attribute]
        if not attribute or element.repeat or slot == element.attribute:
            return math.inf
        count = scope.view.count(attribute, given[element.object], given[element.value])
        if not count or given[element.object] or given[element.value]:
            return max(1.0, float(count))
        return max(1.0, count * self._spread(scope, attribute, slot == element.object).distinct)

    def of_relation(self, scope: Scope, name: str, known: tuple[int, ...]) -> tuple[float, float]:
        """The rows and the work of one call of rules, with the arguments in those places bound."""
        return scope.tables[name].estimate(known)

    def _spread(self, scope: Scope, attribute: int, of_objects: bool) -> _Spread:
        def count(object_: int, value: int) -> int:
            scope.check()
            return scope.view.count(attribute, object_, value)

        triples = scope.view.count(attribute, 0, 0)
        spread = self._spreads.get((attribute, of_objects))
        if spread is None or not spread.triples / 2 <= triples <= spread.triples * 2:
            if len(self._spreads) > _ATTRIBUTES_KEPT:
                self._spreads.clear()
            sample = scope.view.sample(attribute)
            counts = [count(o, 0) if of_objects else count(0, v) for o, v in sample]
            spread = _Spread(triples, _typical(counts), _distinct_share(counts))
            self._spreads[attribute, of_objects] = spread
        return spread


def _distinct_share(counts: list[int]) -> float:
    """A sample of triples meets an item as often as it has triples, which this undoes."""
    shares = [1 / count for count in counts if count > 0]
    return sum(shares) / len(shares) if shares else 1


def _typical(counts: list[int]) -> float:
    """The geometric mean, so that popular items raise the estimate but do not decide it."""
    counts = [count for count in counts if count > 0]
    return math.exp(sum(map(math.log, counts)) / len(counts)) if counts else 0
