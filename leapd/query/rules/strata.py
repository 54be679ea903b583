"""A query's rules, rewritten for what it asks, in the order in which they are derived."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from leapd.query.planning.scope import Scope
from leapd.query.rules import bodies
from leapd.query.rules.demand import Demands
from leapd.query.search import Searches
from leaplang.pattern import FREE, Definition, Pattern, Query, Rule, RuleElement, Summary

NEW = "new "
"""Before a relation's name: the rows that the last round of a recursion added to it."""


@dataclass(eq=False)
class Clause:
    """One rule. Its pattern's outputs are its head."""

    relation: str
    pattern: Pattern
    recursive_calls: list[RuleElement]

    @cached_property
    def steps(self) -> list[tuple[str, Pattern]]:
        """For each recursive call, its relation and the rule with that call on new rows only."""
        return [(call.relation, self._on_new_rows(call)) for call in self.recursive_calls]

    def _on_new_rows(self, call: RuleElement) -> Pattern:
        new, pattern = RuleElement(NEW + call.relation, call.arguments), self.pattern
        elements = tuple(new if each is call else each for each in pattern.elements)
        return Pattern(elements, pattern.labels, pattern.outputs)


class Stratum(NamedTuple):
    """Relations that depend on one another, or one that does not depend on itself."""

    widths: dict[str, int]
    clauses: list[Clause]
    summaries: dict[str, Summary]

    @property
    def is_recursive(self) -> bool:
        return any(clause.recursive_calls for clause in self.clauses)


class Strata:
    def __init__(
        self, searches: Searches, scope: Scope, query: Query, slots: Sequence[int]
    ) -> None:
        rewritten = Demands(scope, searches.statistics, query, slots)
        labels = tuple(rewritten.labels)
        self.pattern = Pattern(rewritten.elements, labels, query.pattern.outputs)
        """In place of the query's."""
        self.demands = rewritten.demands
        """The relations that only say what is asked of others."""
        relations: dict[str, Definition] = {
            name: tuple(rules) if isinstance(rules, list) else rules
            for name, rules in rewritten.rules.items()
        }
        self.in_order: list[Stratum] = []
        for names in bodies.in_components(relations):
            stratum = Stratum({name: rewritten.widths[name] for name in names}, [], {})
            for name in names:
                scope.check()
                if isinstance(definition := relations[name], Summary):
                    stratum.summaries[name] = definition
                    continue
                for rule in bodies.split_at_calls(definition, stratum.widths):
                    stratum.clauses.append(_clause(name, rule, labels, stratum))
            self.in_order.append(stratum)

    def widened(self, slots: Sequence[int]) -> list[int]:
        """The query's slots, and those that the rewriting added."""
        return [*slots, *[FREE] * (len(self.pattern.labels) - len(slots))]


def _clause(name: str, rule: Rule, labels: tuple[str, ...], stratum: Stratum) -> Clause:
    pattern = Pattern(rule.elements, labels, rule.head)
    return Clause(name, pattern, bodies.recursive_calls(rule, stratum.widths))


def strata_for(searches: Searches, scope: Scope, query: Query, slots: Sequence[int]) -> Strata:
    return searches.remembered(scope, query, slots, lambda: Strata(searches, scope, query, slots))
