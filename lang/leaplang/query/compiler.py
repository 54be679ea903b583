"""Compiles a query: its elements to a pattern, and its names and parameters to slots."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from leaplang import dropping
from leaplang.pattern import (
    AssignElement,
    Element,
    Facts,
    Formula,
    MemberElement,
    OptionalElement,
    Pattern,
    Query,
    Rule,
    Slot,
    TestElement,
)
from leaplang.pausing import pause
from leaplang.query.columns import Columns, Resolver
from leaplang.query.parser import ParsedQuery, ParsedRule, QueryParser
from leaplang.query.relations import Relations, StoredRules, counting_aggregate
from leaplang.query.variables import Variables
from leaplang.search import builder
from leaplang.search.builder import optional
from leaplang.search.safety import places_in_triples
from leaplang.syntax import tree
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.tree import Node

_LONGEST_NESTING = 100
_LONG_TEXT = 20_000


def compile_query(
    text: str,
    is_procedure: Callable[[str], bool] = lambda word: False,
    stored: StoredRules | None = None,
) -> Query:
    """`is_procedure` is asked about each word whose meaning depends on a stored procedure."""
    builders: list[object] = []
    try:
        return _compiled(text, is_procedure, stored, builders)
    except Exception as error:
        if len(text) > _LONG_TEXT:
            dropping.drop_unfinished(error.__traceback__)
        raise
    finally:
        if len(text) > _LONG_TEXT:
            dropping.dismantle(*builders)


def _compiled(
    text: str,
    is_procedure: Callable[[str], bool],
    stored: StoredRules | None,
    builders: list[object],
) -> Query:
    """Adds to `builders` the objects that hold its trees."""
    parser = QueryParser(Source("query", text), is_procedure)
    relations = Relations(parser.rules(), stored, is_procedure, compile_rule)
    parsed = parser.query()
    pattern = _QueryPattern(parsed, relations)
    builders += parser, relations, pattern
    elements = pattern.group(parsed.elements)
    pattern.bindings.check(parsed.elements)
    columns = Columns(parsed, pattern.formula)
    limit, offset = (_row_count(parsed.counts.get(word)) for word in ("LIMIT", "OFFSET"))
    relations.finish()
    slots, labels, called = tuple(pattern.slots), tuple(pattern.labels), dict(relations.definitions)
    relations.check_all()
    uncalled = pattern.slots[len(slots) :]
    return Query(
        Pattern(elements, labels, tuple(range(len(parsed.variables)))),
        slots,
        columns.columns,
        columns.shown,
        columns.order,
        limit,
        offset or 0,
        columns.having,
        called,
        frozenset(str(slot.value) for slot in uncalled if slot.kind == "parameter"),
    )


def compile_rule(rule: ParsedRule, relations: Relations) -> Rule:
    """With aggregates, its rows are what they range over."""
    pattern = _QueryPattern(rule.body, relations)
    elements = list(pattern.group(rule.body.elements))
    pattern.bindings.check_head(rule)
    pattern.bindings.check(rule.body.elements)
    head = [pattern.value_slot(each.value, elements) for each in rule.head if each.value]
    if counting_aggregate(rule):
        variables = [pattern.value_slot(each, elements) for each in rule.body.variables]
        head += [slot for slot in variables if slot not in head]
    return Rule(tuple(head), tuple(elements))


def _row_count(token: Token | None) -> int | Slot | None:
    if token is None:
        return None
    if token.kind == "parameter":
        return Slot("parameter", token.value, token.place)
    return min(int(token.value), 2**61)


class _QueryPattern(builder.PatternBuilder):
    def __init__(self, query: ParsedQuery, relations: Relations) -> None:
        super().__init__()
        self.slots, self.labels = relations.slots.slots, relations.slots.labels
        self._new = relations.slots.new
        self.bindings = Variables(query, self._bound_by)
        self._relations = relations
        self._groups = {id(group) for _, group in query.groups}
        self._given: set[int] = set()
        """The variables that are bound outside the element that is being added."""
        self._stand_ins = {
            index: self._new(Slot("free", None, variable.at.place), variable.at.text)
            for index, variable in enumerate(self.bindings.variables)
        }
        """The slot that each variable has for now. It changes where several OPTIONALs bind it."""
        clauses = [value for value, _ in (*(query.selected or ()), *query.order)]
        trees = filter(None, (query.elements, query.having, *clauses))
        nodes = (node for each in trees for node in tree.walk(each))
        self._has_optional = False
        for node in nodes:
            self._has_optional |= node.at.kind == "OPTIONAL"
            value = node.value if isinstance(node, tree.Literal) else None
            if isinstance(value, int) and not -(2**63) <= value < 2**63:
                raise node.at.error("an integer must fit in 64 bits")
            if isinstance(node, tree.Chain) and node.kind in tree.ASSOCIATIVE:
                self._check_length(node)

    def _check_length(self, chain: tree.Chain) -> None:
        if len(chain.operators) > _LONGEST_NESTING:
            raise chain.at.error(f"this is nested more than {_LONGEST_NESTING} deep")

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
            return self._relations.is_relation(leaf.callee.word)
        if isinstance(leaf, tree.Assignment) or optional(leaf):
            return True
        if pair := builder.membership(leaf):
            item = tree.bare(pair[0])
            is_item = isinstance(item, tree.Name | tree.Bracket) or self._is_constant(item)
            return is_item and (self._members(pair[1]) is not None or builder.asks_store(leaf))
        return builder.asks_store(leaf)

    def _bound_by(self, leaf: Node) -> Iterable[Node]:
        if isinstance(leaf, tree.Assignment):
            yield leaf.target
        elif self._searches(leaf):
            operands = leaf.arguments if isinstance(leaf, tree.Call) else builder.membership(leaf)
            for operand in operands or [leaf]:
                yield from places_in_triples(operand)

    # Elements

    def group(self, node: Node) -> tuple[Element, ...]:
        if not self._has_optional:
            return super().group(node)
        outer, nodes = self._given, list(builder.conjuncts(node))
        required = self.bindings.required(nodes, outer)
        owners = self._owners(nodes, required)
        elements: list[Element] = []
        so_far: dict[int, int] = {}
        for place, each in enumerate(nodes):
            pause()
            owned = [variable for variable, places in owners.items() if place in places]
            self._given = required.union(owners).difference(owned)
            if (inner := optional(each)) is None:
                self.add(each, elements)
                continue
            last = {variable for variable in owned if owners[variable][-1] == place}
            elements += self._optional(inner, owned, last, so_far)
        self._given = outer
        return tuple(elements)

    def _owners(self, nodes: list[Node], required: set[int]) -> dict[int, list[int]]:
        """For each variable that is not required, the places of the elements that may bind it."""
        owners: dict[int, list[int]] = {}
        for place, each in enumerate(nodes):
            bound = self.bindings.may_bind(each)
            for variable in sorted(bound - self.bindings.binds(each) - required):
                places = owners.setdefault(variable, [])
                # One that hangs only on what earlier ones found must not search afresh for None.
                is_anchored = optional(each) and bound & required
                if not places or (is_anchored and optional(nodes[places[0]])):
                    places.append(place)
        return owners

    def _optional(
        self, inner: Node, owned: list[int], last: set[int], so_far: dict[int, int]
    ) -> list[Element]:
        """An OPTIONAL. If an earlier one may have bound a variable, this binds a stand-in for it.

        The stand-in must agree with what was found so far, unless that is None. `last` has the
        variables that no later OPTIONAL binds.
        """
        outer = self._stand_ins
        self._stand_ins = stand_ins = outer | so_far
        agreements: list[Element] = []
        merges: list[Element] = []
        for variable in owned:
            final = outer[variable]
            earlier = so_far.get(variable)
            is_only = earlier is None and variable in last
            stand_ins[variable] = so_far[variable] = found = final if is_only else self._like(final)
            if earlier is not None:
                so_far[variable] = merged = final if variable in last else self._like(final)
                slots, (old, new) = (earlier, found), (self.labels[earlier], self.labels[found])
                agreements.append(TestElement(_agrees, slots, f"{new} agrees with {old}", False))
                merge = Formula(_first_found, slots, f"COALESCE({old}, {new})", False)
                merges.append(AssignElement(merged, merge))
        elements = (*self.group(inner), *agreements)
        self._stand_ins = outer
        return [OptionalElement(elements, tuple(stand_ins[each] for each in owned)), *merges]

    def add(self, node: Node, elements: list[Element]) -> None:
        inner = tree.bare(node)
        pair = builder.membership(inner)
        if not any(map(self._searches, builder.leaves(inner))):
            elements.append(self._test(node))
        elif isinstance(inner, tree.Assignment):
            if self.bindings.index(inner.target) is None:
                raise inner.at.error("what stands before := must be a variable, listed before '|'")
            target = self._plain_slot(inner.target)
            elements.append(AssignElement(target, self.formula(inner.value, None, False)))
        elif isinstance(inner, tree.Call):
            arguments = tuple(self.term(argument, elements) for argument in inner.arguments)
            elements.append(self._relations.call(inner.at, arguments))
        elif pair and (members := self._members(pair[1])) is not None:
            if tree.bare(pair[0]) == tree.Name(node.at, "ANY"):
                raise node.at.error("ANY can stand only in a triple")
            item = self.term(pair[0], elements)
            elements.append(MemberElement(item, tuple(map(self._plain_slot, members))))
        else:
            super().add(node, elements)

    def formula(self, node: Node, column_of: Resolver | None, is_column: bool = True) -> Formula:
        from leaplang.query.predicates import compile_formula

        self._refuse_groups(node)
        return compile_formula(node, self._plain_slot, column_of, is_column)

    def _test(self, node: Node) -> Element:
        from leaplang.query.bounds import Bounder
        from leaplang.query.predicates import compile_test

        for leaf in builder.leaves(node):
            if _is_null_test(leaf):
                raise leaf.at.error("write BOUND(x) or NOT BOUND(x) to test whether x is None")
            if builder.is_derived(leaf):
                raise leaf.at.error("this triple lacks a part; write attribute OF object IS value")
            if isinstance(leaf, tree.Chain) and leaf.kind not in tree.RELATIONS:
                self._check_mixed(leaf)
            if isinstance(leaf, tree.Chain) and leaf.kind == "=" and leaf is node:
                self._check_equals(leaf)
        is_truth = node.at.kind in ("TRUE", "FALSE") or self.bindings.index(node) is not None
        if isinstance(node, tree.Name | tree.Literal) and not is_truth:
            raise node.at.error(
                f"expected an element such as attribute OF object IS value, found {node.at.text}"
            )
        self._refuse_groups(node)
        test = compile_test(node, self._plain_slot)
        formula = partial(self.formula, column_of=None, is_column=False)
        bounder = Bounder(self._variable_slot, formula, self.slots)
        bounds = bounder.exact(node)
        return replace(test, bounds=bounds, implied=() if bounds else bounder.implied(node))

    def _variable_slot(self, node: Node) -> int | None:
        return None if self.bindings.index(node) is None else self._plain_slot(node)

    def _refuse_groups(self, expression: Node) -> None:
        for node in tree.walk(expression) if self._groups else ():
            if id(node) in self._groups:
                raise node.at.error(
                    "a group with its own variables must be an element that binds them"
                )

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
        return self._relations.slots.hidden(node.at)

    def value_slot(self, node: Node, elements: list[Element]) -> int:
        """The slot for a variable, a constant or an expression."""
        if self._is_constant(node) or self.bindings.index(node) is not None:
            return self._plain_slot(node)
        slot = self.hidden_slot(node)
        elements.append(AssignElement(slot, self.formula(node, None, False)))
        return slot

    def _like(self, slot: int) -> int:
        return self._new(self.slots[slot], f"{self.labels[slot]}_{len(self.slots)}")

    def item_slot(self, node: Node, elements: list[Element]) -> int:
        if isinstance(node, tree.Collection) and (members := self._members(node)) is not None:
            slot = self.hidden_slot(node)
            elements.append(MemberElement(slot, tuple(map(self._plain_slot, members))))
            return slot
        return self._plain_slot(node)

    def _plain_slot(
        self, node: Node, complaint: Callable[[object], str | None] | None = None
    ) -> int:
        place = node.at.place
        match node := tree.bare(node):
            case tree.Name() if (index := self.bindings.index(node)) is not None:
                return self._stand_ins[index]
            case tree.Name(word="ANY"):
                return self._new(Slot("any", None, place), "ANY")
            case tree.Name():
                name = node.word if node.at.kind == "literal" else node.at.text
                return self._new(Slot("name", name, place), node.at.text)
            case tree.Parameter():
                return self._new(Slot("parameter", node.name, place, complaint), node.at.text)
            case tree.Literal():
                label = str(node.value) if node.at.kind == "-" else node.at.text
                return self._new(Slot("literal", node.value, place), label)
            case tree.Prefix(operator="?"):
                raise node.at.error("a variable is a plain name, listed before '|'")
        raise node.at.error(
            "expected a variable, a name, a number or a $parameter; "
            "to compute, write a variable here and give it its value with :="
        )

    def list_slot(self, label: str, node: Node, members: tuple[int, ...]) -> int:
        return self._new(Slot("list", None, node.at.place, members=members), label)

    def is_fixed(self, slot: int) -> bool:
        return self.slots[slot].kind not in ("free", "any")


def _is_null_test(leaf: Node) -> bool:
    """Whether it is SQL's `x IS NULL` or `x IS NOT NULL`."""
    if not (isinstance(leaf, tree.Chain) and leaf.kind == "IS"):
        return False
    last = builder.negated(leaf.operands[-1]) or leaf.operands[-1]
    return isinstance(last, tree.Name) and last.word in ("NULL", "NONE")


def _agrees(facts: Facts, earlier: object, found: object) -> bool:
    return earlier is None or found is None or facts.key(earlier) == facts.key(found)


def _first_found(facts: Facts, earlier: object, found: object) -> object:
    return found if earlier is None else earlier
