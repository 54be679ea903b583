"""Procedures as values: parameters, procedure items, and calls checked as they are made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import CellType
from typing import Any, NamedTuple

from leaplang.errors import Fault
from leaplang.host import ANY, BINDIT
from leaplang.runtime import arithmetic, strings
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.matching import AS_BOOLEAN
from leaplang.runtime.references import Argument, Reference, copied
from leaplang.runtime.routines import Formal, routine
from leaplang.runtime.values import ItemList
from leaplang.types import Type

Entry = Callable[[list[Any]], Any]
"""Calls a procedure with a list of arguments. Python nests such calls without using the C stack."""

_CONVERSIONS: dict[tuple[str, str], Callable[[Any], Any]] = {
    ("integer", "real"): float,
    ("real", "integer"): arithmetic.truncate,
    ("string", "integer"): strings.code_of,
    ("integer", "string"): strings.character,
    ("set", "list"): ItemList,
}


class Block:
    """One entry to a block that declares a procedure which may outlive it."""

    __slots__ = ("dependents", "is_open")

    def __init__(self) -> None:
        self.is_open = True
        self.dependents: set[int] = set()

    def leave(self) -> None:
        self.is_open = False
        if self.dependents:
            raise Fault(
                "unterminated process dependent on block exited; "
                "JOIN or TERMINATE the processes whose procedures this block declares"
            )


class Heading(NamedTuple):
    name: str
    result: Type
    formals: tuple[Formal, ...]
    is_matching: bool = False


class ProcedureValue:
    __slots__ = ("block", "enter", "heading")

    def __init__(self, heading: Heading, enter: Entry, block: Block | None = None) -> None:
        self.heading = heading
        self.enter = enter
        self.block = block

    def call(self, values: list[Any]) -> Any:
        if self.block is not None and not self.block.is_open:
            raise Fault(f"the block that declares {self.heading.name} has been left")
        return self.enter([AS_BOOLEAN, *values] if self.heading.is_matching else values)

    def taking(self, *kinds: str, purpose: str) -> Callable[..., Any]:
        """As a Python function of values of those kinds."""
        formals = self.heading.formals
        if tuple(formal.type.kind for formal in formals) != kinds:
            wanted = f"parameters of types {', '.join(kinds)}" if kinds else "no parameters"
            raise Fault(f"{self.heading.name} must have {wanted} to serve {purpose}")
        return lambda *values: self.call(
            [CellType(v) if f.by_reference else v for f, v in zip(formals, values, strict=True)]
        )


def question_argument(variable: Reference, binding: str) -> Reference:
    """What a `?` formal gets: the itemvar itself if it is to be bound, and otherwise a copy."""
    if binding == "BIND":
        variable.cell_contents = BINDIT
    return (
        variable
        if binding and variable.cell_contents == BINDIT
        else CellType(variable.cell_contents)
    )


def _values(heading: Heading, arguments: Sequence[Argument], converts: bool) -> list[Any]:
    if len(arguments) < len(heading.formals):
        raise Fault(f"{heading.name} takes {len(heading.formals)} arguments, not {len(arguments)}")
    values = []
    for formal, (type_, reference, binding) in zip(heading.formals, arguments, strict=False):
        if type_ is not formal.type and not formal.type.accepts(type_):
            convert = _CONVERSIONS.get((type_.kind, formal.type.kind)) if converts else None
            if convert is not None:
                reference = CellType(convert(reference.cell_contents))
            elif not type_.kind == formal.type.kind == "item" or type_.of is not None:
                raise Fault(
                    f"{formal.name} of {heading.name} is {formal.type.described}, "
                    f"but its argument is {type_.described}"
                )
        if formal.is_question:
            values.append(question_argument(reference, binding))
        elif formal.by_reference:
            values.append(reference)
        else:
            value = reference.cell_contents
            values.append(copied(value) if formal.type.is_collection else value)
    return values


def call_parameter(procedure: ProcedureValue, arguments: list[Argument]) -> Any:
    return procedure.call(_values(procedure.heading, arguments, converts=True))


class ProcedureItems(Service):
    def __init__(self, machine: Machine) -> None:
        self.exported: dict[str, ProcedureValue] = {}
        """The INTERNAL procedures of an ENTRY file."""
        self._items = machine.host.items

    def export(self, procedure: ProcedureValue) -> None:
        self.exported[procedure.heading.name.upper()] = procedure

    def procedure_of(self, item: int) -> ProcedureValue:
        procedure = self._items.datum(item)
        if not isinstance(procedure, ProcedureValue):
            raise Fault("this item holds no procedure; ASSIGN gives it one")
        return procedure

    @routine("ASSIGN(ITEM item, PROCEDURE procedure)")
    def assign(self, item: int, procedure: ProcedureValue) -> None:
        self._items.set_datum(item, procedure)

    def reference_item(self, argument: Argument) -> int:
        return self._items.new(argument)

    def apply(self, procedure: ProcedureValue, items: ItemList) -> int:
        arguments = []
        for item in list(items)[: len(procedure.heading.formals)]:
            argument = self._items.datum(item)
            if not isinstance(argument, Argument):
                raise Fault("the arguments of APPLY must be items from REF_ITEM")
            arguments.append(argument)
        result = procedure.call(_values(procedure.heading, arguments, converts=False))
        return result if type(result) is int else ANY
