"""Compiles a query: its elements to a pattern, and its names and parameters to slots."""

from __future__ import annotations

from collections.abc import Iterable

from leaplang.pattern import CallElement, Element, MemberElement, Pattern, Query, Slot
from leaplang.pausing import pause
from leaplang.query.columns import Columns
from leaplang.query.parser import ParsedQuery, QueryParser
from leaplang.search import builder
from leaplang.search.safety import Bindings, places_in_triples
from leaplang.syntax import tree
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node

_LONGEST_NESTING = 100


def compile_query(text: str) -> Query:
    parsed = QueryParser(text).query()
    pattern = _QueryPattern(parsed)
    elements = pattern.group(parsed.elements)
    pattern.bindings.check(parsed.elements)
    columns = Columns(parsed)
    limit, offset = (_row_count(parsed.counts.get(word)) for word in ("LIMIT", "OFFSET"))
    return Query(
        Pattern(elements, tuple(pattern.labels), tuple(range(len(parsed.variables)))),
        tuple(pattern.slots),
        tuple(columns.columns),
        columns.shown,
        columns.order,
        limit,
        offset or 0,
    )


def _row_count(token: Token | None) -> int | Slot | None:
    if token is None:
        return None
    if token.kind == "parameter":
        return Slot("parameter", token.value, token.place)
    return min(int(token.value), 2**61)


class _QueryPattern(builder.PatternBuilder):
    def __init__(self, query: ParsedQuery) -> None:
        super().__init__()
        self.slots: list[Slot] = []
        self.bindings = Bindings(query.variables, self._bound_by)
        for variable in query.variables:
            self._new(Slot("free", None, variable.at.place), variable.at.text)
        for node in tree.walk(query.elements):
            value = node.value if isinstance(node, tree.Literal) else None
            if isinstance(value, int) and not -(2**63) <= value < 2**63:
                raise node.at.error("an integer must fit in 64 bits")
            if isinstance(node, tree.Chain) and node.kind in tree.ASSOCIATIVE:
                self._check_length(node)

    def _check_length(self, chain: tree.Chain) -> None:
        if len(chain.operators) > _LONGEST_NESTING:
            raise chain.at.error(f"this is nested more than {_LONGEST_NESTING} deep")

    def _new(self, slot: Slot, label: str) -> int:
        pause()
        self.slots.append(slot)
        self.labels.append(label)
        return len(self.slots) - 1

    # What kind of element a leaf is

    def _is_constant(self, node: Node) -> bool:
        node = tree.bare(node)
        if isinstance(node, tree.Name):
            return self.bindings.index(node) is None and node.word != "ANY"
        return isinstance(node, tree.Literal | tree.Parameter)

    def _members(self, node: Node) -> list[Node] | None:
        """Those of a set or list that is known before the search starts."""
        node = tree.bare(node)
        if isinstance(node, tree.Collection) and all(map(self._is_constant, node.members)):
            return node.members
        return [node] if isinstance(node, tree.Parameter) else None

    def _searches(self, leaf: Node) -> bool:
        """Whether it can bind variables, as a test cannot."""
        if isinstance(leaf, tree.Call):
            from leaplang.query.predicates import is_function

            return not is_function(leaf.callee.word)
        if pair := builder.membership(leaf):
            item = tree.bare(pair[0])
            is_item = isinstance(item, tree.Name | tree.Bracket) or self._is_constant(item)
            return is_item and (self._members(pair[1]) is not None or builder.asks_store(leaf))
        return builder.asks_store(leaf)

    def _bound_by(self, leaf: Node) -> Iterable[Node]:
        if self._searches(leaf):
            operands = leaf.arguments if isinstance(leaf, tree.Call) else builder.membership(leaf)
            for operand in operands or [leaf]:
                yield from places_in_triples(operand)

    # Elements

    def add(self, node: Node, elements: list[Element]) -> None:
        inner = tree.bare(node)
        pair = builder.membership(inner)
        if not any(map(self._searches, builder.leaves(inner))):
            elements.append(self._test(node))
        elif isinstance(inner, tree.Call):
            arguments = tuple(self.term(argument, elements) for argument in inner.arguments)
            elements.append(CallElement(inner.at.text, arguments, inner.at.place))
        elif pair and (members := self._members(pair[1])) is not None:
            if tree.bare(pair[0]) == tree.Name(node.at, "ANY"):
                raise node.at.error("ANY can stand only in a triple")
            item = self.term(pair[0], elements)
            elements.append(MemberElement(item, tuple(map(self._plain_slot, members))))
        else:
            super().add(node, elements)

    def _test(self, node: Node) -> Element:
        from leaplang.query.predicates import compile_test

        for leaf in builder.leaves(node):
            if builder.is_derived(leaf):
                raise leaf.at.error("this triple lacks a part; write attribute OF object IS value")
            if isinstance(leaf, tree.Chain) and leaf.kind not in tree.RELATIONS:
                self._check_mixed(leaf)
            if isinstance(leaf, tree.Chain) and leaf.kind == "=" and leaf is node:
                self._check_equals(leaf)
        if isinstance(node, tree.Name | tree.Literal):
            raise node.at.error(
                f"expected an element such as attribute OF object IS value, found {node.at.text}"
            )
        return compile_test(node, self._plain_slot)

    def _check_mixed(self, chain: tree.Chain) -> None:
        others = [each for each in chain.operators if each.kind not in tree.ASSOCIATIVE]
        if len(others) < len(chain.operators):
            raise others[0].at.error(
                f"{others[0].at.describe()} cannot stand in a triple; put such a name in quotes"
            )

    def _check_equals(self, chain: tree.Chain) -> None:
        if builder.is_derived(chain.operands[0]) and not isinstance(
            chain.operands[1], tree.Chain | tree.Collection | tree.Parenthesised
        ):
            raise chain.operators[0].at.error("expected IS or ≡ before the value, found '='")

    # Slots

    def hidden_slot(self, node: Node) -> int:
        return self._new(Slot("free", None, node.at.place), f"_{len(self.slots)}")

    def item_slot(self, node: Node, elements: list[Element]) -> int:
        if isinstance(node, tree.Collection) and (members := self._members(node)) is not None:
            slot = self.hidden_slot(node)
            elements.append(MemberElement(slot, tuple(map(self._plain_slot, members))))
            return slot
        return self._plain_slot(node)

    def _plain_slot(self, node: Node) -> int:
        place = node.at.place
        match node := tree.bare(node):
            case tree.Name() if (index := self.bindings.index(node)) is not None:
                return index
            case tree.Name(word="ANY"):
                return self._new(Slot("any", None, place), "ANY")
            case tree.Name():
                return self._new(Slot("name", node.at.text, place), node.at.text)
            case tree.Parameter():
                return self._new(Slot("parameter", node.name, place), node.at.text)
            case tree.Literal():
                label = str(node.value) if node.at.kind == "-" else node.at.text
                return self._new(Slot("literal", node.value, place), label)
            case tree.Prefix(operator="?"):
                raise node.at.error("a variable is a plain name, listed before '|'")
        raise node.at.error(
            "expected a variable, a name, a number or a $parameter; "
            "to compute, bind a variable here and test it in parentheses"
        )

    def is_fixed(self, slot: int) -> bool:
        return self.slots[slot].kind not in ("free", "any")
