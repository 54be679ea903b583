"""Random stores and queries, in every form and with every kind of value.

To Python 1, 1.0 and True are equal, and a document has no hash. So here an item is its repr.
"""

import re
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import NamedTuple
from uuid import UUID

from leapclient import ANY, Triple

XSD = "http://www.w3.org/2001/XMLSchema#"
LITERALS = {
    f'"2.50"^^<{XSD}decimal>': Decimal("2.50"),
    f'"true"^^<{XSD}boolean>': True,
    f'"2020-01-02"^^<{XSD}date>': date(2020, 1, 2),
    '"a"@en': "a",
    '"a"@fr': "a",
}
VALUES = {}


def item(value):
    VALUES[repr(value)] = value
    return repr(value)


ATTRIBUTES = [item(name) for name in "pqr"]
_USUAL = [item(each) for each in ("a", "b", "p", 1, 2)]
_TIMES = [date(2020, 1, 2), datetime(2020, 1, 2, tzinfo=UTC), datetime(2021, 3, 4, 5), "2020-01-02"]
_NUMBERS = [3, 1.0, 2.5, True, Decimal("2.0"), Decimal("2.5")]
_UNUSUAL = [item(each) for each in (*_NUMBERS, *_TIMES, UUID(int=7), b"a", {"k": 2}, *LITERALS)]
ERASED = ["erased", "A"]
"""Names that were in a triple once. As a bare name, A stands for a while that is in use."""
_UNSTORED = [item(each) for each in ("absent", 99, *ERASED)]


class Variable(NamedTuple):
    name: str


class Derived(NamedTuple):
    """Any value of that attribute and object."""

    attribute: object
    object: object


class Several(NamedTuple):
    """The attributes of a path, written as a set or given as a list."""

    members: tuple
    is_parameter: bool


class Query(NamedTuple):
    variables: list
    elements: list
    columns: list
    """Expressions, and ("aggregate", word, is_distinct, expression or None)."""
    having: object
    descending: list | None
    """If it is sorted, by all its columns: the direction of each."""
    limit: int | None
    rules: tuple = ()
    """Layers that each call only themselves and earlier ones, of (name, Query) for each rule."""


def random_nodes(rng):
    return _USUAL + rng.sample(_UNUSUAL, 4)


def random_triple(rng, nodes):
    return rng.choice(ATTRIBUTES), rng.choice(nodes), rng.choice(nodes)


def random_store(rng, nodes, brackets=False):
    triples = {random_triple(rng, nodes) for _ in range(rng.choice([3, 20, 50, 100]))}
    for triple in rng.sample(sorted(triples), min(len(triples), 4 * brackets)):
        triples.add((rng.choice(ATTRIBUTES), item(as_stored(triple)), rng.choice(nodes)))
    return triples


def as_stored(triple):
    return Triple(*(VALUES[part] for part in triple))


