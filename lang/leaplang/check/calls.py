"""Checks calls of procedures and built-in routines, and procedures used as values."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from types import CellType

from leaplang import checked, symbols
from leaplang.check.checker import Checker
from leaplang.check.conversions import as_word, convert, initial_value, owned
from leaplang.check.state import State, after, integer, opaque
from leaplang.checked import Call, Constant, Expression, ListOf, Local, Location
from leaplang.runtime import control, procedures
from leaplang.runtime.matching import AS_BOOLEAN
from leaplang.runtime.procedures import Heading, ProcedureItems, ProcedureValue
from leaplang.runtime.references import Argument
from leaplang.runtime.refused import REFUSED
from leaplang.runtime.routines import PLACE, ROUTINES, WORD, Formal, Routine
from leaplang.syntax import tree
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node
from leaplang.types import INTEGER, ITEM, OPAQUE, PROCEDURE, STRING, TRUTH, Type


def split_call(node: tree.Name | tree.Call) -> tuple[symbols.Symbol, list[Node]]:
    """What is called, with any EXTERNAL followed to its definition; and the arguments."""
    name, arguments = (node, []) if isinstance(node, tree.Name) else (node.callee, node.arguments)
    assert name.symbol is not None
    return name.symbol.definition or name.symbol, arguments


def heading_of(procedure: symbols.Procedure) -> Heading:
    formals = tuple(
        Formal(each.name, each.type, each.by_reference, "?" in each.qualifiers)
        for each in procedure.formals
    )
    return Heading(procedure.name, procedure.type.inner, formals, procedure.is_matching)


def check_call(check: Checker, node: tree.Name | tree.Call) -> Expression:
    callee, nodes = split_call(node)
    if isinstance(callee, symbols.Procedure):
        if "FORTRAN" in callee.qualifiers:
            return unavailable(check.state, node.at, callee.type.inner, "needs a FORTRAN library")
        arguments = check_arguments(check, node)
        hidden: list[Expression] = [opaque(AS_BOOLEAN)] if callee.is_matching else []
        call = checked.Invoke(callee.type.inner, callee, hidden + arguments, node.at)
        return _as_declared(check.state, node, call)
    if isinstance(callee, symbols.Predeclared):
        if callee.name == "CALL" and len(nodes) == 2:
            return _monitor_call(check, node.at, *nodes)
        if refusal := REFUSED.get(callee.name):
            return unavailable(check.state, node.at, refusal.result, refusal.reason)
        return call_routine(check, node.at, ROUTINES[callee.name], nodes)
    if isinstance(callee, symbols.Variable) and callee.type.kind == "procedure":
        described = ListOf(OPAQUE, [described_argument(check, each) for each in nodes])
        operands = [Local(OPAQUE, callee), described]
        return Call(callee.type.inner, procedures.call_parameter, operands, node.at, is_quiet=False)
    if isinstance(callee, symbols.Variable):
        advice = "; subscripts go in [ ]" * (callee.type.kind == "array")
        raise node.at.error(f"{node.at.text} is {callee.type.described}, not a procedure{advice}")
    what = "a label" if isinstance(callee, symbols.Label) else "not a variable or a procedure"
    raise node.at.error(f"{node.at.text} is {what}, so it has no value")


def _as_declared(state: State, node: tree.Name | tree.Call, call: checked.Invoke) -> Expression:
    """An EXTERNAL heading may promise another result than the procedure has."""
    declared = (node if isinstance(node, tree.Name) else node.callee).symbol
    wanted = declared.type.of if declared else None
    if wanted is None or wanted == call.type:
        return call
    if call.type.kind == "nothing":
        return after([call], initial_value(wanted))
    return convert(state, call, wanted, node.at)


def _monitor_call(check: Checker, at: Token, argument: Node, function: Node) -> Expression:
    """Of the monitor's functions, only EXIT can be had."""
    name, reason = check.value(function), REFUSED["CALL"].reason
    is_known = isinstance(name, Constant)
    if name.type != STRING or (isinstance(name, Constant) and not control.is_exit(name.value)):
        return unavailable(check.state, at, INTEGER, reason)
    if not is_known:
        check.state.warn(at, f'CALL {reason}, so any function but "EXIT" will be an error')
    arguments = [check.value(argument), name, opaque(f"CALL {reason}")]
    return Call(INTEGER, control.System.call_monitor, arguments, at, is_quiet=False)


