"""Turns a FOREACH into nested loops, one for each stage.

What a stage finds goes into a shadow of each itemvar, and from there to the itemvar. So the body
may assign to the itemvars without disturbing the search. If nothing could tell, the
search writes to the itemvars themselves.
"""

from __future__ import annotations

import operator
from collections.abc import Collection, Iterator
from typing import cast

from leaplang import checked, symbols
from leaplang.check import calls, forms, operators
from leaplang.check.associations import ProgramPattern, sought
from leaplang.check.conversions import assign, convert
from leaplang.check.expressions import Expressions
from leaplang.check.stages import Division, Stage, matching_procedure, unmarked
from leaplang.check.state import integer, opaque
from leaplang.checked import Call, Do, Expression, Local, Statement, Target
from leaplang.host import BINDIT
from leaplang.parse import program_tree as program
from leaplang.pattern import FREE, Element, MemberElement
from leaplang.runtime import procedures, sets
from leaplang.runtime.matching import Matches, MatchGroup
from leaplang.runtime.triples import Triples
from leaplang.runtime.values import ItemList
from leaplang.search import builder
from leaplang.syntax import tree
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node
from leaplang.types import ITEM, NOTHING, OPAQUE, TRUTH


class _StagePattern(ProgramPattern):
    def __init__(self, check: Expressions, bindings: Division) -> None:
        super().__init__(lambda node: sought(check, node))
        self.outputs: dict[int | None, int] = {}
        """The slot of each itemvar that the stage binds."""
        self._own: dict[int | None, int] = {}
        """The slot of each itemvar of a group."""
        self._bindings = bindings

    def add(self, node: Node, elements: list[Element]) -> None:
        group = tree.bare(node)
        if not isinstance(group, program.Group):
            return super().add(node, elements)
        for variable in group.variables:
            slot = self.new_slot(variable.at.text, integer(FREE), is_fixed=False)
            self._own[self._bindings.index(variable)] = slot
        elements += self.group(group.elements)
        return None

    def item_slot(self, node: Node, elements: list[Element]) -> int:
        index = self._bindings.index(node)
        slot = self.outputs.get(index, self._own.get(index))
        if isinstance(node, tree.Collection):
            slot = self.hidden_slot(node)
            elements.append(MemberElement(slot, tuple(map(self._member_slot, node.members))))
        return super().item_slot(node, elements) if slot is None else slot

    def _member_slot(self, node: Node) -> int:
        return self.new_slot(node.at.text, Call(ITEM, sets.as_member, [self._item(node)]), True)


def _or_else(rows: Collection[object], otherwise: Collection[object]) -> Collection[object]:
    return rows or otherwise


