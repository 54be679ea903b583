"""Tells whether a test only puts a variable in a range, which an index can then look up."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from leaplang.pattern import Bound, Formula, Slot
from leaplang.query.functions import FUNCTIONS
from leaplang.query.operations import OPERATORS
from leaplang.syntax import tree
from leaplang.syntax.tree import Node

_MIRRORED = {"<": ">", "≤": "≥", ">": "<", "≥": "≤", "=": "="}
_RELATIONS: dict[str, Any] = {"<": "<", "≤": "<", ">": ">", "≥": ">", "=": "="}


def bounds_of(
    test: Node,
    variable: Callable[[Node], int | None],
    formula: Callable[[Node], Formula],
    slots: list[Slot],
) -> tuple[Bound, ...]:
    """`variable` gives a node's slot, if it is one. `formula` compiles with those `slots`."""
    test = tree.bare(test)
    comparisons: list[tuple[Node, str, Node]] = []
    if isinstance(test, tree.Call) and test.callee.word == "STARTS_WITH":
        comparisons.append((test.arguments[0], "prefix", test.arguments[1]))
    elif isinstance(test, tree.Chain) and all(each.kind in _MIRRORED for each in test.operators):
        for operator, (left, right) in zip(test.operators, pairwise(test.operands), strict=True):
            is_mirrored = variable(left) is None
            kind = _MIRRORED[operator.kind] if is_mirrored else operator.kind
            comparisons.append((right, kind, left) if is_mirrored else (left, kind, right))
    slot, *others = {variable(left) for left, _, _ in comparisons} or {None}
    if slot is None or others or not all(_is_constant(right) for _, _, right in comparisons):
        return ()
    bounds = []
    for _, kind, right in comparisons:
        holds = FUNCTIONS["STARTS_WITH"].compute if kind == "prefix" else OPERATORS[kind]
        sources: tuple[Slot, ...] = (_source(right := tree.bare(right)),)
        compute = None
        if not isinstance(right, tree.Literal | tree.Parameter):
            compute, used, _, reads_store = formula(right)[:4]
            if reads_store:
                return ()
            sources = tuple(slots[each] for each in used)
        bounds.append(Bound(slot, _RELATIONS.get(kind, "prefix"), holds, sources, compute))
    return tuple(bounds)


def _is_constant(node: Node) -> bool:
    """A bare name does not count, since what it means depends on the store."""
    nodes = list(tree.walk(node))
    callees = {id(each.callee) for each in nodes if isinstance(each, tree.Call)}
    return not any(isinstance(each, tree.Name) and id(each) not in callees for each in nodes)


def _source(node: Node) -> Slot:
    if isinstance(node, tree.Parameter):
        return Slot("parameter", node.name, node.at.place)
    return Slot("literal", node.value if isinstance(node, tree.Literal) else None, node.at.place)