def unavailable(state: State, at: Token, type_: Type, reason: str) -> Expression:
    message = f"{at.text.upper()} {reason}"
    state.warn(at, f"{message}, so reaching it will be an error")
    return Call(type_, control.refuse, [opaque(message)], at)


def check_count(at: Token, count: int, least: int, most: int) -> None:
    if not least <= count <= most:
        wanted = f"{least} to {most}" if least < most else str(most or "no")
        raise at.error(f"{at.text} takes {wanted} argument{'s' * (wanted != '1')}, not {count}")


def check_arguments(
    check: Checker,
    call: tree.Name | tree.Call,
    question: Callable[[Node], Expression | None] = lambda _: None,
) -> list[Expression]:
    """Those of a declared procedure. `question` may supply the argument for a `?` formal."""
    procedure, nodes = split_call(call)
    declared = (call if isinstance(call, tree.Name) else call.callee).symbol
    assert isinstance(procedure, symbols.Procedure) and isinstance(declared, symbols.Procedure)
    formals = (
        declared.formals if len(declared.formals) == len(procedure.formals) else procedure.formals
    )
    least = max((n for n, each in enumerate(formals, 1) if each.default is None), default=0)
    check_count(call.at, len(nodes), least, len(formals))
    nodes = nodes + [each.default for each in formals[len(nodes) :] if each.default is not None]
    arguments = []
    for formal, node in zip(heading_of(procedure).formals, nodes, strict=True):
        supplied = question(node) if formal.is_question else None
        arguments.append(supplied or owned(_argument(check, formal, node, is_routine=False)))
    return arguments


def call_routine(check: Checker, at: Token, routine: Routine, nodes: list[Node]) -> Expression:
    state, formals = check.state, routine.formals
    check_count(at, len(nodes), sum(each.default is None for each in formals), len(formals))
    arguments = [_argument(check, f, node, True) for f, node in zip(formals, nodes, strict=False)]
    arguments += [Constant(each.type, each.default) for each in formals[len(nodes) :]]
    state.writes |= routine.writes
    folded = routine.constant and state.fold(routine.result, routine.constant, at, *arguments)
    return folded or Call(routine.result, routine.function, arguments, at, routine.is_quiet)


def _argument(check: Checker, formal: Formal, node: Node, is_routine: bool) -> Expression:
    state, type_ = check.state, formal.type
    if type_.kind == "procedure":
        procedure = procedure_value(check, node, may_outlive_block=is_routine)
        if type_.of is not None and type_.of.kind != procedure.type.inner.kind:
            raise node.at.error(f"expected {type_.described}, found {procedure.type.described}")
        return procedure
    if formal.is_question and (binding := binding_of(node)):
        itemvar = state.reference(itemvar_location(check, binding[1]))
        return Call(
            OPAQUE, procedures.question_argument, [itemvar, opaque(binding[0])], None, False
        )
    if type_ == PLACE:
        return described_argument(check, node)
    if formal.by_reference and not formal.is_question:
        steps: list[Expression] = []
        reference = _reference(check, formal, *check.operand(node, steps), is_routine)
        return after(steps, reference)
    value = check.value(node)
    if type_ == WORD:
        return as_word(state, value, node.at)
    value = convert(state, value, type_, node.at)
    return Call(OPAQUE, CellType, [owned(value)]) if formal.by_reference else value


def _reference(
    check: Checker, formal: Formal, node: Node, value: Expression, is_routine: bool
) -> Expression:
    state, type_ = check.state, formal.type
    if isinstance(node, tree.Remembered):
        # As in SAIL 8.1, though the manual would pass the element itself.
        state.warn(
            node.at, f"{formal.name} gets a copy of this context element, so a change is lost"
        )
    else:
        if is_variable(node, value) and value.type.kind == type_.kind:
            return state.reference(check.location(node, value))
        if type_.kind == "string" and not is_routine:
            raise node.at.error(
                f"{formal.name} is a REFERENCE STRING, so it needs a string variable"
            )
        if not (is_routine and isinstance(value, Constant)):
            state.warn(node.at, f"{formal.name} is passed by reference, but gets a copy of this")
    return Call(OPAQUE, CellType, [owned(convert(state, value, type_, node.at))])


def is_variable(node: Node, value: Expression) -> bool:
    is_item = isinstance(node, tree.Name) and isinstance(node.symbol, symbols.DeclaredItem)
    return isinstance(value, Location) and not (is_item or isinstance(node, tree.Parenthesised))


