"""Joins the files of a program, and checks them as one."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from leaplang import checked, symbols
from leaplang.check import calls
from leaplang.check.forms import FORMS
from leaplang.check.state import State
from leaplang.check.statements import Statements
from leaplang.checked import Call, Do, Statement
from leaplang.parse.declarations import have_same_heading
from leaplang.parse.program_tree import Module
from leaplang.runtime.control import UNAVAILABLE
from leaplang.runtime.machine import SYSTEM_VARIABLES
from leaplang.runtime.procedures import Block, ProcedureItems
from leaplang.runtime.routines import ROUTINES
from leaplang.syntax.tokens import Token, suggestion
from leaplang.types import INTEGER, ITEM, NOTHING, OPAQUE, TRUTH, Type


def _predeclared() -> symbols.Scope:
    scope = symbols.Scope(None, None)
    for name in (*FORMS, *UNAVAILABLE):
        is_item = name in ("ANY", "BINDIT", "MAINPI", "EVENT_TYPE")
        scope.symbols[name] = symbols.Predeclared(name, type=ITEM if is_item else NOTHING)
    for name, routine in ROUTINES.items():
        result = {NOTHING: None, TRUTH: INTEGER}.get(routine.result, routine.result)
        scope.symbols[name] = symbols.Predeclared(name, type=Type("procedure", result))
    return scope


PREDECLARED = _predeclared()


def key_of(symbol: symbols.Symbol) -> str:
    return symbol.name.upper()


class Linker:
    def __init__(self) -> None:
        self.internals: dict[str, symbols.Symbol] = {}

    def add(self, module: Module, is_library: bool) -> None:
        for symbol in module.internals:
            earlier = self.internals.setdefault(key_of(symbol), symbol)
            if earlier is not symbol and not is_library and symbol.at and earlier.at:
                raise symbol.at.error(f"{symbol.name} is INTERNAL in {earlier.at.place.file} too")

    def lacks(self, symbol: symbols.Symbol) -> bool:
        """Whether a program uses this EXTERNAL, and nothing defines it so far."""
        return symbol.first_use is not None and self._definition(symbol) is None

    def _definition(self, symbol: symbols.Symbol) -> symbols.Symbol | None:
        key = key_of(symbol)
        if key in self.internals:
            return self.internals[key]
        if isinstance(symbol, symbols.Procedure):
            return PREDECLARED.symbols.get(key)
        if key in SYSTEM_VARIABLES and symbol.type == INTEGER:
            return symbols.Predeclared(key)
        return None

    def resolve(self, symbol: symbols.Symbol) -> None:
        symbol.definition = found = self._definition(symbol)
        assert symbol.at is not None
        if found is None and symbol.first_use and "FORTRAN" not in symbol.qualifiers:
            advice = suggestion(symbol.name, [each.name for each in self.internals.values()])
            raise symbol.at.error(
                f"nothing defines {symbol.name}: it is INTERNAL in no file that is loaded, "
                f"and is not a stored procedure{advice}"
            )
        if found is None or found.at is None:
            return
        where = [f"  defined at {found.at.place.file}:{found.at.place.line}"]
        if isinstance(symbol, symbols.Procedure) and isinstance(found, symbols.Procedure):
            if found.scope and found.scope.procedure:
                raise symbol.at.error(f"{symbol.name} is inside another procedure", where)
            agrees = have_same_heading(symbol, found)
        else:
            agrees = symbol.type == found.type
        if not agrees:
            raise symbol.at.error(
                f"this EXTERNAL does not match the definition of {found.name}", where
            )


def exported(module: Module) -> list[symbols.Procedure]:
    return [
        each
        for each in module.internals
        if isinstance(each, symbols.Procedure) and each.scope is module.block.scope
    ]


def check_program(
    state: State, modules: list[Module], pause: Callable[[], None], profiles: bool
) -> list[Token]:
    """Fills in `state.main` from the modules, of which the first is the program.

    Gives the places that a profile counts.
    """
    main, *others = modules
    state.maps_interrupts = any(module.maps_interrupts for module in modules)
    state.counted = {} if profiles else None
    statements = Statements(state, pause)
    first = list(_initializations(statements, [*others, main]))
    for module in others:
        statements.outer_block(module, [])
    body = statements.outer_block(main, first)
    if main.is_entry:
        body = first
        for procedure in exported(main):
            value = calls.declared_value(state, procedure, main.block.at, has_block=False)
            body.append(Do(main.block.at, Call(NOTHING, ProcedureItems.export, [value])))
    for module in modules:
        if (instance := state.block_variables.get(module.block.scope)) is not None:
            entry = checked.Assign(OPAQUE, instance, Call(OPAQUE, Block, []))
            state.main.prologue.append(Do(module.block.at, entry))
    statements.labels.check()
    state.main.body = body
    return list(state.counted or ())


def _initializations(statements: Statements, modules: list[Module]) -> Iterable[Statement]:
    required = [each for module in modules for each in module.initializations]
    for _, name in sorted(required, key=lambda each: each[0]):
        symbol = calls.split_call(name)[0]
        if isinstance(symbol, symbols.Procedure) and symbol.scope and symbol.scope.procedure:
            raise name.at.error("INITIALIZATION cannot call a procedure that is inside another")
        yield Do(name.at, statements.call_of(name, "INITIALIZATION"))
