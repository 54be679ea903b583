"""Magic sets: rewrites rules so that they derive only the rows that a query will ask for.

The planner orders each body. Where a call then has bound arguments, it calls a copy of its
relation. Each rule of the copy starts with a *demand*: one more relation, of the arguments that the
elements before the call can give. The copy is complete wherever those elements hold, so the body
has the same matches as before, in any order.

Each call from outside a recursion gets its own copies. A recursion demands what it denies through
loosening.py, and what is optional or aggregated only by constants. So the rules stay stratified.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from leapclient.errors import QueryError
from leapd.query.planning.elements import groups_in, leaves, slots_of
from leapd.query.planning.plan import Plan
from leapd.query.planning.planner import NO_ORDER
from leapd.query.planning.scope import Scope
from leapd.query.planning.statistics import Statistics
from leapd.query.rules import bodies
from leapd.query.rules.bodies import Elements
from leapd.query.rules.guesses import Guesses
from leapd.query.rules.linear import Linear, as_linear, keeps_its_start, without_squaring
from leapd.query.rules.loosening import loosen
from leapd.query.running.sorted_rows import Places
from leaplang.pattern import (
    FREE,
    AssignElement,
    CallElement,
    Element,
    NotElement,
    OptionalElement,
    Query,
    Rule,
    RuleElement,
    Summary,
    TestElement,
)

_MOST_COPIES = 200
_FEW_DEMANDS, _FEW_BESIDE_A_CONSTANT = 256, 4


class _Copy(NamedTuple):
    name: str
    demand: str


@dataclass
class _Family:
    """The copies that one call from outside makes of relations that depend on one another."""

    demands: float
    """How many are expected from outside."""
    copies: dict[tuple[str, Places], _Copy] = field(default_factory=dict)


class _Site(NamedTuple):
    """Where an element stands."""

    relation: str | None
    family: _Family | None
    """None in the query, and in a relation that is derived whole."""
    before: Elements
    rows: float
    is_denied: bool = False
    is_optional: bool = False


class Demands:
    def __init__(
        self, scope: Scope, statistics: Statistics, query: Query, slots: Sequence[int]
    ) -> None:
        self.slots = list(slots)
        self.labels = list(query.pattern.labels)
        self.rules: dict[str, list[Rule] | Summary] = {}
        self.widths: dict[str, int] = {}
        self.demands: set[str] = set()
        self._pause = scope.check
        self._written = dict(query.relations)
        self._guesses = Guesses(scope, statistics, self.slots)
        self._recursions: dict[str, list[str]] = {}
        """For each recursive relation, all that it depends on and that depend on it."""
        self._monotone: set[str] = set()
        self._computing: set[str] = set()
        """The recursions that make new values. Without its NOT, such a one might never end."""
        self._left_linear: set[str] = set()
        self._denied: list[str] = []
        self._names: Counter[str] = Counter()
        self._waiting: deque[Callable[[], None]] = deque()
        for names in bodies.in_components(self._written):
            self._study(names)
        pattern = query.pattern
        self.elements = self._body(pattern.elements, (), pattern.outputs, _Site(None, None, (), 1))
        while self._waiting:
            self._waiting.popleft()()
        for demand in self._denied:
            loosen(self.rules, self.widths, demand, self._pause)

    def _study(self, names: list[str]) -> None:
        written, is_monotone = self._written, True
        if is_recursive := bodies.is_recursive(names, written):
            self._recursions.update(dict.fromkeys(names, names))
        for name in names:
            self._pause()
            if isinstance(rules := written[name], Summary):
                is_monotone = False
                self._computing.update(names)
                continue
            if any(_computed_in(rule.elements) for rule in rules):
                self._computing.update(names)
            written[name] = rules = bodies.split_at_calls(rules, names)
            if names == [name]:
                written[name] = rules = without_squaring(name, rules, self.slots, self._fresh)
                self._left_linear.update([name] * (is_recursive and keeps_its_start(name, rules)))
            is_monotone &= self._monotone.issuperset(set(bodies.called_by(rules)) - set(names))
            is_monotone &= not any(bodies.denies_a_call(rule.elements) for rule in rules)
        self._monotone.update(names if is_monotone else ())
        self._guesses.add({name: written[name] for name in names}, is_recursive)

    def _fresh(self, like: int) -> int:
        """A new variable, which EXPLAIN shows as the other with a prime."""
        self.labels.append(f"{self.labels[like]}'")
        self.slots.append(FREE)
        return len(self.slots) - 1

    # Bodies

    def _body(
        self, elements: Elements, known: Collection[int], outputs: Places, site: _Site
    ) -> Elements:
        if not bodies.calls_in(elements):
            return elements
        if (plan := self._guesses.plan(elements, known, outputs)) is None:
            raise QueryError(NO_ORDER)
        return self._along(plan, elements, site)

    def _along(self, plan: Plan, elements: Elements, site: _Site) -> Elements:
        rewritten: dict[Element, Element] = {}
        for step in plan.steps:
            self._pause()
            element = step.element
            if isinstance(element, RuleElement):
                element = self._call(element, step.known, site)
            elif step.inner:
                inner = site._replace(
                    is_denied=site.is_denied or isinstance(element, NotElement),
                    is_optional=site.is_optional or isinstance(element, OptionalElement),
                )
                groups = map(partial(self._along, site=inner), step.inner, groups_in(element))
                element = bodies.with_groups(element, list(groups))
            elif groups_in(element):
                # An OPTIONAL that nothing reads.
                continue
            rewritten[step.element] = element
            site = site._replace(before=(*site.before, element), rows=site.rows * step.fan)
        return tuple(rewritten[each] for each in elements if each in rewritten)

    def _call(self, call: RuleElement, known: frozenset[int], site: _Site) -> RuleElement:
        name, family = call.relation, site.family
        recursion = self._recursions.get(site.relation or "", ())
        if name in recursion:
            known = frozenset() if family is None else known - _computed_in(site.before)
        else:
            constants = frozenset(slot for slot in known if self.slots[slot] > 0)
            # One search from a constant is better than a search from each of many rows.
            is_crowded = name in self._recursions and site.rows > _FEW_BESIDE_A_CONSTANT
            may_narrow = (
                site.relation not in self._computing if site.is_denied else name in self._monotone
            )
            if (is_crowded and constants) or (recursion and (site.is_optional or not may_narrow)):
                known = constants
            family = None
        bound = tuple(place for place in self._bindable(name) if call.arguments[place] in known)
        if not bound or self._names.total() >= _MOST_COPIES:
            return RuleElement(self._whole(name), call.arguments)
        if len(bound) == len(call.arguments) and name in self._left_linear:
            # To demand by the other arguments too would search backwards for each start.
            bound = (0,)
        head = tuple(call.arguments[place] for place in bound)
        before = self._leading_to(head, site.before)
        copy = self._copy(name, bound, family or _Family(site.rows if before else 1))
        # A call that only passes its demand along asks for nothing new.
        asked = [(each.relation, each.arguments) for each in before if type(each) is RuleElement]
        if (copy.demand, head) not in asked:
            self._add(copy.demand, Rule(head, before))
        if recursion and site.is_denied and before:
            self._denied.append(copy.demand)
        return RuleElement(copy.name, call.arguments)

    def _bindable(self, name: str) -> list[int]:
        definition = self._written[name]
        if isinstance(definition, Summary):
            inner, columns = self._bindable(definition.source), enumerate(definition.columns)
            return [place for place, c in columns if not c.aggregate and c.output in inner]
        owned = [(rule.head, bodies.owned_in(rule.elements)) for rule in definition]
        places = range(bodies.width_of(definition))
        return [place for place in places if not any(head[place] in own for head, own in owned)]

    def _leading_to(self, wanted: Iterable[int], elements: Elements) -> Elements:
        """The elements that shared variables join to those slots."""
        reached, kept = {slot for slot in wanted if self.slots[slot] == FREE}, set[Element]()
        while new := [e for e in elements if e not in kept and not reached.isdisjoint(slots_of(e))]:
            self._pause()
            kept.update(new)
            reached.update(s for each in new for s in slots_of(each) if self.slots[s] == FREE)
        return tuple(each for each in elements if each in kept)

    # Relations

    def _declare(self, name: str, width: int) -> str:
        self._names[name] += 1
        name += f" {self._names[name]}" if self._names[name] > 1 else ""
        self.rules[name], self.widths[name] = [], width
        return name

    def _add(self, name: str, rule: Rule) -> None:
        rules = self.rules[name]
        assert isinstance(rules, list)
        rules.append(rule)

    def _whole(self, name: str) -> str:
        if name not in self.rules:
            definition = self._written[name]
            self.rules[name], self.widths[name] = [], bodies.width_of(definition)
            if isinstance(definition, Summary):
                self.rules[name] = Summary(self._whole(definition.source), definition.columns)
            else:
                for rule in definition:
                    self._rewrite_soon(name, rule, None, _Site(name, None, (), _FEW_DEMANDS + 1))
        return name

    def _copy(self, name: str, bound: Places, family: _Family) -> _Copy:
        if (name, bound) in family.copies:
            return family.copies[name, bound]
        definition = self._written[name]
        width = bodies.width_of(definition)
        shape = "".join("b" if place in bound else "f" for place in range(width))
        own = self._declare(f"{name}/{shape}", width)
        if isinstance(definition, Summary):
            places = tuple(definition.columns[place].output or 0 for place in bound)
            inner = family if name in self._recursions else _Family(family.demands)
            source = self._copy(definition.source, places, inner)
            self.rules[own] = Summary(source.name, definition.columns)
            copy = family.copies[name, bound] = _Copy(own, source.demand)
            return copy
        is_first = not family.copies
        copy = family.copies[name, bound] = _Copy(own, self._declare(f"asked {own}", len(bound)))
        self.demands.add(copy.demand)
        site = _Site(name, family, (), _FEW_DEMANDS + 1)
        is_alone = is_first and self._recursions.get(name) == [name]
        linear = as_linear(name, definition, bound, self.slots) if is_alone else None
        if linear and family.demands <= _FEW_DEMANDS and self._can_go_onward(linear, bound):
            self._by_context(copy, linear, bound, site)
            return copy
        if name not in self._recursions:
            site = site._replace(rows=family.demands)
        for rule in definition:
            self._rewrite_soon(own, rule, RuleElement(copy.demand, _at(rule.head, bound)), site)
        return copy

    def _rewrite_soon(self, name: str, rule: Rule, first: RuleElement | None, site: _Site) -> None:
        """Rules wait their turn, since a chain of them may be longer than Python's stack."""

        def rewrite() -> None:
            start, known = ((first,), first.arguments) if first else ((), ())
            rest = self._body(rule.elements, known, rule.head, site._replace(before=start))
            self._add(name, Rule(rule.head, (*start, *rest)))

        self._waiting.append(rewrite)

    def _can_go_onward(self, linear: Linear, bound: Places) -> bool:
        return all(
            self._guesses.plan(others, _at(head, bound), _at(call, bound))
            for head, call, others in linear.onward
        )

    def _by_context(self, copy: _Copy, linear: Linear, bound: Places, site: _Site) -> None:
        """See linear.py. The context pairs what was asked with the arguments that it leads to."""
        asked = tuple(map(self._fresh, _at(linear.onward[0].head, bound)))
        context = self._declare(f"reached {copy.name}", 2 * len(bound))
        self._add(context, Rule(asked + asked, (RuleElement(copy.demand, asked),)))
        for head, call, others in linear.onward:
            first = RuleElement(context, asked + _at(head, bound))
            self._rewrite_soon(context, Rule(asked + _at(call, bound), others), first, site)
        for rule in linear.exits:
            answer = tuple(
                asked[bound.index(n)] if n in bound else slot for n, slot in enumerate(rule.head)
            )
            first = RuleElement(context, asked + _at(rule.head, bound))
            self._rewrite_soon(copy.name, Rule(answer, rule.elements), first, site)
        for head, call, others in linear.outward:
            self._rewrite_soon(copy.name, Rule(head, others), RuleElement(copy.name, call), site)


def _at(slots: Sequence[int], places: Places) -> Places:
    return tuple(slots[place] for place in places)


def _computed_in(elements: Elements) -> set[int]:
    """The slots that may hold new values. To demand by those might never end."""
    computed: set[int] = set()
    for each in leaves(elements):
        if isinstance(each, AssignElement | CallElement):
            computed.update([each.item] if isinstance(each, AssignElement) else each.arguments)
    searching = (
        e for e in elements if not isinstance(e, AssignElement | CallElement | TestElement)
    )
    return computed.difference(*(slots_of(each) for each in searching if not groups_in(each)))
