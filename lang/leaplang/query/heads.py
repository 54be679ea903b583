"""What may stand in the head of a rule, and which variables it declares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from leaplang.syntax import tree
from leaplang.syntax.tree import Node

AGGREGATES = ("COUNT", "SUM", "MIN", "MAX", "AVG", "LIST")


class Argument(NamedTuple):
    """One place in a head."""

    value: Node | None
    """A variable, a constant, or what is aggregated. None for COUNT(*)."""
    aggregate: str = ""
    distinct: bool = False


def argument_of(node: Node) -> Argument:
    node = tree.bare(node)
    if isinstance(node, tree.Call) and is_aggregate(node):
        if not node.arguments:
            return Argument(None, "COUNT")
        value, distinct = aggregated(node)
        return Argument(value, node.callee.word, distinct and not is_extreme(node.callee.word))
    if isinstance(node, tree.Name) and node.word == "ANY":
        raise node.at.error("ANY cannot stand in the head of a rule")
    if not isinstance(node, tree.Name | tree.Literal | tree.Parameter):
        raise node.at.error(
            "a head has variables, constants and aggregates; "
            "to compute, write a variable here and give it its value with :="
        )
    return Argument(node)


def aggregated(call: tree.Call) -> tuple[Node, bool]:
    """What an aggregate other than COUNT(*) ranges over, and whether it says DISTINCT."""
    value, distinct = tree.bare(call.arguments[0]), False
    if isinstance(value, tree.Prefix) and value.operator == "DISTINCT":
        value, distinct = tree.bare(value.operand), True
    for nested in filter(is_aggregate, tree.walk(value)):
        raise nested.at.error("an aggregate cannot stand inside another")
    return value, distinct


def is_aggregate(node: Node) -> bool:
    return isinstance(node, tree.Call) and node.callee.word in AGGREGATES


def is_extreme(aggregate: str) -> bool:
    """Whether a binding that comes twice, or is outdone by another, leaves it as it is."""
    return aggregate in ("MIN", "MAX")


def variables_in(head: Sequence[Argument]) -> Iterator[tree.Name]:
    """Its bare names. One with a prefix is a constant."""
    for argument in head:
        nodes = list(tree.walk(argument.value)) if argument.value else []
        callees = {id(node.callee) for node in nodes if isinstance(node, tree.Call)}
        for node in nodes:
            is_name = node.at.kind == "name" and ":" not in node.at.text and id(node) not in callees
            if isinstance(node, tree.Name) and is_name and node.word != "ANY":
                yield node
