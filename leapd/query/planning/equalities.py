"""Finds the tests such as `(a = b + 1)`, by which two unconnected elements can be joined."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from leaplang.pattern import Element, RuleElement, Term, TestElement, TripleElement


class Side(NamedTuple):
    term: Term
    slots: tuple[int, ...]
    """Those of the whole test, which the term's arguments count."""
    read: frozenset[int]


class Equality(NamedTuple):
    """A test that holds only if its two sides are equal."""

    earlier: Side
    own: Side
    """It is computed from what a step binds, and the other from what is known before."""


def equalities_in(element: Element) -> Iterator[Equality]:
    """Each comes both ways round."""
    if isinstance(element, TestElement) and element.term is not None:
        for operands in _equated(element.term):
            if all(part.value is not None for term in operands for part in _parts_of(term)):
                left, right = (_side(term, element.slots) for term in operands)
                yield from (Equality(left, right), Equality(right, left))


def can_be_listed(element: Element) -> bool:
    """Whether its matches are no more than the store or a table of rules already holds."""
    is_triple = isinstance(element, TripleElement) and not element.repeat
    return is_triple or isinstance(element, RuleElement)


def _equated(term: Term) -> Iterator[tuple[Term, ...]]:
    if term.name in ("=", "EQU"):
        yield term.operands
    elif term.name in ("AND", "truth"):
        for operand in term.operands:
            yield from _equated(operand)


def _parts_of(term: Term) -> Iterator[Term]:
    yield term
    for operand in term.operands:
        yield from _parts_of(operand)


def _side(term: Term, slots: tuple[int, ...]) -> Side:
    read = (slots[part.value] for part in _parts_of(term) if part.name == "argument")
    return Side(term, slots, frozenset(read))
