"""Checks expressions, and gives each its type."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from leaplang import checked, symbols
from leaplang.check import associations, calls, forms, operators, subscripts
from leaplang.check.conversions import as_number, assign, convert
from leaplang.check.state import State, after, bisected, integer, opaque
from leaplang.checked import Call, Constant, Expression, Local, Location
from leaplang.parse.program_tree import Group
from leaplang.pausing import pause
from leaplang.runtime import arithmetic, control, glyphs
from leaplang.runtime.arrays import record_of
from leaplang.runtime.memory import Memory
from leaplang.runtime.values import ItemList, ItemSet
from leaplang.syntax import tree
from leaplang.syntax.tree import Node
from leaplang.types import (
    BOOLEAN,
    CONTEXT,
    INTEGER,
    ITEM,
    LIST,
    OPAQUE,
    REAL,
    RECORD,
    SET,
    STRING,
    TRUTH,
    Type,
)

_LONGEST_RUN = 16


class Expressions:
    """The `Checker`. It passes itself to the rules that are in other modules."""

    def __init__(self, state: State, keeps_glyphs: bool = False) -> None:
        self.state = state
        self.has_kept_glyphs = False
        self._keeps_glyphs = keeps_glyphs
        self._measured: list[Expression] = []
        """What ∞ is the length of, innermost last."""

    def typed(self, node: Node, type_: Type) -> Expression:
        return convert(self.state, self.value(node), type_, node.at)

    def number(self, node: Node) -> Expression:
        return as_number(self.state, self.value(node), node.at)

    def constant(self, node: Node, type_: Type | None = None) -> int | float | str:
        state = self.state
        outer = state.wants_constant, state.maps_interrupts
        state.wants_constant, state.maps_interrupts = True, False
        try:
            value = self.value(node)
            if type_ is not None or value.type == TRUTH:
                value = convert(state, value, type_ or INTEGER, node.at)
        finally:
            state.wants_constant, state.maps_interrupts = outer
        if not (isinstance(value, Constant) and value.type.is_algebraic):
            raise node.at.error("expected a constant, which is known when the program is compiled")
        result: int | float | str = value.value
        return result

    def location(self, node: Node, value: Expression | None = None) -> Location:
        """`value` is that of the node, if it has been checked already."""
        value = value or self.value(node)
        if isinstance(node, tree.Name) and isinstance(node.symbol, symbols.DeclaredItem):
            raise node.at.error(f"{node.at.text} is an item, not a variable; an ITEMVAR is one")
        if not isinstance(value, Location) or isinstance(node, tree.Parenthesised):
            raise node.at.error(
                f"expected a variable, found {value.type.described} that is not one"
            )
        return value

    def operand(self, node: Node, steps: list[Expression]) -> tuple[Node, Expression]:
        assignment = tree.bare(node)
        if not isinstance(assignment, tree.Assignment):
            return node, self.value(node)
        target = self.state.pin(self.location(assignment.target), steps)
        steps.append(assign(self.state, target, self.value(assignment.value), assignment.value.at))
        return assignment.target, target

    @contextmanager
    def measuring(self, whole: Expression) -> Iterator[None]:
        self._measured.append(whole)
        try:
            yield
        finally:
            self._measured.pop()

    def value(self, node: Node) -> Expression:
        pause()
        while isinstance(node, tree.Parenthesised):
            node = node.inner
        if isinstance(node, tree.Literal):
            return self._literal(node)
        if isinstance(node, tree.Chain):
            return self._chain(node)
        symbol = node.symbol if isinstance(node, tree.Name) else None
        if isinstance(symbol, symbols.Variable) and symbol.type.kind != "procedure":
            return self.variable(symbol)
        match node:
            case tree.Name() | tree.Call():
                return forms.check_form(self, node) or calls.check_call(self, node)
            case tree.Assignment():
                target = self.location(node.target)
                return assign(self.state, target, self.value(node.value), node.value.at)
            case tree.Subscript():
                return subscripts.check_subscript(self, node)
            case tree.Substring():
                return subscripts.check_substring(self, node)
            case tree.Prefix():
                if node.operator in ("BIND", "?", "VALUE", "OPTIONAL"):
                    raise node.at.error(f"{node.at.describe()} cannot stand here")
                return operators.unary(self.state, node.operator, node.at, self.value(node.operand))
            case Group():
                raise node.at.error(
                    "a group with its own itemvars must be an element of the FOREACH"
                )
            case tree.Conditional():
                return self._conditional(node)
            case tree.Choice():
                return self._choice(node)
            case tree.Infinity():
                if not self._measured:
                    raise node.at.error("∞ can stand only in the subscript of a string or a list")
                return forms.length_of(self.state, self._measured[-1], node.at)
            case tree.Collection():
                members = checked.ListOf(OPAQUE, [self.typed(each, ITEM) for each in node.members])
                return (
                    Call(LIST, ItemList, [members])
                    if node.is_list
                    else Call(SET, ItemSet, [members])
                )
            case tree.Bracket():
                return associations.check_bracket(self, node)
            case tree.Remembered():
                return self._remembered(node)
            case tree.Field():
                return self._field(node)
        assert isinstance(node, tree.Memory)
        if node.type.kind in ("string", "array", "procedure", "nothing"):
            raise node.at.error(f"MEMORY cannot be used as {node.type.described}")
        arguments = [self.typed(node.address, INTEGER), opaque(node.type.kind)]
        return checked.Accessor(node.type, Memory.fetch, Memory.store, arguments, node.at)

    def variable(self, symbol: symbols.Symbol) -> Location:
        variable = symbol.definition or symbol
        if not isinstance(variable, symbols.Variable):
            cell = Call(OPAQUE, control.System.variable, [opaque(variable.name)])
            return checked.Indirect(INTEGER, cell)
        if variable.by_reference:
            return checked.Indirect(variable.type, Local(OPAQUE, variable))
        return Local(symbol.type, variable)

    def _literal(self, node: tree.Literal) -> Expression:
        value = node.value
        if isinstance(value, bool):
            return Constant(BOOLEAN, -value)
        if isinstance(value, str):
            return Constant(STRING, self._in_seven_bits(value) if self.state.pdp10 else value)
        if isinstance(value, float):
            return Constant(REAL, value)
        if not -(2**63) <= value < 2**63:
            raise node.at.error("an integer must fit in 64 bits")
        return integer(arithmetic.word(value) if self.state.pdp10 else value)

    def _in_seven_bits(self, text: str) -> str:
        if self._keeps_glyphs:
            self.has_kept_glyphs |= not text.isascii()
            return text
        self.state.glyphs |= glyphs.NOTEWORTHY.intersection(text)
        return text.translate(glyphs.TO_CODES)

    # Chains

    def _chain(self, chain: tree.Chain) -> Expression:
        if chain.kind in ("AND", "OR"):
            return self._logical(
                chain.kind == "AND", [self.typed(o, TRUTH) for o in chain.operands]
            )
        if chain.kind in tree.RELATIONS:
            return self._relations(chain)
        if any(each.kind in tree.ASSOCIATIVE for each in chain.operators):
            values, links = associations.group_operands(self, chain)
        else:
            values, links = list(map(self.value, chain.operands)), chain.operators
        steps: list[Expression] = []
        result = values[0]
        for count, (link, right) in enumerate(zip(links, values[1:], strict=True), 1):
            result = operators.binary(self.state, link.kind, link.at, result, right)
            if not count % _LONGEST_RUN:
                pause()
                # Python cannot compile a tree as deep as a chain may be long.
                result = self.state.keep(result, steps)
        return after(steps, result)

    def _logical(self, is_and: bool, operands: list[Expression]) -> Expression:
        kept = []
        for operand in operands:
            if not isinstance(operand, Constant):
                kept.append(operand)
            elif bool(operand.value) != is_and and not kept:
                return Constant(TRUTH, not is_and)
            elif bool(operand.value) != is_and:
                kept.append(operand)
        return checked.Logical(TRUTH, is_and, kept) if kept else Constant(TRUTH, is_and)

    def _relations(self, chain: tree.Chain) -> Expression:
        """`a < b ≤ c` is `a < b ∧ b ≤ c`, with b evaluated once."""
        tests = []
        left = self.value(chain.operands[0])
        for link, node in zip(chain.operators, chain.operands[1:], strict=True):
            steps: list[Expression] = []
            right = self.value(node)
            again = right if node is chain.operands[-1] else self.state.keep(right, steps)
            tests.append(
                operators.binary(self.state, link.kind, link.at, left, after(steps, again))
            )
            left = again
        return self._logical(True, tests) if len(tests) > 1 else tests[0]

    # Choices

    def _of_one_type(self, nodes: list[Node]) -> tuple[Type, list[Expression]]:
        values = list(map(self.value, nodes))
        types = [value.type for value in values]
        type_ = INTEGER if types[0] == TRUTH else types[0]
        if type_ == SET and LIST in types:
            type_ = LIST
        elif type_.kind == "record":
            type_ = RECORD
        elif items := [each for each in types if each.kind == "item"]:
            type_ = Type("item", next((each.of for each in items if each.of), None))
        pairs = zip(values, nodes, strict=True)
        converted = []
        for value, node in pairs:
            pause()
            converted.append(convert(self.state, value, type_, node.at))
        return type_, converted

    def _counted(self, arms: list[Node], values: list[Expression]) -> list[Expression]:
        pairs = zip(arms, values, strict=True)
        return [after(self.state.count(arm.at), value) for arm, value in pairs]

    def _conditional(self, node: tree.Conditional) -> Expression:
        tests = [self.typed(test, TRUTH) for test, _ in node.arms]
        arms = [*(chosen for _, chosen in node.arms), node.otherwise]
        type_, values = self._of_one_type(arms)
        if all(isinstance(each, Constant) for each in (*tests, *values)):
            holds = [isinstance(test, Constant) and bool(test.value) for test in tests]
            return values[[*holds, True].index(True)]
        values = self._counted(arms, values)
        return checked.Conditional(type_, list(zip(tests, values, strict=False)), values[-1])

    def _choice(self, node: tree.Choice) -> Expression:
        steps: list[Expression] = []
        index = self.state.keep(self.typed(node.index, INTEGER), steps)
        type_, values = self._of_one_type(node.values)
        arm = self._numbered_arm(node, index, steps) if node.numbers else index
        known: int = arm.value if isinstance(arm, Constant) else -1
        if 0 <= known < len(values) and isinstance(values[known], Constant):
            return values[known]
        values = self._counted(node.values, values)
        outside = Call(type_, control.no_such_case, [index], node.at)

        def choose(test: Expression, below: Expression, rest: Expression) -> Expression:
            return checked.Conditional(type_, [(test, below)], rest)

        return after(steps, bisected(arm, -1, [outside, *values, outside], choose))

    def _numbered_arm(
        self, node: tree.Choice, index: Expression, steps: list[Expression]
    ) -> Expression:
        """The position of the value that the index picks, or -1."""
        table = self.arm_table(node.numbers, first=0)
        otherwise = -1 if node.numbers[-1] else len(node.values) - 1
        arm = self.state.compute(INTEGER, table.get, node.at, index, integer(otherwise))
        return self.state.keep(arm, steps)

    def arm_table(self, arms: list[list[Node]], first: int) -> dict[int, int]:
        """For a numbered CASE: the position of the arm for each number."""
        table: dict[int, int] = {}
        for position, numbers in enumerate(arms, first):
            for node in numbers:
                number = int(self.constant(node, INTEGER))
                if number < 0:
                    raise node.at.error("the number of an arm cannot be negative")
                if table.setdefault(number, position) != position:
                    self.state.warn(
                        node.at, f"this CASE has two arms for {number}; the first is taken"
                    )
        return table

    # Other variables

    def _remembered(self, node: tree.Remembered) -> Expression:
        if isinstance(inner := node.variable, tree.Substring):
            whole = tree.Remembered(node.at, node.context, inner.base)
            return self.value(
                tree.Substring(node.at, whole, inner.first, inner.second, inner.counts)
            )
        context, variable = self.typed(node.context, CONTEXT), self.location(node.variable)
        if variable.type.kind == "array":
            raise node.variable.at.error("a context element of an array needs its subscripts")
        arguments = [context, self.state.reference(variable), opaque(node.variable.at.text)]
        return checked.Indirect(variable.type, Call(OPAQUE, "element", arguments, node.at))

    def _field(self, node: tree.Field) -> Expression:
        record_class = node.record_class.symbol
        assert isinstance(record_class, symbols.RecordClass)
        pointer = self.typed(
            node.pointer, Type("record", classes=frozenset([node.record_class.word]))
        )
        record = Call(OPAQUE, record_of, [pointer, opaque(record_class.shape)], node.at)
        index = list(record_class.fields).index(node.name)
        return checked.Field(record_class.fields[node.name], record, index)
