"""Which elements of a query give each variable its value, and whether some order lets them run.

A required element binds a variable for certain. A variable that none binds may be *owned* by an
OPTIONAL, or by an OR with one in a branch. The owner binds it, if need be to None, and whatever
else uses it waits for that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from leaplang.pausing import pause
from leaplang.query.parser import ParsedQuery, ParsedRule
from leaplang.search.builder import branches, conjuncts, membership, optional
from leaplang.search.safety import Bindings
from leaplang.syntax import tree
from leaplang.syntax.tree import Node


class Variables(Bindings):
    """The listed variables come first, and then those of the groups."""

    def __init__(self, query: ParsedQuery, bound_by_leaf: Callable[[Node], Iterable[Node]]) -> None:
        own = [variable for variables, _ in query.groups for variable in variables]
        super().__init__([*query.variables, *own], bound_by_leaf)
        self._scopes = [(query.variables, query.elements), *query.groups]

    def may_bind(self, node: Node) -> set[int]:
        """The variables that it binds, whether to an item or to None."""
        bound: set[int] = set()
        for each in conjuncts(node):
            if alternatives := branches(each):
                bound |= set.intersection(*map(self.may_bind, alternatives))
            else:
                inner = optional(each)
                bound |= self.binds(each) if inner is None else self.may_bind(inner)
        return bound

    def required(self, elements: Sequence[Node], given: set[int]) -> set[int]:
        """The variables that are bound before any OPTIONAL among the elements."""
        tests = [each for each in elements if _is_parenthesised_membership(each)]
        others = (each for each in elements if not _is_parenthesised_membership(each))
        bound = given.union(*map(self.binds, others))
        # `(s IN {a, b})` tests what an OPTIONAL has found. Without one, it binds s.
        inner = filter(None, map(optional, elements))
        tested = set().union(*(found for found in map(self.may_bind, inner) if found & bound))
        return bound.union(*(self.binds(each) - tested for each in tests))

    def check_head(self, rule: ParsedRule) -> None:
        """A name that only the head has was probably meant as a constant."""
        used = self.uses(rule.body.elements)
        for argument in rule.head:
            value = argument.value
            if value and (index := self.index(value)) is not None and index not in used:
                raise value.at.error(
                    f"nothing binds {value.at.text}: it occurs in no element; "
                    "a constant in a head needs quotes"
                )

    def check(self, elements: Node) -> None:
        for variables, group in reversed(self._scopes):
            bound = self.may_bind(group)
            for index in map(self.index, variables):
                if index is not None and index not in bound:
                    raise self._unbound(index, group)
        self._check_order(list(conjuncts(elements)), self.may_bind(elements))

    def _check_order(self, elements: list[Node], shared: set[int]) -> None:
        taken = self.required(elements, set())
        waiting = []
        for each in elements:
            owned = self.may_bind(each) - self.binds(each) - taken
            taken |= owned
            gives, inner = self.binds(each) | owned, tree.bare(each)
            if isinstance(inner, tree.Assignment):
                needs = set(self.uses(inner.value))
            else:
                needs = self.uses(each).keys() - gives
            waiting.append((each, needs & shared, gives))
        bound: set[int] = set()
        while ready := [gives for _, needs, gives in waiting if needs <= bound]:
            pause()
            waiting = [entry for entry in waiting if not entry[1] <= bound]
            bound.update(*ready)
        for each, needs, _ in waiting:
            raise self._waits(self.uses(each)[min(needs - bound)])


def _is_parenthesised_membership(node: Node) -> bool:
    pair = membership(node) if isinstance(node, tree.Parenthesised) else None
    return pair is not None and isinstance(pair[1], tree.Collection | tree.Parameter)
