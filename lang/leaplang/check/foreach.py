"""Turns a FOREACH into nested loops, one for each stage.

A run of elements that only ask the store is one stage, which the planner may take in any order.
A list, a test and a matching procedure are each a stage of their own, in the order written. So is
an OPTIONAL, which lets the required searches go first.

What a stage finds goes into a shadow of each itemvar, and from there to the itemvar. So the body
may assign to the itemvars without disturbing the search.
"""

from __future__ import annotations

import operator
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from leaplang import checked, symbols
from leaplang.check import calls, operators
from leaplang.check.associations import ProgramPattern, is_arithmetic, sought
from leaplang.check.conversions import assign
from leaplang.check.expressions import Expressions
from leaplang.check.state import integer, opaque
from leaplang.checked import Call, Do, Expression, Local, Statement, Target
from leaplang.host import BINDIT
from leaplang.parse import program_tree as program
from leaplang.pattern import FREE, Element, MemberElement
from leaplang.runtime import procedures, sets
from leaplang.runtime.matching import Matches, MatchGroup
from leaplang.runtime.triples import Triples
from leaplang.search import builder
from leaplang.search.safety import Bindings, places_in_triples
from leaplang.syntax import tree
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node
from leaplang.types import ITEM, NOTHING, OPAQUE, TRUTH


class _Stage(NamedTuple):
    kind: str
    """store, list, matching, choice, optional or test."""
    nodes: list[Node]
    bound: frozenset[int]
    """The itemvars that are bound before it."""
    binds: list[int]


class _StagePattern(ProgramPattern):
    def __init__(self, check: Expressions, bindings: Bindings) -> None:
        super().__init__(lambda node: sought(check, node))
        self.outputs: dict[int | None, int] = {}
        """The slot of each itemvar that the stage binds."""
        self._bindings = bindings

    def item_slot(self, node: Node, elements: list[Element]) -> int:
        slot = self.outputs.get(self._bindings.index(node))
        if isinstance(node, tree.Collection):
            slot = self.hidden_slot(node)
            elements.append(MemberElement(slot, tuple(map(self._member_slot, node.members))))
        return super().item_slot(node, elements) if slot is None else slot

    def _member_slot(self, node: Node) -> int:
        return self.new_slot(node.at.text, Call(ITEM, sets.as_member, [self._item(node)]), True)


def _matching_procedure(leaf: Node) -> symbols.Procedure | None:
    symbol = calls.split_call(leaf)[0] if isinstance(leaf, tree.Name | tree.Call) else None
    return symbol if isinstance(symbol, symbols.Procedure) and symbol.is_matching else None


def _operands(leaf: Node) -> Iterator[Node]:
    for part in builder.membership(leaf) or [leaf]:
        yield from places_in_triples(part)


def _asks_store(leaf: Node) -> bool:
    return builder.asks_store(leaf) and not any(map(calls.binding_of, _operands(leaf)))


def _unmarked(node: Node) -> Node:
    return (calls.binding_of(node) or ("", node))[1]


def _bound_by(leaf: Node) -> Iterable[Node]:
    if (inner := builder.optional(leaf)) is not None:
        parts = (each for each in builder.conjuncts(inner) if builder.negated(each) is None)
        return [node for part in parts for each in builder.leaves(part) for node in _bound_by(each)]
    if _asks_store(leaf):
        return _operands(leaf)
    if isinstance(leaf, tree.Call) and (procedure := _matching_procedure(leaf)):
        pairs = zip(procedure.formals, leaf.arguments, strict=False)
        return [_unmarked(argument) for formal, argument in pairs if "?" in formal.qualifiers]
    return (builder.membership(leaf) or ())[:1]


def _or_else(rows: Collection[object], otherwise: Collection[object]) -> Collection[object]:
    return rows or otherwise


