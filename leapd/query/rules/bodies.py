"""What can be told about the bodies of rules, and how they depend on one another."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence

from leapclient.errors import LimitExceeded
from leapd.query.planning.elements import groups_in, leaves, optionals
from leaplang.pattern import (
    Definition,
    Element,
    NotElement,
    OptionalElement,
    OrElement,
    Rule,
    RuleElement,
    Summary,
)
from leaplang.query.components import components

Elements = tuple[Element, ...]
_MOST_BRANCHES = 256


def calls_in(elements: Iterable[Element]) -> list[RuleElement]:
    return [each for each in leaves(elements) if isinstance(each, RuleElement)]


def owned_in(elements: Iterable[Element]) -> set[int]:
    """The slots that an OPTIONAL binds. Binding one beforehand would change what it means."""
    return {slot for each in optionals(elements) for slot in each.own}


def called_by(definition: Definition) -> list[str]:
    if isinstance(definition, Summary):
        return [definition.source]
    return [call.relation for rule in definition for call in calls_in(rule.elements)]


def width_of(definition: Definition) -> int:
    return len(definition.columns if isinstance(definition, Summary) else definition[0].head)


def in_components(relations: Mapping[str, Definition]) -> list[list[str]]:
    """Relations that depend on one another, each group after those that it calls."""
    return components({name: called_by(each) for name, each in relations.items()})


def is_recursive(names: Sequence[str], relations: Mapping[str, Definition]) -> bool:
    return len(names) > 1 or names[0] in called_by(relations[names[0]])


def denies_a_call(elements: Iterable[Element]) -> bool:
    """Whether more rows of some relation could mean fewer matches."""
    return any(
        denies_a_call(group) if isinstance(each, OrElement) else calls_in(group)
        for each in elements
        for group in groups_in(each)
    )


def with_groups(element: Element, groups: Sequence[Elements]) -> Element:
    if isinstance(element, OptionalElement):
        return OptionalElement(groups[0], element.own)
    return NotElement(groups[0]) if isinstance(element, NotElement) else OrElement(tuple(groups))


def with_leaves(elements: Iterable[Element], change: Callable[[Element], Element]) -> Elements:
    return tuple(
        with_groups(each, [with_leaves(group, change) for group in groups_in(each)])
        if groups_in(each)
        else change(each)
        for each in elements
    )


def split_at_calls(rules: Iterable[Rule], names: Container[str]) -> tuple[Rule, ...]:
    """The same union, as rules in which no OR has a call of those relations."""
    return tuple(split for rule in rules for split in _split(rule, names))


def _split(rule: Rule, names: Container[str]) -> Iterator[Rule]:
    waiting, count = [rule.elements], 1
    while waiting:
        elements = waiting.pop()
        for place, each in enumerate(elements):
            if isinstance(each, OrElement) and any(c.relation in names for c in calls_in([each])):
                before, after = elements[:place], elements[place + 1 :]
                waiting += [(*before, *branch, *after) for branch in reversed(each.branches)]
                if (count := count + len(each.branches) - 1) > _MOST_BRANCHES:
                    raise LimitExceeded(
                        f"the ORs with recursive calls in a rule make over {_MOST_BRANCHES} cases"
                    )
                break
        else:
            yield Rule(rule.head, elements)


def recursive_calls(rule: Rule, names: Container[str]) -> list[RuleElement]:
    """Those of a rule that has been split."""
    return [e for e in rule.elements if isinstance(e, RuleElement) and e.relation in names]
