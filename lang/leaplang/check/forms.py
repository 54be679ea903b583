"""The predeclared names that are not plain routines: their types depend on their arguments."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from leaplang import checked, host, symbols
from leaplang.check import calls, operators
from leaplang.check.checker import Checker
from leaplang.check.conversions import as_number, assign, change, convert, initial_value, owned
from leaplang.check.state import State, after, integer, opaque
from leaplang.checked import Accessor, Call, Constant, Expression, ListOf
from leaplang.runtime import arrays, documents, matching, processes, strings
from leaplang.runtime.channels import Channels
from leaplang.runtime.console import Console
from leaplang.runtime.contexts import Context
from leaplang.runtime.dates import format_moment, now
from leaplang.runtime.items import Items
from leaplang.runtime.memory import Memory
from leaplang.runtime.numerals import Formats
from leaplang.runtime.printing import Printing
from leaplang.runtime.probes import Probes
from leaplang.runtime.procedures import Heading, ProcedureItems, ProcedureValue
from leaplang.runtime.processes import Events, Processes
from leaplang.runtime.references import Argument
from leaplang.runtime.values import ItemList, ItemSet
from leaplang.syntax import tree
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node
from leaplang.types import (
    ARRAY,
    CONTEXT,
    INTEGER,
    ITEM,
    LIST,
    NOTHING,
    OPAQUE,
    REAL,
    RECORD,
    SET,
    STRING,
    TRUTH,
    Type,
)

Rule = Callable[[Checker, Token, list[Node]], Expression]


class Form(NamedTuple):
    least: int
    most: int
    rule: Rule


FORMS: dict[str, Form] = {}
_MEMBERS_SHOWN = 100
_ANY_NUMBER = 10_000


def _form(name: str, least: int, most: int | None = None) -> Callable[[Rule], Rule]:
    def declare(rule: Rule) -> Rule:
        FORMS[name] = Form(least, least if most is None else most, rule)
        return rule

    return declare


def check_form(check: Checker, node: tree.Name | tree.Call) -> Expression | None:
    symbol, arguments = calls.split_call(node)
    if not isinstance(symbol, symbols.Predeclared) or symbol.name not in FORMS:
        return None
    least, most, rule = FORMS[symbol.name]
    calls.check_count(node.at, len(arguments), least, most)
    return rule(check, node.at, arguments)


def _constant(name: str, value: Expression) -> None:
    _form(name, 0)(lambda check, at, nodes: value)


_constant("NULL", Constant(STRING, ""))
_constant("PHI", Call(SET, ItemSet, []))
_constant("NIL", Call(LIST, ItemList, []))
_constant("NULL_CONTEXT", Call(CONTEXT, Context, []))
_constant("NULL_RECORD", Constant(RECORD, 0))
for _name in ("ANY", "BINDIT", "MAINPI", "EVENT_TYPE"):
    _constant(_name, Constant(ITEM, getattr(host, _name)))


@_form("COMPILER_BANNER", 0)
def _banner(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    # Programs find the date by its distance from the first tab.
    file, began = at.place.file, format_moment(check.state.began)
    return Constant(STRING, f"{file}\tleapd SAIL{began}\r\n{file}\r\n")


# Strings, sets and lists


def length_of(state: State, value: Expression, at: Token) -> Expression:
    if value.type.is_collection:
        return Call(INTEGER, len, [operators.members_of(value)])
    if value.type == STRING:
        return state.compute(INTEGER, len, at, value)
    steps: list[Expression] = []
    state.keep(as_number(state, value, at), steps)
    return after(steps, integer(1))


@_form("LENGTH", 1)
def _length(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    return length_of(check.state, check.value(nodes[0]), nodes[0].at)


@_form("COP", 1)
def _cop(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    value = check.value(nodes[0])
    if value.type == STRING:
        return convert(check.state, value, INTEGER, at)
    return Call(ITEM, "first", [operators.collection(value, nodes[0].at)], at)


@_form("LOP", 1)
def _lop(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    state = check.state
    steps: list[Expression] = []
    node, value = check.operand(nodes[0], steps)
    if value.type == STRING and not calls.is_variable(node, value):
        return convert(state, value, INTEGER, at)
    target = check.location(node, value)
    if target.type.is_collection:
        return after(steps, change(state, target, "lop", ITEM, at))
    if target.type != STRING:
        raise nodes[0].at.error(f"LOP needs a string, a set or a list, not {target.type.described}")
    target = state.pin(target, steps)
    first = state.keep(convert(state, target, INTEGER, at), steps)
    steps.append(assign(state, target, Call(STRING, strings.rest, [target]), at))
    return after(steps, first)


# Items


@_form("NEW", 0, 1)
def _new(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    if not nodes:
        return Call(ITEM, Items.new, [], at)
    datum = owned(check.value(nodes[0]))
    if datum.type.kind == "item":
        raise nodes[0].at.error("the datum of an item cannot be an item; use a list that holds it")
    if datum.type in (TRUTH, NOTHING):
        datum = convert(check.state, datum, INTEGER, nodes[0].at)
    if datum.type.kind == "array":
        datum = Call(datum.type, "copy", [datum])
    return Call(Type("item", datum.type), Items.new, [datum], at)


@_form("CVITEM", 1)
def _cvitem(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    return item_for(check, check.value(nodes[0]), at, nodes[0].at)


def item_for(check: Checker, value: Expression, at: Token, value_at: Token) -> Expression:
    """The item for a string, a number or a truth value."""
    if value.type == TRUTH or value.type.is_boolean:
        return Call(Type("item", INTEGER), Items.constant, [Call(OPAQUE, bool, [value])], at)
    if value.type == STRING:
        return Call(ITEM, Items.constant, [value], at)
    number = as_number(check.state, value, value_at)
    return Call(Type("item", number.type), Items.constant, [number], at)


@_form("NOW", 0)
def _now(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    return Call(Type("item", STRING), Items.constant, [Call(OPAQUE, now, [], at)], at)


@_form("FIELD", 2, _ANY_NUMBER)
def _field(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    document, *keys = map(check.value, nodes)
    if document.type.kind == "item":
        document = Call(STRING, Items.datum, [document, opaque("string")], at)
    document = convert(check.state, document, STRING, nodes[0].at)
    keys = [
        key if key.type == STRING else convert(check.state, key, INTEGER, node.at)
        for key, node in zip(keys, nodes[1:], strict=True)
    ]
    return Call(STRING, documents.field, [document, ListOf(OPAQUE, keys)], at)


@_form("DATUM", 1)
def _datum(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    item = check.typed(nodes[0], ITEM)
    type_ = item.type.of
    if type_ is None and check.state.pdp10:
        check.state.warn(nodes[0].at, "this item has no declared type, so INTEGER is assumed")
        type_ = INTEGER
    if type_ is None:
        raise nodes[0].at.error(
            "DATUM needs to know the type of the datum; use a typed itemvar, as in INTEGER ITEMVAR"
        )
    # An array is changed in place, where no assignment to a DATUM shows it.
    check.state.writes |= type_.kind == "array"
    return Accessor(type_, Items.datum, Items.set_datum, [item, opaque(type_.datum_kind)], at)


@_form("PROPS", 1)
def _props(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    return Accessor(INTEGER, Items.props, Items.set_props, [check.typed(nodes[0], ITEM)], at)


@_form("SAMEIV", 2)
def _same_itemvar(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    itemvars = [calls.itemvar_location(check, node) for node in nodes]
    symbols_ = [node.symbol if isinstance(node, tree.Name) else None for node in nodes]
    if not all(symbol and "?" in symbol.qualifiers for symbol in symbols_):
        return Constant(TRUTH, False)
    return Call(TRUTH, matching.same_itemvar, list(map(check.state.reference, itemvars)))


# Procedures and processes


@_form("REF_ITEM", 1)
def _reference_item(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    return Call(
        ITEM, ProcedureItems.reference_item, [calls.described_argument(check, nodes[0])], at
    )


@_form("APPLY", 1, 2)
def _apply(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    procedure = calls.procedure_value(check, nodes[0], may_outlive_block=False)
    items = owned(check.typed(nodes[1], LIST)) if nodes[1:] else Call(LIST, ItemList, [])
    return Call(ITEM, ProcedureItems.apply, [procedure, items], at, is_quiet=False)


@_form("SPROUT", 2, 3)
def _sprout(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    item, node = check.typed(nodes[0], ITEM), nodes[1]
    call = check.value(node) if isinstance(node, tree.Name | tree.Call) else None
    if isinstance(call, checked.Invoke):
        if "SIMPLE" in call.procedure.qualifiers:
            raise node.at.error(f"{node.at.text} is SIMPLE, so it cannot be sprouted")
        procedure = calls.declared_value(check.state, call.procedure, node.at, has_block=True)
        arguments = call.arguments[call.procedure.is_matching :]
    elif isinstance(call, Call) and call.at is node.at and not isinstance(call.function, str):
        arguments, inner = call.arguments, call
        entry = calls.entry_to(
            lambda values: replace(inner, arguments=values), [OPAQUE] * len(arguments)
        )
        procedure = Call(
            OPAQUE, ProcedureValue, [opaque(Heading(node.at.text, NOTHING, ())), entry]
        )
    else:
        raise node.at.error("expected the call of a procedure, for the process to make")
    options = check.typed(nodes[2], INTEGER) if nodes[2:] else integer(0)
    operands = [item, procedure, ListOf(OPAQUE, arguments), options]
    return Call(NOTHING, Processes.sprout, operands, at, is_quiet=False)


@_form("DEPENDENTS", 1)
def _dependents(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    wanted = str(check.constant(nodes[0], STRING))
    for name, scope in reversed(check.state.named_blocks):
        if name.upper() == wanted.upper():
            return Call(SET, processes.dependents, [check.state.block_of(scope)])
    raise nodes[0].at.error(f'this is not inside a block named "{wanted}"')


@_form("INTERROGATE", 1, 2)
def _interrogate(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    types = check.value(nodes[0])
    is_several = types.type.is_collection
    types = convert(check.state, types, LIST if is_several else ITEM, nodes[0].at)
    options = check.typed(nodes[1], INTEGER) if nodes[1:] else integer(0)
    check.state.writes = True
    function = Events.interrogate_several if is_several else Events.interrogate
    return Call(ITEM, function, [types, options], at, is_quiet=False)


@_form("EVENT_WORD", 2)
def _event_word(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    index, type_ = check.constant(nodes[0], INTEGER), check.typed(nodes[1], ITEM)
    if index == 0:
        return Accessor(LIST, Events.notices, Events.set_notices, [type_], at)
    if index == 1:
        return Accessor(LIST, Events.waiters, Events.set_waiters, [type_], at)
    return checked.Indirect(INTEGER, Call(OPAQUE, Events.user_word, [type_, opaque(index)]))


# Variables, arrays and records


def context_variable(check: Checker, node: Node, value: Expression) -> Expression:
    """How a context is told of a variable or a whole array."""
    if isinstance(node, tree.Remembered):
        raise node.at.error("a context element cannot itself be remembered")
    location = check.location(node, value)
    return location if location.type.kind == "array" else check.state.reference(location)


@_form("IN_CONTEXT", 2)
def _in_context(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    variable = context_variable(check, nodes[0], check.value(nodes[0]))
    return Call(TRUTH, "holds", [check.typed(nodes[1], CONTEXT), variable], at)


@_form("LOCATION", 1)
def _location(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    node = nodes[0]
    symbol = calls.split_call(node)[0] if isinstance(node, tree.Name) else None
    if isinstance(symbol, symbols.Label):
        return Call(INTEGER, Memory.code_location, [opaque(id(symbol)), integer(0)])
    if symbol is not None and symbol.type.kind == "procedure":
        procedure = calls.procedure_value(check, node, may_outlive_block=True)
        return Call(INTEGER, Memory.code_location, [opaque(id(symbol)), procedure])
    steps: list[Expression] = []
    location = check.location(*check.operand(node, steps))
    if location.type.kind == "array":
        return Call(INTEGER, Memory.array_location, [location], at)
    place = Call(OPAQUE, Argument, [opaque(location.type), check.state.reference(location)])
    return after(steps, Call(INTEGER, Memory.location, [place], at))


@_form("ARRCLR", 1, 2)
def _clear_array(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    array = check.typed(nodes[0], ARRAY)
    type_ = array.type.inner
    value = check.typed(nodes[1], type_) if nodes[1:] else initial_value(type_)
    return Call(NOTHING, arrays.fill, [array, value], at, is_quiet=False)


@_form("NEW_RECORD", 1)
def _new_record(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    node = nodes[0]
    if not (isinstance(node, tree.Name) and isinstance(node.symbol, symbols.RecordClass)):
        raise node.at.error("expected the name of a RECORD_CLASS")
    kinds = tuple(each.kind for each in node.symbol.fields.values())
    type_ = Type("record", classes=frozenset([node.word]))
    return Call(type_, arrays.Record, [opaque(node.symbol.shape), opaque(kinds)])


# Printing


def shown(check: Checker, node: Node) -> Expression:
    """Prints an expression's value on a line, if it has one."""
    value = check.value(node)
    if value.type == NOTHING:
        return value
    if check.state.reports_values:
        return Call(NOTHING, Probes.report, [opaque(value.type), value], node.at)
    if value.type == TRUTH:
        text: Expression = checked.Conditional(STRING, [(value, opaque("TRUE"))], opaque("FALSE"))
    elif value.type.is_collection:
        text = Call(STRING, Items.text_of_members, [value, integer(_MEMBERS_SHOWN)], node.at)
    else:
        text = _printed(check, node, value)
    line = Call(NOTHING, Console.write_string, [text], node.at)
    return after([line], Call(NOTHING, Console.write_string, [opaque("\r\n")], node.at))


def _printed(check: Checker, node: Node, value: Expression | None = None) -> Expression:
    value = value or check.value(node)
    if value.type == STRING:
        return value
    if value.type.kind == "item" or value.type.is_collection:
        function = Items.text_of_members if value.type.is_collection else Items.text_of
        return Call(STRING, function, [value], node.at)
    number = as_number(check.state, value, node.at)
    return Call(
        STRING, Formats.general if number.type == REAL else Formats.decimal, [number], node.at
    )


@_form("PRINT", 1, _ANY_NUMBER)
def _print(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    steps: list[Expression] = [
        Call(NOTHING, Printing.write, [_printed(check, node)], at) for node in nodes
    ]
    return after(steps[:-1], steps[-1])


@_form("CPRINT", 2, _ANY_NUMBER)
def _print_on_channel(check: Checker, at: Token, nodes: list[Node]) -> Expression:
    steps: list[Expression] = []
    channel = check.state.keep(check.typed(nodes[0], INTEGER), steps)
    for node in nodes[1:]:
        steps.append(
            Call(NOTHING, Channels.write_text, [channel, _printed(check, node)], at, False)
        )
    return after(steps[:-1], steps[-1])