class Maker:
    def __init__(self, rng, nodes, brackets, widths):
        self.rng, self.nodes, self.brackets, self.widths = rng, nodes, brackets, widths
        self.count = 0

    def fresh(self):
        self.count += 1
        return f"v{self.count}"

    def constant(self):
        return self.rng.choice(self.nodes * 2 + _UNSTORED)

    def term(self, names, odds=0.7):
        if self.rng.random() < odds:
            return Variable(self.rng.choice(names))
        return ANY if self.rng.random() < 0.25 else self.constant()

    def triple(self, names):
        rng = self.rng
        if self.widths and rng.random() < 0.5:
            name = rng.choice(sorted(self.widths))
            return "call", name, *(self.term(names) for _ in range(self.widths[name]))
        attribute = self.term(names, 1) if rng.random() < 0.1 else rng.choice(ATTRIBUTES)
        object_, value, roll = self.term(names), self.term(names), rng.random()
        if roll < 0.12:
            return "triple", self.path_attributes(), object_, value, rng.choice("+*")
        if roll < 0.2:
            object_ = Derived(rng.choice(ATTRIBUTES), self.term(names))
        elif roll < 0.3 and self.brackets:
            object_ = Triple(rng.choice([*ATTRIBUTES, ANY]), self.term(names), self.term(names))
        return "triple", attribute, object_, value, ""

    def path_attributes(self):
        rng = self.rng
        if rng.random() < 0.4:
            return rng.choice(ATTRIBUTES)
        members = rng.choices([*ATTRIBUTES * 3, item("absent")], k=rng.choice([0, 1, 2, 2, 2, 3]))
        return Several(tuple(members), is_parameter=rng.random() < 0.4)

    def link(self, old, new):
        ends = self.rng.sample([Variable(self.rng.choice(old)), Variable(new)], 2)
        pairs = [name for name, width in self.widths.items() if width == 2]
        if pairs and self.rng.random() < 0.3:
            return "call", self.rng.choice(pairs), *ends
        return "triple", self.rng.choice(ATTRIBUTES), *ends, ""

    def expression(self, names):
        rng, variable = self.rng, Variable(self.rng.choice(names))
        other = rng.choice([Variable(rng.choice(names)), self.constant(), item(2)])
        word = rng.choice(["", "", "", "+", "*", "COALESCE", "BOUND", "YEAR", "FIELD", "UPPER"])
        if word in ("+", "*", "COALESCE"):
            return word, variable, other
        return (word, variable) if word else variable

    def test(self, names):
        right = self.rng.choice([Variable(self.rng.choice(names)), self.constant(), item(2)])
        return "test", self.expression(names), self.rng.choice(["<", "≥", "=", "≠", "≠"]), right

    def members(self):
        return tuple(self.constant() for _ in range(3))

    def element(self, names, depth):
        rng = self.rng
        roll = rng.random() + 0.3 * (depth > 1)
        if roll < 0.09:
            return "not", self.group(names, depth + 1, 2)
        if roll < 0.2:
            return "or", [self.group(names, depth + 1, 2) for _ in range(rng.randint(2, 3))]
        if roll < 0.3:
            # A group's variable may hide an outer one.
            own = rng.choice([self.fresh(), self.fresh(), "z"])
            outer = [name for name in names if name != own] or ["x"]
            elements = [self.link(outer, own), *self.group([*outer, own], depth + 1, 1)]
            variables = [own, *self.extend(elements, [*outer, own], depth + 1, 0.15)]
            group = "group", variables, elements
            return group if rng.random() < 0.5 else ("not", [group])
        if roll < 0.38:
            return self.test(names)
        if roll < 0.47:
            return rng.choice(["in", "in", "not in"]), self.term(names, 1), self.members()
        return self.triple(names)

    def group(self, names, depth, most):
        return [self.element(names, depth) for _ in range(self.rng.randint(1, most))]

    def extend(self, elements, names, depth, odds):
        """Adds OPTIONALs and assignments, and what tests them. Gives their variables."""
        rng, added = self.rng, []
        while len(added) < 3 and rng.random() < odds:
            new = rng.choice([self.fresh(), self.fresh(), *added[-1:]])
            old = [name for name in names + added if name != new]
            inner = [self.link(old if new not in added else names, new)]
            if new not in added:
                added.append(new)
                if rng.random() < 0.4:
                    inner.append(rng.choice([self.test([*old, new]), self.triple([*names, new])]))
                if depth < 1:
                    added += self.extend(inner, [new], depth + 1, 0.2)
            elements.append(("optional", inner))
        while len(added) < 4 and rng.random() < odds * 0.6:
            elements.append(
                ("assign", Variable(new := self.fresh()), self.expression(names + added))
            )
            added.append(new)
        if added and rng.random() < 0.4:
            late = [self.test(added), ("not", [self.triple(names + added)])]
            elements.append(rng.choice([*late, ("not in", self.term(added, 1), self.members())]))
        return added

    def columns(self, variables):
        rng = self.rng
        columns = [Variable(name) for name in variables]
        if rng.random() < 0.5:
            columns = rng.sample(columns, rng.randint(1, len(columns)))
        if rng.random() < 0.2:
            columns[-1] = self.expression(variables)
        if rng.random() < 0.3:
            columns = [*columns[: rng.randint(0, 2)], self.aggregate(variables)]
        return columns

    def aggregate(self, variables):
        word = self.rng.choice(["COUNT", "COUNT", "MIN", "MAX", "LIST", "SUM", "AVG"])
        value = self.expression(variables)
        if word in ("SUM", "AVG"):
            # What is not a number becomes None.
            value = "*", value, item(1)
        if word == "COUNT" and self.rng.random() < 0.4:
            return "aggregate", word, False, None
        return "aggregate", word, self.rng.random() < 0.3, value


def random_query(rng, nodes, brackets=False, widths=None):
    """It may call the relations whose widths are given."""
    maker = Maker(rng, nodes, brackets, widths or {})
    variables = ["x", "y", "z"][: rng.randint(1, 3)]
    while not can_run(elements := maker.group(variables, 0, 4), set(), set(variables)):
        pass
    variables += maker.extend(elements, variables, 0, 0.4)
    columns = maker.columns(variables)
    having = descending = limit = None
    if columns[-1][0] == "aggregate" and rng.random() < 0.4:
        having = "test", maker.aggregate(variables), rng.choice("≥<≠"), item(2)
    if rng.random() < 0.3 and "LIST" not in str(columns):
        descending, limit = [rng.random() < 0.5 for _ in columns], rng.choice([None, 3])
    return Query(variables, elements, columns, having, descending, limit)


