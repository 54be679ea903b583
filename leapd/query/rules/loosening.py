"""Lets a recursion demand rows of a relation that it denies.

Such a demand depends on the recursion, which depends on the denied rows, so no order could derive
them. But a demand may ask for too much. So it is taken from a *loose* twin of the recursion, which
has no NOT and therefore waits for nothing.
"""

from __future__ import annotations

from collections.abc import Iterable

from leapd.query.rules import bodies
from leapd.query.rules.bodies import Elements
from leapd.tasks.pieces import Pause
from leaplang.pattern import Element, NotElement, OrElement, Rule, RuleElement, Summary

Rules = dict[str, list[Rule] | Summary]


def loosen(rules: Rules, widths: dict[str, int], demand: str, pause: Pause) -> None:
    """Rewrites the first rule of the demand, which is the one from outside."""
    definitions = {name: tuple(e) if isinstance(e, list) else e for name, e in rules.items()}
    circle = next(names for names in bodies.in_components(definitions) if demand in names)
    waiting = [(demand, demand)]

    def to_twin(element: Element) -> Element:
        if not (isinstance(element, RuleElement) and element.relation in circle):
            return element
        if (twin := f"{element.relation} without NOT") not in rules:
            rules[twin], widths[twin] = [], widths[element.relation]
            waiting.append((element.relation, twin))
        return RuleElement(twin, element.arguments)

    while waiting:
        pause()
        name, twin = waiting.pop()
        own = rules[name]
        assert isinstance(own, list)
        changed = own[:1] if name == demand else own
        loose = [Rule(r.head, bodies.with_leaves(_undenied(r.elements), to_twin)) for r in changed]
        rules[twin] = loose + own[len(changed) :]


def _undenied(elements: Iterable[Element]) -> Elements:
    return tuple(
        OrElement(tuple(map(_undenied, each.branches))) if isinstance(each, OrElement) else each
        for each in elements
        if not (isinstance(each, NotElement) and bodies.calls_in([each]))
    )
