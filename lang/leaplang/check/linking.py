"""Joins the files of a program, and checks them as one."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from leaplang import checked, symbols
from leaplang.check import calls
from leaplang.check.forms import FORMS
from leaplang.check.hoisting import hoist
from leaplang.check.state import State
from leaplang.check.statements import Statements
from leaplang.checked import Call, Do, Statement
from leaplang.errors import CompileError
from leaplang.parse.declarations import have_same_formals
from leaplang.parse.program_tree import Module
from leaplang.runtime import chance, tenex  # noqa: F401 (they declare routines)
from leaplang.runtime.machine import SYSTEM_VARIABLES
from leaplang.runtime.procedures import Block, ProcedureItems
from leaplang.runtime.refused import REFUSED
from leaplang.runtime.routines import ROUTINES
from leaplang.syntax.tokens import Token, suggestion
from leaplang.types import INTEGER, ITEM, NOTHING, OPAQUE, TRUTH, Type


def _predeclared() -> symbols.Scope:
    scope = symbols.Scope(None, None)
    for name in FORMS:
        type_ = ITEM if name in ("ANY", "BINDIT", "MAINPI", "EVENT_TYPE") else NOTHING
        scope.symbols[name] = symbols.Predeclared(
            name, type=type_, is_later=name in ("COMPILER_BANNER", "FIELD", "NOW")
        )
    for name, refusal in REFUSED.items():
        scope.symbols[name] = symbols.Predeclared(name, is_later=refusal.is_later)
    for name, routine in ROUTINES.items():
        if routine.is_private:
            continue
        result = {NOTHING: None, TRUTH: INTEGER}.get(routine.result, routine.result)
        type_ = Type("procedure", result)
        scope.symbols[name] = symbols.Predeclared(name, type=type_, is_later=routine.is_later)
    return scope


PREDECLARED = _predeclared()
_REAL_FUNCTIONS = "SIN COS SIND COSD ASIN ACOS ATAN ATAN2 SINH COSH TANH SQRT LOG EXP RAN"
_RUNTIME_NAMES = {f"{name}$": name for name in _REAL_FUNCTIONS.split()}
"""How a program reaches a real function whose own name it has given to a macro."""


def key_of(symbol: symbols.Symbol) -> str:
    return symbol.name.upper()


class Linker:
    def __init__(self, state: State) -> None:
        self._state = state
        self.internals: dict[str, symbols.Symbol] = {}
        self.is_partial = False
        """Whether a module is checked alone, without the files that it will be loaded with."""
        self.has_gaps = False

    def add(self, module: Module, is_library: bool) -> None:
        for symbol in module.internals:
            earlier = self.internals.setdefault(key_of(symbol), symbol)
            if earlier is not symbol and not is_library and symbol.at and earlier.at:
                message = f"{symbol.name} is INTERNAL in {earlier.at.place.file} too"
                self._state.problems.report(symbol.at.error(message))

    def lacks(self, symbol: symbols.Symbol) -> bool:
        """Whether a program uses this EXTERNAL, and a stored procedure may define it."""
        found = self._definition(symbol)
        gives_way = isinstance(found, symbols.Predeclared) and (
            found.is_later or key_of(symbol) in _RUNTIME_NAMES
        )
        return symbol.first_use is not None and (found is None or gives_way)

    def _definition(self, symbol: symbols.Symbol) -> symbols.Symbol | None:
        key = key_of(symbol)
        if key in self.internals:
            return self.internals[key]
        if isinstance(symbol, symbols.Procedure):
            return PREDECLARED.symbols.get(_RUNTIME_NAMES.get(key, key))
        if key in SYSTEM_VARIABLES and symbol.type == INTEGER:
            return symbols.Predeclared(key)
        return None

    def resolve(self, symbol: symbols.Symbol) -> None:
        try:
            self._resolve(symbol)
        except CompileError as error:
            symbol.definition = None
            self._state.problems.report(error)

    def _resolve(self, symbol: symbols.Symbol) -> None:
        symbol.definition = found = self._definition(symbol)
        assert symbol.at is not None
        if found is None and symbol.first_use and "FORTRAN" not in symbol.qualifiers:
            if self.is_partial:
                self.has_gaps = True
                self._state.warn(symbol.at, f"another file must define {symbol.name}")
                return
            advice = suggestion(symbol.name, [each.name for each in self.internals.values()])
            raise symbol.at.error(
                f"nothing defines {symbol.name}: it is INTERNAL in no file that is loaded, "
                f"and is not a stored procedure or rule{advice}"
            )
        if found is None or found.at is None:
            return
        where = [f"  defined at {found.at.place.file}:{found.at.place.line}"]
        if isinstance(symbol, symbols.Procedure) and isinstance(found, symbols.Procedure):
            if found.scope and found.scope.procedure:
                raise symbol.at.error(f"{symbol.name} is inside another procedure", where)
            agrees = have_same_formals(symbol, found) and _can_stand_for(found.type, symbol.type)
            if agrees and symbol.type != found.type:
                self._state.warn(symbol.at, f"{found.name} is defined as {found.type.described}")
        else:
            agrees = symbol.type == found.type
        if not agrees:
            raise symbol.at.error(
                f"this EXTERNAL does not match the definition of {found.name}", where
            )


def _can_stand_for(defined: Type, declared: Type) -> bool:
    """Whether a call of one procedure can give the result that the heading of another promises."""
    if defined.of is None or declared.of is None:
        return True
    return defined == declared or (defined.of.is_algebraic and declared.of.is_algebraic)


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
    state.main.body = body
    # After an error, statements are missing, and these would complain of that.
    if not state.problems.errors:
        statements.labels.check()
        for _, name in (each for module in modules for each in module.initializations):
            if isinstance(required := calls.split_call(name)[0], symbols.Procedure):
                hoist(state.main, required, name.at)
        _warn_of_unset_itemvars(state)
    return list(state.counted or ())


def _initializations(statements: Statements, modules: list[Module]) -> Iterable[Statement]:
    required = [each for module in modules for each in module.initializations]
    for _, name in sorted(required, key=lambda each: each[0]):
        yield Do(name.at, statements.call_of(name, "INITIALIZATION"))


def _warn_of_unset_itemvars(state: State) -> None:
    warned: set[symbols.Symbol] = set()
    for at, declared in state.unlisted:
        variable = declared.definition or declared
        if not isinstance(variable, symbols.Variable) or variable.is_set or variable in warned:
            continue
        if variable.home is None or variable not in variable.home.formals:
            warned.add(variable)
            state.warn(
                at,
                f"{variable.name} is not listed after FOREACH and nothing sets it, so it is ANY "
                "and matches everything; list it to have it bound",
            )
