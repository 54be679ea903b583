"""Random stores and queries, and their answers by brute force. Nothing here uses the engine."""

import itertools
from typing import NamedTuple

from leapclient import ANY, Triple

ATTRIBUTES = ["p", "q", "r"]
NODES = ["a", "b", "c", "p", 1, 2, 3]
VARIABLES = ["x", "y", "z"]


class Variable(NamedTuple):
    name: str


class Derived(NamedTuple):
    """Any value of that attribute and object."""

    attribute: object
    object: object


class Query(NamedTuple):
    variables: list
    elements: list
    shown: list
    counts: bool
    limit: int | None


def random_triple(rng):
    return rng.choice(ATTRIBUTES), rng.choice(NODES), rng.choice(NODES)


def random_store(rng, brackets=False):
    triples = {random_triple(rng) for _ in range(rng.choice([3, 15, 40, 80]))}
    for triple in rng.sample(sorted(triples, key=repr), min(len(triples), 4 * brackets)):
        triples.add((rng.choice(ATTRIBUTES), Triple(*triple), rng.choice(NODES)))
    return triples


def random_query(rng, brackets=False):
    variables = VARIABLES[: rng.randint(1, 3)]

    def variable():
        return Variable(rng.choice(variables))

    def term(constants=NODES, odds=0.65):
        if rng.random() < odds:
            return variable()
        return rng.choice([*constants, *constants, ANY, ANY, "absent"])

    def triple():
        attribute, object_, value = term(ATTRIBUTES, 0.15), term(), term()
        roll = rng.random()
        if roll < 0.15:
            return "triple", rng.choice(ATTRIBUTES), object_, value, rng.choice("+*")
        if roll < 0.22:
            object_ = Derived(rng.choice(ATTRIBUTES), term())
        elif roll < 0.35 and brackets:
            object_ = Triple(term(ATTRIBUTES, 0.3), term(), term())
        return "triple", attribute, object_, value, ""

    def element(depth):
        roll = rng.random()
        if roll < 0.12 and depth < 2:
            return "not", group(depth + 1, 2)
        if roll < 0.24 and depth < 2:
            return "or", [group(depth + 1, 2) for _ in range(rng.randint(2, 3))]
        if roll < 0.34:
            return "test", variable(), rng.choice(["<", "=", "≠"]), rng.choice([variable(), 2])
        if roll < 0.40:
            return "in", variable(), rng.sample([*NODES, 99, "absent"], 3)
        return triple()

    def group(depth, most):
        return [element(depth) for _ in range(rng.randint(1, most))]

    while True:
        elements = group(0, 4)
        if _bound_by(elements) == set(variables):
            shown = rng.choice([variables, rng.sample(variables, rng.randint(1, len(variables)))])
            limit = rng.choice([None] * 6 + [3])
            return Query(variables, elements, shown, rng.random() < 0.15, limit)


def _bound_by(elements):
    bound = set()
    for kind, *rest in elements:
        if kind == "or":
            bound |= set.intersection(*map(_bound_by, rest[0]))
        elif kind in ("triple", "in"):
            bound |= _variables_in(rest)
    return bound


def _variables_in(term):
    if isinstance(term, Variable):
        return {term.name}
    return set().union(*map(_variables_in, term)) if isinstance(term, list | tuple) else set()


def text_of(query):
    text = f"{', '.join(query.variables)} | {_group_text(query.elements)}"
    text += f" SELECT {', '.join(query.shown)}" + ", COUNT(*)" * query.counts
    if query.limit is not None:
        text += f" ORDER BY {', '.join(query.shown)} LIMIT {query.limit}"
    return text


def _group_text(elements):
    return " AND ".join(map(_element_text, elements))