def binding_of(node: Node) -> tuple[str, Node] | None:
    """For `BIND x` or `? x`."""
    if isinstance(node, tree.Prefix) and node.operator in ("BIND", "?"):
        return node.operator, node.operand
    return None


def itemvar_location(check: Checker, node: Node) -> Location:
    location = check.location(node)
    if location.type.kind != "item":
        raise node.at.error(f"expected an itemvar, found {location.type.described}")
    return location


def described_argument(check: Checker, node: Node) -> Expression:
    """An Argument, for a call whose formals are not known until it is made."""
    state, binding = check.state, ""
    steps: list[Expression] = []
    if found := binding_of(node):
        binding, node = found
        value: Expression = itemvar_location(check, node)
    elif isinstance(node, tree.Prefix) and node.operator == "VALUE":
        value = check.value(node.operand)
    elif isinstance(node, tree.Name) and _needs_arguments(split_call(node)[0]):
        value = procedure_value(check, node, may_outlive_block=True)
    else:
        node, value = check.operand(node, steps)
    if value.type == TRUTH or value.type.kind == "nothing":
        value = convert(state, value, INTEGER, node.at)
    is_copied = isinstance(node, tree.Prefix) or value.type.kind in ("array", "procedure")
    if is_variable(node, value) and not is_copied:
        reference = state.reference(check.location(node, value))
    else:
        reference = Call(OPAQUE, CellType, [owned(value)])
    return after(steps, Call(OPAQUE, Argument, [opaque(value.type), reference, opaque(binding)]))


def _needs_arguments(symbol: symbols.Symbol) -> bool:
    """Whether its bare name can only mean the procedure itself."""
    if symbol.type.kind != "procedure":
        return False
    return symbol.type.of is None or (
        isinstance(symbol, symbols.Procedure) and bool(symbol.formals)
    )


def entry_to(call: Callable[[list[Expression]], Expression], types: Sequence[Type]) -> Expression:
    """A Python function that makes a call with the arguments in a list."""
    listed = symbols.Variable("", type=OPAQUE)
    arguments: list[Expression] = [
        Call(type_, operator.getitem, [Local(OPAQUE, listed), integer(position)])
        for position, type_ in enumerate(types)
    ]
    return checked.Lambda(OPAQUE, [listed], call(arguments))


def entry_to_procedure(procedure: symbols.Procedure, at: Token) -> Expression:
    types = [OPAQUE] * (procedure.is_matching + len(procedure.formals))
    return entry_to(
        lambda values: checked.Invoke(procedure.type.inner, procedure, values, at), types
    )


def declared_value(
    state: State, procedure: symbols.Procedure, at: Token, has_block: bool
) -> Expression:
    arguments = [opaque(heading_of(procedure)), entry_to_procedure(procedure, at)]
    if has_block and procedure.scope is not None and not procedure.scope.is_lasting:
        arguments.append(state.block_of(procedure.scope))
    return Call(procedure.type, ProcedureValue, arguments)


def procedure_value(check: Checker, node: Node, may_outlive_block: bool) -> Expression:
    state, at = check.state, node.at
    if isinstance(node, tree.Call) and node.callee.word == "DATUM" and len(node.arguments) == 1:
        item = check.typed(node.arguments[0], ITEM)
        return Call(PROCEDURE, ProcedureItems.procedure_of, [item], at)
    symbol = split_call(node)[0] if isinstance(node, tree.Name) else None
    if isinstance(symbol, symbols.Procedure) and "FORTRAN" not in symbol.qualifiers:
        return declared_value(state, symbol, at, may_outlive_block)
    if isinstance(symbol, symbols.Variable) and symbol.type.kind == "procedure":
        return Local(symbol.type, symbol)
    routine = ROUTINES.get(symbol.name) if isinstance(symbol, symbols.Predeclared) else None
    if routine is None:
        raise at.error("expected the name of a procedure, or DATUM of a procedure item")
    result = INTEGER if routine.result == TRUTH else routine.result
    state.writes |= routine.writes

    def call(values: list[Expression]) -> Expression:
        return convert(state, Call(routine.result, routine.function, values, at), result, at)

    heading = Heading(routine.name, result, routine.formals)
    entry = entry_to(call, [each.type for each in routine.formals])
    type_ = PROCEDURE if result.kind == "nothing" else Type("procedure", result)
    return Call(type_, ProcedureValue, [opaque(heading), entry])
