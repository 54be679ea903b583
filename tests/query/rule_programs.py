"""Random programs of rules: recursive in every way, with NOT, OPTIONAL and aggregates between."""

import re

from leapclient import ANY
from tests.query.generators import (
    ATTRIBUTES,
    Maker,
    Query,
    Variable,
    can_run,
    item,
    random_query,
    variables_in,
)

_W, _X, _Y, _Z = map(Variable, "wxyz")


def random_program(rng, nodes):
    """A query that calls some of its rules."""
    layers, widths = [], {}
    for number in range(rng.randint(1, 3)):
        make = rng.choice([_classic, _classic, _recursive, _computing, _summary])
        layers.append(layer := make(rng, nodes, f"d{number}", widths))
        widths = widths | {name: len(rule.columns) for name, rule in layer}
    name, rule = layers[-1][0]
    if rng.random() < 0.5:
        while f"'{name}'" not in str(query := random_query(rng, nodes, widths=widths)):
            pass
        return query._replace(rules=tuple(layers))
    # Constants, or a few bindings, make the call one that derives only what it needs.
    arguments = [rng.choice([each, each, rng.choice(nodes)]) for each in (_X, _Y, _Z, _W)]
    elements = [("call", name, *arguments[: len(rule.columns)])]
    if not variables_in(elements) or rng.random() < 0.3:
        elements.append(_step(rng, rng.choice(nodes), rng.choice([_X, _Y]), {}))
    columns = list(map(Variable, sorted(variables_in(elements))))
    return _rule(columns, elements)._replace(rules=tuple(layers))


def _rule(head, elements, variables=None):
    return Query(variables or sorted(variables_in(elements)), elements, head, None, None, None)


def _step(rng, start, end, widths):
    pairs = [name for name, width in widths.items() if width == 2]
    if pairs and rng.random() < 0.5:
        return "call", rng.choice(pairs), start, end
    return "triple", rng.choice(ATTRIBUTES), *rng.choice([(start, end), (end, start)]), ""


def _classic(rng, nodes, name, widths):
    """Left-linear, right-linear, non-linear and same-generation rules, in any mix."""

    def step(*ends):
        return _step(rng, *ends, widths)

    bodies = [
        [("call", name, _X, _Y), step(_Y, _Z)],
        [step(_X, _Y), ("call", name, _Y, _Z)],
        [step(_X, _Y), ("call", name, _Y, _Z), ("not", [step(_Y, rng.choice([*nodes, ANY]))])],
        [("call", name, _X, _Y), step(_Y, _Z), ("not", [step(_Z, _Y), step(_Y, ANY)])],
        [("call", name, _X, _Y), ("call", name, _Y, _Z)],
        [step(_X, _Y), ("call", name, _Y, _W), step(_W, _Z)],
        [("or", [[("call", name, _Z, _X)], [("call", name, _X, _Z), step(_X, _Z)]])],
    ]
    chosen = [[step(_X, _Z)], *rng.sample(bodies, rng.choice([1, 1, 2]))]
    return [(name, _rule([_X, _Z], body)) for body in chosen]


def _body(maker):
    variables = ["x", "y", "z"][: maker.rng.randint(1, 3)]
    while not can_run(elements := maker.group(variables, 0, 3), set(), set(variables)):
        pass
    return variables, elements


def _head(rng, variables, width):
    constants = [item("a"), item("absent"), item(2)]
    return rng.choices([*map(Variable, variables * 9), *constants], k=width)


def _recursive(rng, nodes, name, widths):
    own = {each: rng.randint(1, 3) for each in [name, name + "b"][: rng.randint(1, 2)]}
    layer = []
    for each, width in own.items():
        for callable_ in (widths, *[own | widths] * rng.randint(1, 2)):
            maker = Maker(rng, nodes, False, callable_)
            while not _is_monotone((body := _body(maker))[1], own):
                pass
            layer.append((each, _rule(_head(rng, body[0], width), body[1], body[0])))
    return layer


def _is_monotone(elements, own):
    """Whether the calls of those relations stand outside all but ORs."""
    return all(
        all(_is_monotone(branch, own) for branch in each[1])
        if each[0] == "or"
        else each[0] == "call" or not any(f"'{name}'" in str(each) for name in own)
        for each in elements
    )


def _extended(rng, nodes, widths):
    maker = Maker(rng, nodes, False, widths)
    variables, elements = _body(maker)
    return maker, variables + maker.extend(elements, variables, 0, 0.6), elements


def _computing(rng, nodes, name, widths):
    _, variables, elements = _extended(rng, nodes, widths)
    return [
        (name, _rule([*_head(rng, variables, 1), Variable(variables[-1])], elements, variables))
    ]


def _summary(rng, nodes, name, widths):
    maker, variables, elements = _extended(rng, nodes, widths)
    # In a head, a bare name is a variable.
    while re.search("LIST|\"'", str(aggregate := maker.aggregate(variables))):
        pass
    keys = [Variable(rng.choice(variables))][: rng.random() < 0.8]
    return [(name, _rule([*keys, aggregate], elements, variables))]
