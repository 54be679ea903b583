"""Divides the elements of a FOREACH into stages, and knows which itemvars each one binds.

A run of elements that only ask the store is one stage, which the planner may take in any order.
A list, a `:=`, a test and a matching procedure are each a stage of their own, in the order written.
So is an OPTIONAL, which lets the required searches go first.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from leaplang import checked, symbols
from leaplang.check import calls
from leaplang.check.associations import is_arithmetic
from leaplang.check.expressions import Expressions
from leaplang.checked import Statement
from leaplang.parse.program_tree import Foreach, Group
from leaplang.search import builder
from leaplang.search.safety import Bindings, places_in_triples
from leaplang.syntax import tree
from leaplang.syntax.tree import Node


class Stage(NamedTuple):
    kind: str
    """store, list, matching, choice, optional or test. A `:=` is a list of one item."""
    nodes: list[Node]
    bound: frozenset[int]
    """The itemvars that are bound before it."""
    binds: list[int]


def matching_procedure(leaf: Node) -> symbols.Procedure | None:
    symbol = calls.split_call(leaf)[0] if isinstance(leaf, tree.Name | tree.Call) else None
    return symbol if isinstance(symbol, symbols.Procedure) and symbol.is_matching else None


def unmarked(node: Node) -> Node:
    return (calls.binding_of(node) or ("", node))[1]


def groups_in(node: Node) -> list[Group]:
    return [each for each in tree.walk(node) if isinstance(each, Group)]


def _leaves(node: Node) -> Iterator[Node]:
    """Also those inside groups."""
    for leaf in builder.leaves(node):
        yield from _leaves(leaf.elements) if isinstance(leaf, Group) else [leaf]


def _operands(leaf: Node) -> Iterator[Node]:
    for part in builder.membership(leaf) or [leaf]:
        yield from places_in_triples(part)


def _asks_store(leaf: Node) -> bool:
    return builder.asks_store(leaf) and not any(map(calls.binding_of, _operands(leaf)))


class Division(Bindings):
    """The listed itemvars come first, and then those of the groups."""

    def __init__(self, check: Expressions, loop: Foreach, body: list[Statement]) -> None:
        self._check, self._loop, self._body = check, loop, body
        self._groups = groups_in(loop.elements)
        own = [variable for group in self._groups for variable in group.variables]
        super().__init__([*loop.variables, *own], self._bound_by)
        self._questioned = {index for index, has_mark in enumerate(loop.optional) if has_mark}
        self._computing: set[int] = set()
        """The identities of the assignments that can bind."""
        self._find_computing()

    def _find_computing(self) -> None:
        """An assignment to an itemvar that other elements bind is a test, as any expression is.

        Only one that is an element by itself, and comes before those, can bind such an itemvar.
        """
        nodes = tree.walk(self._loop.elements)
        assignments = [each for each in nodes if isinstance(each, tree.Assignment)]
        if not assignments:
            return
        scopes = [self._loop.elements, *(group.elements for group in self._groups)]
        searched = set().union(*map(self.binds, scopes))
        elements = {id(tree.bare(each)) for scope in scopes for each in builder.conjuncts(scope)}
        for each in assignments:
            index = self.index(each.target)
            is_element = id(each) in elements and index not in self._questioned
            if index is not None and (is_element or index not in searched):
                self._computing.add(id(each))

    def own(self, group: Group) -> list[int]:
        return [index for index in map(self.index, group.variables) if index is not None]

    def uses(self, node: Node) -> dict[int, Node]:
        """Without the itemvars of the groups in it."""
        found = super().uses(node)
        for group in groups_in(node) if self._groups else ():
            for index in self.own(group):
                del found[index]
        return found

    def _bound_by(self, leaf: Node) -> Iterable[Node]:
        if (inner := builder.optional(leaf)) is not None:
            return [self.variables[index] for index in self.binds(inner)]
        if isinstance(leaf, Group):
            bound = self.binds(leaf.elements).difference(self.own(leaf))
            return [self.variables[index] for index in bound]
        if isinstance(leaf, tree.Assignment):
            return [leaf.target] * (id(leaf) in self._computing)
        if _asks_store(leaf):
            return _operands(leaf)
        if isinstance(leaf, tree.Call) and (procedure := matching_procedure(leaf)):
            pairs = zip(procedure.formals, leaf.arguments, strict=False)
            return [unmarked(argument) for formal, argument in pairs if "?" in formal.qualifiers]
        return (builder.membership(leaf) or ())[:1]

    def check(self, elements: Node) -> None:
        for group in reversed(self._groups):
            self.check_scope(self.own(group), group.elements)
        self.check_scope(range(len(self._loop.variables)), elements)

    def stages(self, elements: Node, bound: frozenset[int]) -> list[Stage]:
        stages: list[Stage] = []
        waiting = [elements]
        while waiting:
            position = next((n for n, each in enumerate(waiting) if self._is_ready(each, bound)), 0)
            if builder.optional(waiting[position]):
                position = self._required_search(waiting, bound) or position
            node = waiting.pop(position)
            kind = self._kind(node, bound)
            if kind == "and":
                inner = tree.bare(node)
                waiting[position:position] = inner.operands if isinstance(inner, tree.Chain) else []
                continue
            binds = [] if kind == "test" else sorted(self.binds(node) - bound)
            self.check_bound(node, bound.union(binds, self._questioned if kind == "test" else ()))
            if kind == "optional" and not binds:
                raise node.at.error("this OPTIONAL has no itemvar of its own to bind")
            if kind == "store" and stages and stages[-1].kind == kind and self._is_steady(node):
                stages[-1].nodes.append(node)
                stages[-1].binds.extend(binds)
            else:
                stages.append(Stage(kind, [node], bound, binds))
            bound = bound.union(binds)
        return stages

    def _required_search(self, waiting: list[Node], bound: frozenset[int]) -> int | None:
        """The position of an element that is no OPTIONAL, and can bind an itemvar now."""
        for position, node in enumerate(waiting):
            binds = self._kind(node, bound) not in ("optional", "test")
            if binds and self.binds(node) - bound and self.needs(node) <= bound:
                return position
        return None

    def _kind(self, node: Node, bound: frozenset[int]) -> str:
        if builder.optional(node):
            return "optional"
        inner, uses = tree.bare(node), self.uses(node).keys()
        is_store = all(
            _asks_store(leaf) and not is_arithmetic(self._check, leaf) for leaf in _leaves(node)
        )
        if inner is not node and not (uses and is_store) and uses <= bound:
            return "test"
        if isinstance(inner, tree.Chain) and inner.kind == "AND":
            return "and"
        if is_store:
            return "store"
        if inner is node and matching_procedure(node):
            return "matching"
        if not self.binds(node) - bound:
            return "test"
        if builder.branches(node) or isinstance(inner, Group):
            return "choice"
        return "list" if inner is node or isinstance(inner, tree.Assignment) else "test"

    def _is_ready(self, node: Node, bound: frozenset[int]) -> bool:
        """A search can wait for its itemvars to be bound. Other elements keep their place."""
        kind = self._kind(node, bound)
        is_group = isinstance(tree.bare(node), Group)
        is_compound = is_group or builder.negated(node) is not None or builder.branches(node)
        searches = any(builder.optional(leaf) or self._bound_by(leaf) for leaf in _leaves(node))
        can_wait = kind == "store" or (kind != "and" and is_compound and searches)
        return not can_wait or self.needs(node) <= bound

    def check_bound(self, node: Node, bound: frozenset[int]) -> None:
        for index, use in self.uses(node).items():
            if index not in bound:
                raise use.at.error(
                    f"{use.at.text} is not bound yet; this element must follow one that binds it"
                )

    def _is_steady(self, node: Node) -> bool:
        """Whether its operands may be read early, along with those of the elements before it."""
        for leaf in _leaves(node):
            for operand in _operands(leaf):
                index = self.index(operand)
                if isinstance(operand, tree.Literal) or (
                    index is not None and index not in self._questioned
                ):
                    continue
                symbol = operand.symbol if isinstance(operand, tree.Name) else None
                if isinstance(symbol, symbols.Variable):
                    if symbol.type.kind != "item" or self._may_change(symbol):
                        return False
                elif not (isinstance(symbol, symbols.Predeclared) and symbol.name == "ANY"):
                    return False
        return True

    def _may_change(self, variable: symbols.Variable) -> bool:
        if isinstance(variable, symbols.DeclaredItem):
            return False
        if variable.by_reference or variable.definition:
            return checked.has_effects(self._body)
        if variable in checked.changed_variables(self._body):
            return True
        return variable.is_shared and checked.has_effects(self._body)
