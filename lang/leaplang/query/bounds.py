"""Finds the range in which a test puts a variable, which an index can then look up."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise, product, starmap
from typing import Any, NamedTuple

from leaplang.pattern import Bound, Formula, Slot
from leaplang.query.functions import FUNCTIONS
from leaplang.query.operations import OPERATORS
from leaplang.syntax import tree
from leaplang.syntax.tree import Node

_MIRRORED = {"<": ">", "≤": "≥", ">": "<", "≥": "≤", "=": "="}
_RELATIONS: dict[str, Any] = {"<": "<", "≤": "<", ">": ">", "≥": ">", "=": "="}
_MOST_PARTS = 8


class _Comparison(NamedTuple):
    slot: int
    kind: str
    """An operator, with the variable on its left, or "prefix"."""
    constant: Node


class Bounder:
    def __init__(
        self,
        variable: Callable[[Node], int | None],
        formula: Callable[[Node], Formula],
        slots: list[Slot],
    ) -> None:
        """`variable` gives a node's slot, if it is one. `formula` compiles with those `slots`."""
        self._variable = variable
        self._formula = formula
        self._slots = slots

    def exact(self, test: Node) -> tuple[Bound, ...]:
        """Bounds of one variable that say all that the test says, if there are such."""
        found = self._comparisons(tree.bare(test))
        if len({each.slot for each in found}) != 1:
            return ()
        bounds = tuple(filter(None, map(self._bound, found)))
        return bounds if len(bounds) == len(found) else ()

    def implied(self, test: Node) -> tuple[Bound, ...]:
        """Such as `t ≤ $t`, for the test of a next page: `t < $t OR (t = $t AND x > $x)`."""
        return tuple(filter(None, map(self._bound, self._implied(test))))

    def _implied(self, test: Node) -> list[_Comparison]:
        test = tree.bare(test)
        if not (isinstance(test, tree.Chain) and test.kind in ("AND", "OR")):
            return self._comparisons(test)[:_MOST_PARTS]
        if len(test.operands) > _MOST_PARTS:
            return []
        found, *branches = map(self._implied, test.operands)
        for branch in branches:
            if test.kind == "AND":
                found = found + branch
            else:
                found = list(filter(None, starmap(_either, product(found, branch))))
            del found[_MOST_PARTS:]
        return found

    def _comparisons(self, test: Node) -> list[_Comparison]:
        """Empty unless the test only compares variables with constants."""
        sides: list[tuple[Node, str, Node]] = []
        if isinstance(test, tree.Call) and test.callee.word == "STARTS_WITH":
            sides.append((test.arguments[0], "prefix", test.arguments[1]))
        elif isinstance(test, tree.Chain) and all(o.kind in _MIRRORED for o in test.operators):
            pairs = pairwise(test.operands)
            for operator, (left, right) in zip(test.operators, pairs, strict=True):
                is_mirrored = self._variable(left) is None
                kind = _MIRRORED[operator.kind] if is_mirrored else operator.kind
                sides.append((right, kind, left) if is_mirrored else (left, kind, right))
        found = []
        for left, kind, right in sides:
            if (slot := self._variable(left)) is None or not _is_constant(right):
                return []
            found.append(_Comparison(slot, kind, tree.bare(right)))
        return found

    def _bound(self, comparison: _Comparison) -> Bound | None:
        """None if its constant depends on the store."""
        slot, kind, constant = comparison
        holds = FUNCTIONS["STARTS_WITH"].compute if kind == "prefix" else OPERATORS[kind]
        sources: tuple[Slot, ...] = (_source(constant),)
        compute = None
        if not isinstance(constant, tree.Literal | tree.Parameter):
            compute, used, _, reads_store = self._formula(constant)[:4]
            if reads_store:
                return None
            sources = tuple(self._slots[each] for each in used)
        relation = _RELATIONS.get(kind, "prefix")
        return Bound(slot, relation, kind in ("<", ">"), holds, sources, compute)


def _either(one: _Comparison, other: _Comparison) -> _Comparison | None:
    """One that holds if either does."""
    # As nodes, the literals 1 and TRUE are equal.
    if one.slot != other.slot or _spelling(one.constant) != _spelling(other.constant):
        return None
    kinds = {one.kind, other.kind}
    if len(kinds) == 1:
        return one
    wider = (kind for kind, strict in ("≤<", "≥>") if kinds <= {kind, strict, "="})
    return next((one._replace(kind=kind) for kind in wider), None)


def _spelling(node: Node) -> tuple[Node, list[str]]:
    return node, [each.at.text for each in tree.walk(node) if isinstance(each, tree.Literal)]


def _is_constant(node: Node) -> bool:
    """A bare name does not count, since what it means depends on the store."""
    nodes = list(tree.walk(node))
    callees = {id(each.callee) for each in nodes if isinstance(each, tree.Call)}
    return not any(isinstance(each, tree.Name) and id(each) not in callees for each in nodes)


def _source(node: Node) -> Slot:
    if isinstance(node, tree.Parameter):
        return Slot("parameter", node.name, node.at.place)
    return Slot("literal", node.value if isinstance(node, tree.Literal) else None, node.at.place)