def _element_text(element):
    match element:
        case "triple", attribute, object_, value, repeat:
            return f"{_text(attribute)}{repeat} OF {_text(object_)} IS {_text(value)}"
        case "not", group:
            return f"NOT ({_group_text(group)})"
        case "or", groups:
            return "(" + " OR ".join(map(_group_text, groups)) + ")"
        case "test", left, relation, right:
            return f"({_text(left)} {relation} {_text(right)})"
        case "in", item, members:
            return f"{_text(item)} IN {{{', '.join(map(_text, members))}}}"


def _text(term):
    if isinstance(term, Triple):
        return "[{} OF {} IS {}]".format(*map(_text, term))
    if isinstance(term, Derived):
        return "({} OF {})".format(*map(_text, term))
    return term.name if isinstance(term, Variable) else "ANY" if term is ANY else str(term)


def answer(query, triples, names):
    """`names` are those that the store has, whether or not they are in a triple."""
    world = _World(triples, names)
    domain = {*itertools.chain.from_iterable(triples), *names, 1, 2, 3, 99}
    rows = {}
    for items in itertools.product(domain, repeat=len(query.variables)):
        binding = dict(zip(query.variables, items, strict=True))
        if world.all_hold(query.elements, binding):
            row = tuple(binding[name] for name in query.shown)
            rows[row] = rows.get(row, 0) + 1
    found = [(*row, count) if query.counts else row for row, count in rows.items()]
    return sorted(found, key=in_order)[: query.limit]


def in_order(row):
    return [
        (2, in_order(cell)) if isinstance(cell, Triple) else (isinstance(cell, str), cell)
        for cell in row
    ]


class _World:
    def __init__(self, triples, names):
        self.triples = triples
        self.names = names
        self._known = {}
        self.nodes = {end for _, *ends in triples for end in ends}
        self.paths = {attribute: self._closure(attribute) for attribute in ATTRIBUTES}

    def _closure(self, attribute):
        pairs = {(o, v) for a, o, v in self.triples if a == attribute}
        while longer := {(o, w) for o, v in pairs for u, w in pairs if u == v} - pairs:
            pairs |= longer
        return pairs

    def all_hold(self, elements, binding):
        return all(self._holds(element, binding) for element in elements)

    def _holds(self, element, binding):
        match element:
            case "triple", *_:
                names, ways = self._ways(element)
                return tuple(binding[name] for name in names) in ways
            case "not", group:
                return not self.all_hold(group, binding)
            case "or", groups:
                return any(self.all_hold(group, binding) for group in groups)
            case "in", item, members:
                return binding[item.name] in members
            case "test", left, relation, right:
                left, right = (binding[t.name] if t != 2 else t for t in (left, right))
                if relation == "<":
                    return type(left) is type(right) is not Triple and left < right
                return (left == right) == (relation == "=")

    def _ways(self, element):
        """The variables of a triple element, and all their values that make it true."""
        if element not in self._known:
            _, *terms, repeat = element
            facts = self.triples
            if repeat:
                pairs = set(self.paths[terms[0]])
                if repeat == "*":
                    given = [end for end in terms[1:] if type(end) is int or end in self.names]
                    pairs |= {(item, item) for item in (*self.nodes, *given)}
                facts = [(terms[0], *pair) for pair in pairs]
            names = sorted(_variables_in(terms))
            found = (way for fact in facts for way in self._fit(terms, fact, {}))
            self._known[element] = names, {tuple(way[name] for name in names) for way in found}
        return self._known[element]

    def _fit(self, terms, items, binding):
        ways = [binding]
        for term, item in zip(terms, items, strict=True):
            ways = [longer for way in ways for longer in self._fit_one(term, item, way)]
        return ways

    def _fit_one(self, term, item, binding):
        if isinstance(term, Variable):
            return [binding | {term.name: item}] if binding.get(term.name, item) == item else []
        if isinstance(term, Triple):
            return self._fit(term, item, binding) if isinstance(item, Triple) else []
        if isinstance(term, Derived):
            owners = [triple[:2] for triple in self.triples if triple[2] == item]
            return [way for owner in owners for way in self._fit(term, owner, binding)]
        return [binding] if term is ANY or term == item else []
