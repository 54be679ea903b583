"""The answers to generated queries, by brute force. Nothing here uses the engine."""

import operator
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from uuid import UUID

from leapclient import ANY, Triple
from tests.query.generators import (
    ATTRIBUTES,
    LITERALS,
    VALUES,
    Derived,
    Several,
    Variable,
    bound_by,
    item,
    variables_in,
)

NONE = item(None)
_NUMBERS = (int, float, Decimal)
_RANKS = {bool: 1, str: 2, UUID: 4, bytes: 5, dict: 6}


def answer(query, triples):
    """The rows, as tuples of items: in the query's order if it has one, and else sorted."""
    derived = {}
    for layer in query.rules:
        new = {name: set() for name, _ in layer}
        while not new.items() <= derived.items():
            derived |= new
            new = {name: set() for name in new}
            for name, rule in layer:
                new[name].update(_rows(rule, triples, derived))
    return _rows(query, triples, derived)


def _rows(query, triples, derived):
    world = _World(triples, query, derived)
    found = {tuple(b[name] for name in query.variables) for b in world.solve(query.elements, {})}
    bindings = [dict(zip(query.variables, each, strict=True)) for each in found]
    keys = [column for column in query.columns if column[0] != "aggregate"]
    groups = {} if keys else {(): []}
    for binding in bindings:
        groups.setdefault(tuple(world.value(key, binding) for key in keys), []).append(binding)
    rows = [
        (*key, *(world.value(column, group) for column in query.columns[len(keys) :]))
        for key, group in groups.items()
        if not query.having or world.holds(query.having, group)
    ]
    if not query.descending:
        return sorted(rows)
    rows.sort(key=lambda row: [_total_order(VALUES[cell]) for cell in row])
    for place, down in reversed(list(enumerate(query.descending))):
        rows.sort(key=lambda row: _order(VALUES[row[place]]), reverse=down)
        rows.sort(key=lambda row: row[place] == NONE)
    return rows[: query.limit]


def _meaning(value):
    return LITERALS.get(value, value) if type(value) is str else value


def _moment(value):
    if value == "2020-01-02":
        value = date(2020, 1, 2)
    if type(value) is date:
        value = datetime(value.year, value.month, value.day)
    return value.replace(tzinfo=UTC) if type(value) is datetime else None


def _order(value):
    value = _meaning(value)
    if type(value) in _NUMBERS:
        return 0, Fraction(value)
    if isinstance(value, date):
        return 3, _moment(value)
    if isinstance(value, Triple):
        return 8, [*map(_order, value)]
    return _RANKS.get(type(value), 9), str(value)


def _total_order(value):
    return _order(value), {str: value, int: ""}.get(type(value), repr(value))


def _compare(first, relation, second):
    left, right = _meaning(first), _meaning(second)
    if left is None or right is None:
        return False
    if isinstance(left, date) or isinstance(right, date):
        left, right = _moment(left), _moment(right)
        are_ordered = bool(left and right)
    elif type(left) in _NUMBERS:
        are_ordered = type(right) in _NUMBERS
    else:
        are_ordered = type(left) is type(right) and type(left) in (str, bytes, UUID)
    if relation in "<≥":
        return are_ordered and (left < right) == (relation == "<")
    if type(left) is str and all(type(e) is str and e in LITERALS for e in (first, second)):
        left, right = first, second
    return (left == right if are_ordered else repr(left) == repr(right)) == (relation == "=")


def _arithmetic(compute, values):
    if not all(type(value) in _NUMBERS for value in values):
        return None
    is_decimal = Decimal in map(type, values)
    return compute(*(Decimal(str(value)) if is_decimal else value for value in values))


def _days_after(start, days):
    if type(start) is date and type(days) is not int:
        start = datetime(start.year, start.month, start.day)
    try:
        found = start + timedelta(days=float(days))
    except OverflowError:
        return None
    return found.astimezone(UTC) if getattr(found, "tzinfo", None) else found


def _function(word, values):
    first = _meaning(values[0])
    match word:
        case "+" if any(isinstance(_meaning(value), date) for value in values):
            start, days = sorted(map(_meaning, values), key=lambda v: not isinstance(v, date))
            return _days_after(start, days) if type(days) in _NUMBERS else None
        case "+" | "*":
            compute = operator.add if word == "+" else operator.mul
            return _arithmetic(compute, [*map(_meaning, values)])
        case "COALESCE":
            return values[values[0] is None]
        case "BOUND":
            return first is not None
        case "YEAR":
            return _moment(first) and _moment(first).year
        case "FIELD":
            return first["k"] if type(first) is dict else None
    return first.upper() if type(first) is str else None


def _aggregate(word, values):
    values = sorted(values, key=_total_order)
    if word in ("COUNT", "LIST"):
        return len(values) if word == "COUNT" else values
    if word in ("MIN", "MAX"):
        return values[-(word == "MAX")] if values else None
    parts = [[value for value in values if type(value) is kind] for kind in _NUMBERS]
    total = _arithmetic(lambda *sums: sum(sums), [sum(part) for part in parts])
    return total if word == "SUM" else total / len(values) if values else None


def _constants_in(part):
    if isinstance(part, str):
        return {part} & VALUES.keys()
    is_nested = isinstance(part, list | tuple) and not isinstance(part, Variable)
    return set().union(*map(_constants_in, part)) if is_nested else set()


