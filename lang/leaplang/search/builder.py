"""Turns the elements of a FOREACH, as parsed, into those of a Pattern.

A derived set or a bracketed triple in the place of an item becomes a hidden slot, and one more
element that binds it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Literal, cast

from leaplang.pattern import BracketElement, Element, NotElement, OrElement, TripleElement
from leaplang.syntax import tree
from leaplang.syntax.tree import Node


def conjuncts(node: Node) -> Iterator[Node]:
    inner = tree.bare(node)
    if isinstance(inner, tree.Chain) and inner.kind == "AND":
        for operand in inner.operands:
            yield from conjuncts(operand)
    else:
        yield node


def negated(node: Node) -> Node | None:
    node = tree.bare(node)
    return node.operand if isinstance(node, tree.Prefix) and node.operator == "NOT" else None


def optional(node: Node) -> Node | None:
    node = tree.bare(node)
    return node.operand if isinstance(node, tree.Prefix) and node.operator == "OPTIONAL" else None


def branches(node: Node) -> list[Node]:
    """Those of an OR. Other nodes have none."""
    node = tree.bare(node)
    return node.operands if isinstance(node, tree.Chain) and node.kind == "OR" else []


def membership(node: Node) -> tuple[Node, Node] | None:
    node = tree.bare(node)
    if isinstance(node, tree.Chain) and node.kind == "IN" and len(node.operands) == 2:
        return node.operands[0], node.operands[1]
    return None


def leaves(node: Node) -> Iterator[Node]:
    """The elements under all ANDs, ORs and NOTs."""
    for each in conjuncts(node):
        inner = negated(each)
        groups = branches(each) if inner is None else [inner]
        for group in groups:
            yield from leaves(group)
        if not groups:
            yield tree.bare(each)


def is_derived(node: Node) -> bool:
    triple = tree.as_triple(tree.bare(node))
    return triple is not None and not tree.is_whole(triple)


def asks_store(leaf: Node) -> bool:
    """Whether it is a triple, or membership in a derived set."""
    pair = membership(leaf)
    return is_derived(pair[1]) if pair else tree.is_whole(tree.as_triple(leaf))


class PatternBuilder(ABC):
    def __init__(self) -> None:
        self.labels: list[str] = []

    @abstractmethod
    def hidden_slot(self, node: Node) -> int:
        """A new FREE slot."""

    @abstractmethod
    def item_slot(self, node: Node, elements: list[Element]) -> int:
        """The slot for a variable, or for an expression that gives one item."""

    @abstractmethod
    def list_slot(self, label: str, node: Node, members: tuple[int, ...]) -> int:
        """A new slot that stands for the items of some fixed slots."""

    @abstractmethod
    def is_fixed(self, slot: int) -> bool:
        """Whether the slot holds one item when the search starts."""

    def add(self, node: Node, elements: list[Element]) -> None:
        """Adds one conjunct. Subclasses see first to the leaves that do not ask the store."""
        if (inner := negated(node)) is not None:
            elements.append(NotElement(self.group(inner)))
        elif alternatives := branches(node):
            elements.append(OrElement(tuple(map(self.group, alternatives))))
        elif pair := membership(node):
            self._triple(pair[1], elements, self.term(pair[0], elements))
        else:
            self._triple(node, elements)

    def group(self, node: Node) -> tuple[Element, ...]:
        elements: list[Element] = []
        for each in conjuncts(node):
            self.add(each, elements)
        return tuple(elements)

    def term(self, node: Node, elements: list[Element]) -> int:
        node = tree.bare(node)
        if isinstance(node, tree.Bracket):
            parts = triple_parts(node.triple)
            slot = self.hidden_slot(node)
            elements.append(BracketElement(slot, *(self.term(part, elements) for part in parts)))
        elif is_derived(node):
            slot = self.hidden_slot(node)
            self._triple(node, elements, slot)
        elif tree.as_triple(node):
            raise node.at.error("a triple stands for an item only between [ and ]")
        else:
            slot = self.item_slot(node, elements)
        return slot

    def _triple(self, node: Node, elements: list[Element], asked: int = -1) -> None:
        triple = tree.as_triple(tree.bare(node))
        assert triple is not None
        first = self._attributes if triple.repeat else self.term
        attribute = asked if triple.attribute is None else first(triple.attribute, elements)
        ends = [asked if part is None else self.term(part, elements) for part in triple[1:3]]
        if triple.repeat and not self.is_fixed(attribute):
            raise tree.bare(node).at.error(
                f"the attribute before {triple.repeat} must be one known item, or a set of them"
            )
        repeat = cast(Literal["", "+", "*"], triple.repeat)
        elements.append(TripleElement(attribute, ends[0], ends[1], repeat))

    def _attributes(self, node: Node, elements: list[Element]) -> int:
        """The slot for what stands before + or *."""
        node = tree.bare(node)
        if not isinstance(node, tree.Collection):
            return self.term(node, elements)
        members = tuple(self.term(member, elements) for member in node.members)
        for member, slot in zip(node.members, members, strict=True):
            if not self.is_fixed(slot):
                raise member.at.error("each attribute of a path must be one known item")
        label = ", ".join(self.labels[slot] for slot in members)
        return self.list_slot(f"{{{label}}}", node, members)


def triple_parts(node: Node) -> list[Node]:
    """The attribute, object and value of what must be one plain triple."""
    triple = tree.as_triple(tree.bare(node))
    if triple is None or not tree.is_whole(triple):
        raise node.at.error("expected a triple: attribute ⊗ object ≡ value, or OF and IS")
    if triple.repeat:
        raise node.at.error(f"{triple.repeat} cannot follow the attribute here")
    return [part for part in triple[:3] if part is not None]
