"""Rewrites of linear recursion, in which a rule calls its own relation once.

Magic sets alone would answer `needs(git, z)` by deriving `needs(y, z)` for every y that git
reaches, which is the square of what was asked. If z is only passed along, it is enough to find
those y, and to try the rules that do not recurse on each. The literature calls that the context
transformation, or factoring.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from leapd.query.planning.elements import leaves, slots_of
from leapd.query.rules.bodies import Elements, owned_in, recursive_calls
from leapd.query.running.sorted_rows import Places
from leaplang.pattern import FREE, AssignElement, CallElement, Rule, RuleElement


class Recursion(NamedTuple):
    """A rule with its one recursive call set apart."""

    head: tuple[int, ...]
    call: tuple[int, ...]
    others: Elements


class Linear(NamedTuple):
    exits: list[Rule]
    onward: list[Recursion]
    """They move the bound arguments on, and pass the others along."""
    outward: list[Recursion]
    """They keep the bound arguments, and find more answers from an answer."""


def without_squaring(
    name: str, rules: tuple[Rule, ...], slots: Sequence[int], fresh: Callable[[int], int]
) -> tuple[Rule, ...]:
    """`p(x, z) IF p(x, y) AND p(y, z)` finds each pair many times. One step at a time does not."""
    exits = [rule for rule in rules if not recursive_calls(rule, [name])]
    squares = [rule for rule in rules if _is_square(name, rule, slots)]
    is_plain = not any(owned_in(rule.elements) for rule in exits)
    if not (squares and exits and is_plain and len(exits) + len(squares) == len(rules)):
        return rules
    start = fresh(squares[0].head[0])
    steps = (
        Rule((start, rule.head[1]), (RuleElement(name, (start, rule.head[0])), *rule.elements))
        for rule in exits
    )
    return *exits, *steps


def _is_square(name: str, rule: Rule, slots: Sequence[int]) -> bool:
    calls = [call.arguments for call in recursive_calls(rule, [name])]
    if not len(rule.head) == len(calls) == len(rule.elements) == 2:
        return False
    start, end = rule.head
    return any(
        (first[0], first[1], second[1]) == (start, second[0], end)
        and _are_variables((start, first[1], end), slots)
        for first, second in (calls, calls[::-1])
    )


def keeps_its_start(name: str, rules: tuple[Rule, ...]) -> bool:
    """Whether each recursive call has the first argument of its rule's head."""
    calls = ((rule, call) for rule in rules for call in recursive_calls(rule, [name]))
    return all(call.arguments[0] == rule.head[0] for rule, call in calls)


def as_linear(
    name: str, rules: tuple[Rule, ...], bound: Places, slots: Sequence[int]
) -> Linear | None:
    """None unless each recursive rule is of one of the two kinds, and some rule is onward."""
    linear = Linear([], [], [])
    free = tuple(place for place in range(len(rules[0].head)) if place not in bound)
    for rule in rules:
        calls = recursive_calls(rule, [name])
        if not calls:
            linear.exits.append(rule)
            continue
        others = tuple(each for each in rule.elements if each is not calls[0])
        recursion = Recursion(rule.head, calls[0].arguments, others)
        if len(calls) > 1:
            return None
        if _passes_along(recursion, bound, slots):
            linear.outward.append(recursion)
        elif _passes_along(recursion, free, slots) and not _may_run_away(recursion, slots):
            linear.onward.append(recursion)
        else:
            return None
    return linear if free and linear.onward else None


def _passes_along(recursion: Recursion, places: Places, slots: Sequence[int]) -> bool:
    head, call, others = recursion
    passed = [head[place] for place in places]
    rest = [each[n] for each in (head, call) for n in range(len(head)) if n not in places]
    rest += [slot for each in others for slot in slots_of(each)]
    is_same = passed == [call[place] for place in places]
    return is_same and _are_variables(passed, slots) and set(passed).isdisjoint(rest)


def _may_run_away(recursion: Recursion, slots: Sequence[int]) -> bool:
    """Whether the next arguments are ANY, or could be computed without end."""
    computing = (e for e in leaves(recursion.others) if isinstance(e, AssignElement | CallElement))
    computed = {slot for each in computing for slot in slots_of(each)}
    return any(slot in computed or not slots[slot] for slot in recursion.call)


def _are_variables(used: Sequence[int], slots: Sequence[int]) -> bool:
    return len(set(used)) == len(used) and all(slots[slot] == FREE for slot in used)