class _World:
    def __init__(self, triples, query, derived):
        self.triples, self.derived = triples, derived
        self.nodes = {end for _, *ends in triples for end in ends}
        self._respelled = {"'A'": "'a'"} if "'a'" in self.nodes else {}
        self._domain = {*self.nodes, *ATTRIBUTES, *map(self._named, _constants_in(query.elements))}
        self._domain.update(cell for rows in derived.values() for row in rows for cell in row)
        self._known = {}

    def _named(self, constant):
        return self._respelled.get(constant, constant)

    def _closure(self, attribute):
        attributes = attribute.members if isinstance(attribute, Several) else [attribute]
        pairs = {(o, v) for a, o, v in self.triples if a in attributes}
        while longer := {(o, w) for o, v in pairs for u, w in pairs if u == v} - pairs:
            pairs |= longer
        return pairs

    def solve(self, elements, binding):
        """The required elements, then each OPTIONAL in turn, then assignments, then tests."""
        required = bound_by(elements) | binding.keys()
        conditions = [(e, variables_in(e)) for e in elements if e[0] not in ("optional", "assign")]
        bindings, bound = [binding], set(binding)
        for name in sorted(required - bound):
            bound.add(name)
            ready = [each for each, uses in conditions if name in uses and uses <= bound]
            bindings = (old | {name: each} for old in bindings for each in self._domain)
            bindings = [new for new in bindings if all(self.holds(each, new) for each in ready)]
        for kind, *rest in elements:
            if kind == "optional":
                bindings = [new for b in bindings for new in self._optional(rest[0], b, required)]
        for kind, *rest in elements:
            if kind == "assign":
                bindings = [b | {rest[0].name: self.value(rest[1], b)} for b in bindings]
        return [b for b in bindings if all(self.holds(each, b) for each, _ in conditions)]

    def _optional(self, elements, binding, required):
        own = self._may_bind(elements)
        # One that hangs on a required variable may fill in what an earlier one left None.
        open_ = own - required if own & required else ()
        start = {name: e for name, e in binding.items() if not (e == NONE and name in open_)}
        return self.solve(elements, start) or [dict.fromkeys(own, NONE) | binding]

    def _may_bind(self, elements):
        nested = (self._may_bind(each[1]) for each in elements if each[0] == "optional")
        assigned = (each[1].name for each in elements if each[0] == "assign")
        return bound_by(elements).union(assigned, *nested)

    def value(self, expression, binding):
        """For an aggregate, `binding` is a list of them."""
        if isinstance(expression, str):
            return self._named(expression)
        match expression:
            case Variable(name):
                return binding[name]
            case "aggregate", word, is_distinct, inner:
                found = [self.value(inner or item(1), each) for each in binding]
                found = set(found) if is_distinct else found
                return item(_aggregate(word, [VALUES[each] for each in found if each != NONE]))
            case word, *operands:
                return item(_function(word, [VALUES[self.value(o, binding)] for o in operands]))

    def holds(self, element, binding):
        match element:
            case "triple" | "call", *_:
                names, ways = self._ways(element)
                return tuple(binding[name] for name in names) in ways
            case "not", elements:
                return not all(self.holds(each, binding) for each in elements)
            case "or", branches:
                return any(all(self.holds(e, binding) for e in branch) for branch in branches)
            case "group", _, elements:
                outer = {name: binding[name] for name in sorted(variables_in(element))}
                if (key := (id(element), *outer.values())) not in self._known:
                    self._known[key] = bool(self.solve(elements, outer))
                return self._known[key]
            case word, member, members:
                return (binding[member.name] in map(self._named, members)) == (word == "in")
            case "test", left, relation, right:
                left, right = (VALUES[self.value(each, binding)] for each in (left, right))
                return _compare(left, relation, right)

    def _ways(self, element):
        """The variables of a triple element, and all their values that make it true."""
        if element not in self._known:
            _, *terms, repeat = element
            facts = self.triples
            if element[0] == "call":
                terms, facts, repeat = element[2:], self.derived[element[1]], ""
            if repeat:
                pairs = self._closure(terms[0])
                if repeat == "*":
                    given = [self._named(end) for end in terms[1:] if isinstance(end, str)]
                    pairs |= {(each, each) for each in (*self.nodes, *given)}
                terms, facts = terms[1:], pairs
            names = sorted(variables_in(terms))
            found = (way for fact in facts for way in self._fit(terms, fact, {}))
            self._known[element] = names, {tuple(way[name] for name in names) for way in found}
        return self._known[element]

    def _fit(self, terms, items, binding):
        ways = [binding]
        for term, each in zip(terms, items, strict=True):
            ways = [longer for way in ways for longer in self._fit_one(term, each, way)]
        return ways

    def _fit_one(self, term, found, binding):
        if isinstance(term, Variable):
            return [binding | {term.name: found}] if binding.get(term.name, found) == found else []
        if isinstance(term, Triple):
            is_bracket = isinstance(VALUES[found], Triple)
            return self._fit(term, map(item, VALUES[found]), binding) if is_bracket else []
        if isinstance(term, Derived):
            owners = [triple[:2] for triple in self.triples if triple[2] == found]
            return [way for owner in owners for way in self._fit(term, owner, binding)]
        return [binding] if term is ANY or self._named(term) == found else []