class Foreach:
    def __init__(self, check: Expressions, loop: program.Foreach, body: list[Statement]) -> None:
        self._check, self._state, self._loop, self._at = check, check.state, loop, loop.at
        self._body = body
        self._bindings = Bindings(loop.variables, _bound_by)
        self._itemvars = [calls.itemvar_location(check, node) for node in loop.variables]
        self._shadows = [self._state.temporary(ITEM) for _ in loop.variables]
        self._is_free = {n: self._state.temporary(TRUTH) for n, q in enumerate(loop.optional) if q}
        self._group: Local | None = None
        self._next: Target | None = None

    def statements(self, next_: Target) -> list[Statement]:
        """`next_` is where CONTINUE goes."""
        at, every = self._at, range(len(self._itemvars))
        self._bindings.check(self._loop.elements)
        self._state.unlisted += self._unlisted()
        stages = self._stages(self._loop.elements, frozenset())
        # With one stage, the shadows change only for a binding that the body gets.
        lasts = self._shadows
        if len(stages) > 1 or stages[0].kind in ("choice", "optional"):
            lasts = [self._state.temporary(ITEM) for _ in every]
        start = [self._set(last, each) for last, each in zip(lasts, self._itemvars, strict=True)]
        for index, is_free in self._is_free.items():
            holds_bindit = Call(TRUTH, operator.eq, [lasts[index], integer(BINDIT)])
            start.append(self._set(is_free, holds_bindit))
        pairs = zip(lasts, self._shadows, strict=True)
        note = [self._set(last, shadow) for last, shadow in pairs if last is not shadow]
        self._next = next_
        loops = self._nest(stages, note + self._body)
        for index in every:
            loops.append(self._if_free(index, self._set(self._itemvars[index], lasts[index])))
        if self._group is None:
            return start + loops
        start.append(self._set(self._group, Call(OPAQUE, Matches.group, [])))
        dismiss = Call(OPAQUE, getattr, [self._group, opaque(MatchGroup.dismiss.__name__)])
        return [*start, checked.Guarded(at, [dismiss], loops, at)]

    def _unlisted(self) -> Iterator[tuple[Token, symbols.Variable]]:
        for node in tree.walk(self._loop.elements):
            symbol = node.symbol if isinstance(node, tree.Name) else None
            is_itemvar = type(symbol) is symbols.Variable and symbol.type.kind == "item"
            if is_itemvar and self._bindings.index(node) is None:
                assert isinstance(symbol, symbols.Variable)
                yield node.at, symbol

    def _set(self, target: checked.Location, value: Expression) -> Statement:
        return Do(self._at, checked.Assign(target.type, target, value))

    def _if_free(self, index: int, statement: Statement) -> Statement:
        is_free = self._is_free.get(index)
        return statement if is_free is None else checked.If(self._at, [(is_free, [statement])])

    # Dividing the elements into stages

    def _stages(self, elements: Node, bound: frozenset[int]) -> list[_Stage]:
        stages: list[_Stage] = []
        waiting = [elements]
        while waiting:
            position = next((n for n, each in enumerate(waiting) if self._is_ready(each, bound)), 0)
            if builder.optional(waiting[position]):
                position = self._required_search(waiting, bound) or position
            node = waiting.pop(position)
            kind = self._kind(node, bound)
            if kind == "group":
                inner = tree.bare(node)
                waiting[position:position] = inner.operands if isinstance(inner, tree.Chain) else []
                continue
            binds = [] if kind == "test" else sorted(self._bindings.binds(node) - bound)
            self._check_bound(node, bound.union(binds, self._is_free if kind == "test" else ()))
            if kind == "optional" and not binds:
                raise node.at.error("this OPTIONAL has no itemvar of its own to bind")
            if kind == "store" and stages and stages[-1].kind == kind and self._is_steady(node):
                stages[-1].nodes.append(node)
                stages[-1].binds.extend(binds)
            else:
                stages.append(_Stage(kind, [node], bound, binds))
            bound = bound.union(binds)
        return stages

    def _required_search(self, waiting: list[Node], bound: frozenset[int]) -> int | None:
        """The position of an element that is no OPTIONAL, and can bind an itemvar now."""
        for position, node in enumerate(waiting):
            binds = self._kind(node, bound) not in ("optional", "test")
            if binds and self._bindings.binds(node) - bound and self._bindings.needs(node) <= bound:
                return position
        return None

    def _kind(self, node: Node, bound: frozenset[int]) -> str:
        if builder.optional(node):
            return "optional"
        inner, uses = tree.bare(node), self._bindings.uses(node).keys()
        is_store = all(
            _asks_store(leaf) and not is_arithmetic(self._check, leaf)
            for leaf in builder.leaves(node)
        )
        if inner is not node and not (uses and is_store) and uses <= bound:
            return "test"
        if isinstance(inner, tree.Chain) and inner.kind == "AND":
            return "group"
        if is_store:
            return "store"
        if inner is node and _matching_procedure(node):
            return "matching"
        if not self._bindings.binds(node) - bound:
            return "test"
        return "choice" if builder.branches(node) else "list" if inner is node else "test"

    def _is_ready(self, node: Node, bound: frozenset[int]) -> bool:
        """A search can wait for its itemvars to be bound. Other elements keep their place."""
        kind = self._kind(node, bound)
        is_compound = builder.negated(node) is not None or builder.branches(node)
        searches = any(_bound_by(leaf) for leaf in builder.leaves(node))
        can_wait = kind == "store" or (kind != "group" and is_compound and searches)
        return not can_wait or self._bindings.needs(node) <= bound

    def _check_bound(self, node: Node, bound: frozenset[int]) -> None:
        for index, use in self._bindings.uses(node).items():
            if index not in bound:
                raise use.at.error(
                    f"{use.at.text} is not bound yet; this element must follow one that binds it"
                )

    def _is_steady(self, node: Node) -> bool:
        """Whether its operands may be read early, along with those of the elements before it."""
        for leaf in builder.leaves(node):
            for operand in _operands(leaf):
                index = self._bindings.index(operand)
                if isinstance(operand, tree.Literal) or (
                    index is not None and index not in self._is_free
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

    # A loop for each stage

    def _nest(self, stages: list[_Stage], inner: list[Statement]) -> list[Statement]:
        # Each gives a loop its values, and returns what must come before it.
        sources = {
            "store": self._from_store,
            "list": self._from_list,
            "matching": self._from_matching,
            "choice": self._from_choice,
            "optional": self._from_choice,
        }
        for stage in reversed(stages):
            at = stage.nodes[0].at
            if stage.kind == "test":
                inner = [checked.If(at, [(self._check.typed(stage.nodes[0], TRUTH), inner)])]
                continue
            next_, self._next = self._next or Target(), None
            rebind = []
            for index in sorted(stage.bound.union(stage.binds)):
                assignment = assign(self._state, self._itemvars[index], self._shadows[index], at)
                rebind.append(self._if_free(index, Do(at, assignment)))
            loop = checked.Iterate(at, rebind + inner, next_, Target(), [], opaque(None))
            loop.targets = [self._shadows[index] for index in stage.binds]
            inner = [*sources[stage.kind](stage, loop), loop]
        return inner

    def _from_store(self, stage: _Stage, loop: checked.Iterate) -> list[Statement]:
        pattern = _StagePattern(self._check, self._bindings)
        slots = pattern.outputs
        for index in stage.binds:
            value: Expression = integer(FREE)
            if index in self._is_free:
                value = checked.Conditional(
                    ITEM, [(self._is_free[index], value)], self._itemvars[index]
                )
            slots[index] = pattern.new_slot(
                self._loop.variables[index].at.text, value, is_fixed=False
            )
        elements = [element for node in stage.nodes for element in pattern.group(node)]
        arguments = pattern.arguments(elements, list(slots.values()))
        loop.values = Call(OPAQUE, Triples.search, arguments, loop.at)
        return []

    def _from_list(self, stage: _Stage, loop: checked.Iterate) -> list[Statement]:
        pair, index = builder.membership(stage.nodes[0]), stage.binds[0]
        assert pair is not None
        self._check_bound(pair[1], stage.bound.union(self._is_free))
        loop.targets = self._shadows[index]
        loop.values = operators.collection(self._check.value(pair[1]), pair[1].at)
        if index in self._is_free:
            arguments = [loop.values, self._is_free[index], self._itemvars[index]]
            loop.values = Call(OPAQUE, sets.candidates, arguments)
        return []

    def _from_matching(self, stage: _Stage, loop: checked.Iterate) -> list[Statement]:
        call, state = stage.nodes[0], self._state
        procedure = _matching_procedure(call)
        assert isinstance(call, tree.Name | tree.Call) and procedure is not None

        def question(node: Node) -> Expression | None:
            index = self._bindings.index(_unmarked(node))
            if index is None or index not in stage.binds:
                return None
            binding: Expression = opaque("BIND")
            if index in self._is_free:
                binding = checked.Conditional(OPAQUE, [(self._is_free[index], binding)], opaque(""))
            itemvar = state.reference(self._itemvars[index])
            return Call(OPAQUE, procedures.question_argument, [itemvar, binding], None, False)

        self._group = self._group or state.temporary(OPAQUE)
        positions = tuple(n for n, each in enumerate(procedure.formals) if "?" in each.qualifiers)
        arguments = [
            self._group,
            opaque(id(call)),
            calls.entry_to_procedure(procedure, call.at),
            checked.ListOf(OPAQUE, calls.check_arguments(self._check, call, question)),
            opaque(positions),
        ]
        loop.values = Call(OPAQUE, "start", arguments, call.at, is_quiet=False)
        loop.targets = state.temporary(OPAQUE)
        loop.body[:0] = [self._set(self._shadows[n], self._itemvars[n]) for n in stage.binds]
        return []

    def _from_choice(self, stage: _Stage, loop: checked.Iterate) -> list[Statement]:
        """Gathers the distinct bindings of an OPTIONAL, or an OR the store cannot answer alone."""
        loop.values = rows = self._state.temporary(OPAQUE)
        found: list[Expression] = [self._shadows[index] for index in stage.binds]
        row = Call(OPAQUE, tuple, [checked.ListOf(OPAQUE, found)])
        gather = [self._set(rows, Call(OPAQUE, dict, []))]
        inner = builder.optional(stage.nodes[0])
        for branch in [inner] if inner else builder.branches(stage.nodes[0]):
            note = Do(branch.at, Call(NOTHING, "setdefault", [rows, row]))
            gather += self._nest(self._stages(tree.bare(branch), stage.bound), [note])
        if inner:
            unmatched = opaque(((BINDIT,) * len(found),))
            gather.append(self._set(rows, Call(OPAQUE, _or_else, [rows, unmatched])))
        return gather