def can_run(elements, bound, wanted):
    """Whether some order binds the wanted variables, and each before it is needed."""
    bound, waiting = set(bound), list(elements)
    while ready := [each for each in waiting if _is_ready(each, bound)]:
        bound |= bound_by(ready)
        waiting = [each for each in waiting if each not in ready]
    return not waiting and wanted <= bound


def _is_ready(element, bound):
    if variables_in(element) - bound_by([element]) - bound:
        return False
    if element[0] == "group":
        early = [each for each in element[2] if not variables_in(each) & set(element[1][1:])]
        return can_run(early, bound - set(element[1]), {element[1][0]})
    return element[0] != "or" or all(can_run(each, bound, set()) for each in element[1])


def bound_by(elements):
    """The variables that the elements bind to an item, whatever an OPTIONAL finds."""
    bound = set()
    for kind, *rest in elements:
        if kind == "or":
            bound |= set.intersection(*map(bound_by, rest[0]))
        elif kind == "group":
            bound |= bound_by(rest[1]) - set(rest[0])
        elif kind in ("triple", "in", "call"):
            bound |= variables_in(rest)
    return bound


def variables_in(term):
    if isinstance(term, Variable):
        return {term.name}
    if not isinstance(term, list | tuple):
        return set()
    own = term[1] if term and term[0] == "group" else ()
    return set().union(*map(variables_in, term)).difference(own)


def shuffled(rng, query):
    """With its elements in another order. Only that of the OPTIONALs among themselves matters."""
    optionals = (each for each in query.elements if each[0] == "optional")
    order = rng.sample(query.elements, len(query.elements))
    return query._replace(elements=[next(optionals) if e[0] == "optional" else e for e in order])


def text_of(query):
    """The text, and its parameters."""
    columns = (f"{_text(column)} AS c{place}" for place, column in enumerate(query.columns))
    text = f"{', '.join(query.variables)} | {_all(query.elements)} SELECT {', '.join(columns)}"
    text = "".join(_rule_text(*rule) for layer in query.rules for rule in layer) + text
    if query.having:
        text += f" HAVING {_text(query.having)}"
    if query.descending:
        keys = (f"c{place}{' DESC' * down}" for place, down in enumerate(query.descending))
        text += f" ORDER BY {', '.join(keys)}" + f" LIMIT {query.limit}" * bool(query.limit)
    values = {f"k{n}": VALUES[_UNUSUAL[int(n)]] for n in re.findall(r"\$k(\d+)", text)}
    return text, values | {name: name.split("_")[1:] for name in re.findall(r"\$(list\w*)", text)}


def _rule_text(name, rule):
    listed = ", ".join(sorted(set(rule.variables) - variables_in(rule.columns)))
    head = (f'"{c[1:-1]}"' if c in ("'a'", "'absent'") else _text(c) for c in rule.columns)
    return f"RULE {name}({', '.join(head)}) IF {listed and listed + ' | '}{_all(rule.elements)};\n"


def _all(elements):
    return " AND ".join(map(_text, elements))


def _text(part):
    if isinstance(part, str):
        value = VALUES[part]
        is_bare = type(value) is str and (value.isalpha() or value in LITERALS)
        return str(value) if is_bare or type(value) in (int, float) else f"$k{_UNUSUAL.index(part)}"
    match part:
        case Variable(name):
            return name
        case Several(members, is_parameter):
            names = list(map(_text, members))
            return "_".join(["$list", *names]) if is_parameter else f"{{{', '.join(names)}}}"
        case Triple():
            return "[{} OF {} IS {}]".format(*map(_text, part))
        case Derived():
            return "({} OF {})".format(*map(_text, part))
        case "triple", attribute, object_, value, repeat:
            return f"{_text(attribute)}{repeat} OF {_text(object_)} IS {_text(value)}"
        case ("not" | "optional") as word, elements:
            return f"{word.upper()} ({_all(elements)})"
        case "or", branches:
            return "(" + " OR ".join(map(_all, branches)) + ")"
        case "group", variables, elements:
            return f"({', '.join(variables)} | {_all(elements)})"
        case "test", left, relation, right:
            return f"({_text(left)} {relation} {_text(right)})"
        case ("in" | "not in") as word, member, members:
            return f"{_text(member)} {word.upper()} {{{', '.join(map(_text, members))}}}"
        case "call", name, *arguments:
            return f"{name}({', '.join(map(_text, arguments))})"
        case "assign", variable, value:
            return f"{variable.name} := {_text(value)}"
        case "aggregate", word, is_distinct, value:
            return f"{word}({'DISTINCT ' * is_distinct}{'*' if value is None else _text(value)})"
        case ("+" | "*") as sign, left, right:
            return f"({_text(left)} {sign} {_text(right)})"
        case "FIELD", document:
            return f'FIELD({_text(document)}, "k")'
        case word, *arguments:
            return f"{word}({', '.join(map(_text, arguments))})"
    return "ANY"