class Foreach:
    def __init__(self, check: Expressions, loop: program.Foreach, body: list[Statement]) -> None:
        self._check, self._state, self._loop, self._at = check, check.state, loop, loop.at
        self._body = body
        self._bindings = Division(check, loop, body)
        self._itemvars = [calls.itemvar_location(check, node) for node in self._bindings.variables]
        self._shadows = [self._state.temporary(ITEM) for _ in self._itemvars]
        self._is_free = {n: self._state.temporary(TRUTH) for n, q in enumerate(loop.optional) if q}
        self._group: Local | None = None

    def statements(self, next_: Target) -> list[Statement]:
        """`next_` is where CONTINUE goes."""
        at, every = self._at, range(len(self._loop.variables))
        self._bindings.check(self._loop.elements)
        self._state.unlisted += self._unlisted()
        stages = self._bindings.stages(self._loop.elements, frozenset())
        # With one stage, the shadows change only for a binding that the body gets.
        lasts = self._shadows[: len(every)]
        if len(stages) > 1 or stages[0].kind in ("choice", "optional"):
            lasts = [self._state.temporary(ITEM) for _ in every]
        start = [self._set(lasts[index], self._itemvars[index]) for index in every]
        start += [self._set(own, integer(BINDIT)) for own in self._itemvars[len(every) :]]
        for index, is_free in self._is_free.items():
            holds_bindit = Call(TRUTH, operator.eq, [lasts[index], integer(BINDIT)])
            start.append(self._set(is_free, holds_bindit))
        pairs = zip(lasts, self._shadows, strict=False)
        note = [self._set(last, shadow) for last, shadow in pairs if last is not shadow]
        loops = self._nest(stages, note + self._body, next_)
        if [stage.kind for stage in stages] == ["store"] and self._needs_no_shadows(loops[0]):
            loop = loops[0]
            assert isinstance(loop, checked.Iterate)
            loop.targets = [cast(Local, self._itemvars[index]) for index in stages[0].binds]
            loop.body = self._body
            return loops
        for index in every:
            loops.append(self._if_free(index, self._set(self._itemvars[index], lasts[index])))
        if self._group is None:
            return start + loops
        start.append(self._set(self._group, Call(OPAQUE, Matches.group, [])))
        dismiss = Call(OPAQUE, getattr, [self._group, opaque(MatchGroup.dismiss.__name__)])
        return [*start, checked.Guarded(at, [dismiss], loops, at)]

    def _needs_no_shadows(self, loop: Statement) -> bool:
        """Whether its itemvars are plain variables, which only the search can change."""
        plain = {
            e.variable for e in self._itemvars if isinstance(e, Local) and not e.type.is_checked
        }
        if self._is_free or self._state.probing or len(plain) != len(self._loop.variables):
            return False
        assert isinstance(loop, checked.Iterate)
        if len(plain) != len(self._itemvars) or checked.has_effects(loop.values):
            return False
        for each in checked.walk(self._body):
            comes_back = isinstance(each, checked.Jump) and not each.leaves_blocks
            if comes_back or checked.may_change_anything(each):
                return False
        return plain.isdisjoint(checked.changed_variables(self._body))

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

    # A loop for each stage

    def _nest(
        self, stages: list[Stage], inner: list[Statement], next_: Target | None = None
    ) -> list[Statement]:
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
                steps, holds = self._test(stage.nodes[0], stage.bound)
                inner = [*steps, checked.If(at, [(holds, inner)])]
                continue
            rebind = []
            for index in sorted(stage.bound.union(stage.binds)):
                assignment = assign(self._state, self._itemvars[index], self._shadows[index], at)
                rebind.append(self._if_free(index, Do(at, assignment)))
            loop = checked.Iterate(
                at, rebind + inner, next_ or Target(), Target(), [], opaque(None)
            )
            next_ = None
            loop.targets = [self._shadows[index] for index in stage.binds]
            inner = [*sources[stage.kind](stage, loop), loop]
        return inner

    def _test(self, node: Node, bound: frozenset[int]) -> tuple[list[Statement], Expression]:
        """The statements that search its groups, and then whether it holds."""
        at, inner, negated = node.at, tree.bare(node), builder.negated(node)
        if not any(isinstance(leaf, program.Group) for leaf in builder.leaves(node)):
            return [], self._check.typed(node, TRUTH)
        if negated is not None:
            steps, holds = self._test(negated, bound)
            return steps, operators.unary(self._state, "NOT", at, holds)
        found = self._state.temporary(TRUTH)
        if isinstance(inner, program.Group):
            stages, done = self._bindings.stages(inner.elements, bound), Target()
            leave = [self._set(found, checked.Constant(TRUTH, True)), checked.Jump(at, done)]
            start = self._set(found, checked.Constant(TRUTH, False))
            return [start, *self._nest(stages, leave), checked.Mark(at, done)], found
        assert isinstance(inner, tree.Chain)
        goes_on = found if inner.kind == "AND" else operators.unary(self._state, "NOT", at, found)
        statements: list[Statement] = []
        for operand in inner.operands:
            steps, holds = self._test(operand, bound)
            steps.append(self._set(found, holds))
            statements += [checked.If(at, [(goes_on, steps)])] if statements else steps
        return statements, found

    def _from_store(self, stage: Stage, loop: checked.Iterate) -> list[Statement]:
        pattern = _StagePattern(self._check, self._bindings)
        slots = pattern.outputs
        for index in stage.binds:
            value: Expression = integer(FREE)
            if index in self._is_free:
                value = checked.Conditional(
                    ITEM, [(self._is_free[index], value)], self._itemvars[index]
                )
            slots[index] = pattern.new_slot(
                self._bindings.variables[index].at.text, value, is_fixed=False
            )
        elements = [element for node in stage.nodes for element in pattern.group(node)]
        arguments = pattern.arguments(elements, list(slots.values()))
        loop.values = Call(OPAQUE, Triples.search, arguments, loop.at)
        return []

    def _from_list(self, stage: Stage, loop: checked.Iterate) -> list[Statement]:
        node, index = tree.bare(stage.nodes[0]), stage.binds[0]
        if isinstance(node, tree.Assignment):
            source, items = node.value, self._computed(node.value)
        else:
            assert isinstance(node, tree.Chain)
            source = node.operands[1]
            items = operators.collection(self._check.value(source), source.at)
        self._bindings.check_bound(source, stage.bound.union(self._is_free))
        loop.targets, loop.values = self._shadows[index], items
        if index in self._is_free:
            arguments = [loop.values, self._is_free[index], self._itemvars[index]]
            loop.values = Call(OPAQUE, sets.candidates, arguments)
        return []

    def _computed(self, node: Node) -> Expression:
        """A list of the one item that `:=` gives."""
        value = self._check.value(node)
        if value.type.is_algebraic or value.type == TRUTH:
            value = forms.item_for(self._check, value, node.at, node.at)
        item = convert(self._state, value, ITEM, node.at)
        return Call(OPAQUE, ItemList, [checked.ListOf(OPAQUE, [item])])

    def _from_matching(self, stage: Stage, loop: checked.Iterate) -> list[Statement]:
        call, state = stage.nodes[0], self._state
        procedure = matching_procedure(call)
        assert isinstance(call, tree.Name | tree.Call) and procedure is not None

        def question(node: Node) -> Expression | None:
            index = self._bindings.index(unmarked(node))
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

    def _from_choice(self, stage: Stage, loop: checked.Iterate) -> list[Statement]:
        """Gathers the distinct bindings of an OPTIONAL, or of an OR or a group with tests."""
        loop.values = rows = self._state.temporary(OPAQUE)
        found: list[Expression] = [self._shadows[index] for index in stage.binds]
        row = Call(OPAQUE, tuple, [checked.ListOf(OPAQUE, found)])
        gather = [self._set(rows, Call(OPAQUE, dict, []))]
        inner = builder.optional(stage.nodes[0])
        node = tree.bare(stage.nodes[0])
        only = node.elements if isinstance(node, program.Group) else inner
        for branch in [only] if only else builder.branches(node):
            note = Do(branch.at, Call(NOTHING, "setdefault", [rows, row]))
            gather += self._nest(self._bindings.stages(tree.bare(branch), stage.bound), [note])
        if inner:
            unmatched = opaque(((BINDIT,) * len(found),))
            gather.append(self._set(rows, Call(OPAQUE, _or_else, [rows, unmatched])))
        return gather
