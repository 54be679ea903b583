"""The grammar of declarations. Each enters its names in the scope as it is read."""

from __future__ import annotations

from collections.abc import Callable

from leaplang import symbols
from leaplang.errors import CompileError
from leaplang.macros.expander import Expander
from leaplang.parse import program_tree as program
from leaplang.parse.operands import ProgramExpressions
from leaplang.parse.recovery import Recovery
from leaplang.parse.type_parser import Declarator, is_word, parse_type
from leaplang.symbols import Procedure, Scope, Variable
from leaplang.syntax.scanner import spelled
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node
from leaplang.syntax.words import DECLARATION_STARTS, TYPE_WORDS, UNRESERVED
from leaplang.types import CONTEXT

_STATIC = frozenset(["OWN", "INTERNAL", "EXTERNAL"])
_WITHOUT_BODY = frozenset(["FORWARD", "EXTERNAL", "FORTRAN"])


class Declarations:
    def __init__(
        self,
        expressions: ProgramExpressions,
        expander: Expander,
        module: program.Module,
        statement: Callable[[], program.Statement],
        recovery: Recovery,
    ) -> None:
        self._expressions = expressions
        self._cursor = expressions.cursor
        self._expander = expander
        self._module = module
        self._statement = statement
        self._recovery = recovery
        self._named: list[Token] = []
        """The new names so far in the declaration that is being read."""
        self._preload: list[tuple[Node | None, Node]] = []

    def parse(self) -> list[program.Declaration]:
        """One declaration, up to its semicolon."""
        cursor, self._named = self._cursor, []
        if word := cursor.accept("CLEANUP"):
            names = cursor.separated(lambda: self._expressions.name("the name of a procedure"))
            return [program.Cleanup(word, names)]
        if cursor.accept("LET"):
            cursor.separated(self._synonym)
        elif cursor.accept("PRELOAD_WITH", "PRESET_WITH"):
            self._preload = cursor.separated(self._preload_element)
        elif cursor.accept("PROTECT_ACS"):
            cursor.separated(self._expressions.expression)
        else:
            return self._typed(self._type())
        return []

    def withdraw(self, scope: Scope) -> None:
        """After an error in a declaration: its names are unknown, and their uses go unchecked."""
        for name in self._named:
            scope.symbols.pop(name.value, None)
        self._recovery.excuse(*self._named)

    def finish(self, scope: Scope) -> None:
        """Checks the head of a block, once it has been read."""
        preload, self._preload = self._preload, []
        if preload:
            raise preload[0][1].at.error("no array follows this PRELOAD_WITH")
        for symbol in scope.symbols.values():
            if isinstance(symbol, Procedure) and _is_forward(symbol) and symbol.at:
                raise symbol.at.error(f"{symbol.name} is declared FORWARD, but never defined")

    def _typed(self, declarator: Declarator) -> list[program.Declaration]:
        cursor = self._cursor
        if declarator.type.kind == "procedure":
            return self._procedure(declarator)
        if declarator.type.kind != "nothing":
            return self._variables(declarator)
        if cursor.take().kind == "RECORD_CLASS":
            self._record_class(declarator)
            return []
        for name in cursor.separated(self._new_name):
            if "EXTERNAL" in declarator.qualifiers:
                raise name.error("a label cannot be EXTERNAL; call a procedure of that file")
            self._expander.scope.declare(name, symbols.Label(spelled(name.text), name))
        return []

    def _new_name(self) -> Token:
        cursor = self._cursor
        with self._expander.new_names():
            token = cursor.peek()
        if not is_word(token):
            raise cursor.unexpected("a name to declare")
        cursor.take()
        if token.kind in TYPE_WORDS and is_word(cursor.peek()):
            raise token.error(f"expected a name to declare, found {token.describe()}")
        self._named.append(token)
        return token

    def _type(self) -> Declarator:
        with self._expander.new_names():
            return parse_type(self._cursor)

    def _declare(self, name: Token, symbol: symbols.Symbol) -> None:
        self._expander.scope.declare(name, symbol)
        if symbol.qualifiers & {"EXTERNAL", "FORTRAN"}:
            self._module.externals.append(symbol)
        elif "INTERNAL" in symbol.qualifiers:
            self._module.internals.append(symbol)

    def _synonym(self) -> None:
        name = self._new_name()
        self._cursor.expect("=")
        word = self._expander.unexpanded(skips_comments=False)
        symbol = self._expander.scope.find(word.value) if word.kind == "name" else None
        if isinstance(symbol, symbols.Predeclared):
            self._expander.scope.declare(name, symbol)
        elif symbol is None and word.kind == "name" and word.value in UNRESERVED:
            self._declare(name, symbols.Synonym(spelled(name.text), name, word=word.value))
        elif word.kind in ("name", "number", "string", "stray", "end"):
            raise word.error(f"expected a reserved word, found {word.describe()}")
        else:
            self._declare(name, symbols.Synonym(spelled(name.text), name, word=word.kind))

    def _preload_element(self) -> tuple[Node | None, Node]:
        count = None
        if self._cursor.accept("["):
            count = self._expressions.expression()
            self._cursor.expect("]")
        return count, self._expressions.expression()

    # Variables, arrays and items

    def _variables(self, declarator: Declarator) -> list[program.Declaration]:
        cursor, type_ = self._cursor, declarator.type
        has_bounds = (type_.inner if declarator.is_item else type_).kind == "array"
        declarations: list[program.Declaration] = []
        names = [declarator.first_name or self._new_name()]
        while True:
            if has_bounds and cursor.accept(","):
                names.append(self._new_name())
                continue
            bounds, preload = [], []
            if has_bounds and ("EXTERNAL" not in declarator.qualifiers or cursor.at("[")):
                cursor.expect("[", "and the bounds of the array")
                bounds = cursor.separated(self._bound_pair)
                cursor.expect("]", "to close the bounds")
                preload, self._preload = self._preload, []
            for name in names:
                variable = self._variable(name, declarator, has_bounds, bool(preload))
                if "EXTERNAL" not in declarator.qualifiers:
                    declarations.append(
                        program.VariableDeclaration(name, variable, bounds, preload)
                    )
            if not cursor.accept(","):
                return declarations
            names = [self._new_name()]

    def _bound_pair(self) -> tuple[Node, Node]:
        lower = self._expressions.expression()
        self._cursor.expect(":", "between the lower and the upper bound")
        return lower, self._expressions.expression()

    def _variable(
        self, name: Token, declarator: Declarator, is_array: bool, is_preloaded: bool
    ) -> Variable:
        qualifiers = declarator.qualifiers
        if misplaced := qualifiers & {
            "REFERENCE",
            "VALUE",
            "?",
            "FORWARD",
            "RECURSIVE",
            "MATCHING",
        }:
            raise name.error(f"a variable cannot be declared {min(misplaced)}")
        kind = symbols.DeclaredItem if declarator.is_item else Variable
        variable = kind(spelled(name.text), name, declarator.type, qualifiers)
        procedure = variable.declared_in = self._expander.scope.procedure
        if declarator.is_item and qualifiers & {"INTERNAL", "EXTERNAL"}:
            raise name.error("an item cannot be INTERNAL or EXTERNAL; files share items by name")
        is_static = declarator.is_item or is_preloaded or qualifiers & _STATIC
        if procedure and not is_static and (is_array or "RECURSIVE" in procedure.qualifiers):
            variable.home = procedure
        self._declare(name, variable)
        return variable

    # Procedures

    def _procedure(self, declarator: Declarator) -> list[program.Declaration]:
        scope, name = self._expander.scope, self._new_name()
        qualifiers = declarator.qualifiers
        if "SIMPLE" in qualifiers and (other := qualifiers & {"RECURSIVE", "MATCHING"}):
            raise name.error(f"a procedure cannot be both SIMPLE and {min(other)}")
        procedure = Procedure(spelled(name.text), name, declarator.type, qualifiers, scope=scope)
        forward = scope.symbols.get(name.value)
        if isinstance(forward, Procedure) and _is_forward(forward):
            promised, procedure = Procedure(**vars(forward)), forward
            procedure.at, procedure.type, procedure.qualifiers = name, declarator.type, qualifiers
            if "INTERNAL" in qualifiers - promised.qualifiers:
                self._module.internals.append(procedure)
        else:
            promised = None
            self._declare(name, procedure)
        self._expander.scope = Scope(scope, procedure)
        try:
            procedure.formals = self._formals(procedure) if self._cursor.accept("(") else []
        except CompileError as error:
            self._recovery.report(error)
            self._recovery.excuse(*self._named)
            self._recovery.skip_formals()
            scope.symbols.pop(name.value, None)
            promised = None
        if promised is not None and not have_same_heading(promised, procedure):
            self._recovery.report(
                name.error(f"the heading of {procedure.name} differs from its FORWARD declaration")
            )
        declarations: list[program.Declaration] = []
        if not qualifiers & _WITHOUT_BODY:
            if not self._cursor.accept(";"):
                wanted = "';' after the heading of the procedure"
                self._recovery.report(self._cursor.unexpected(wanted))
                if self._cursor.peek().kind in DECLARATION_STARTS:
                    self._recovery.skip_formals()
                    self._cursor.accept(";")
                    self.withdraw(scope)
            declarations.append(program.ProcedureDeclaration(name, procedure, self._statement()))
            self._named = []
        self._expander.leave_scopes(scope)
        return declarations

    def _groups(self) -> list[tuple[Token, Declarator, Node | None]]:
        """Formals or fields, to the closing parenthesis. Each may have a default."""
        cursor = self._cursor
        found = []
        while not cursor.accept(")"):
            declarator = self._type()
            if declarator.type.kind == "nothing":
                raise cursor.peek().error(
                    f"a {cursor.peek().text} cannot be a parameter or a field"
                )
            name = declarator.first_name or self._new_name()
            while True:
                found.append((name, declarator, self._default(declarator)))
                if not cursor.accept(","):
                    break
                name = self._new_name()
            if not cursor.at(")") and not cursor.accept(";"):
                raise cursor.unexpected("',', ';' or ')'")
        return found

    def _default(self, declarator: Declarator) -> Node | None:
        if not self._cursor.accept("("):
            return None
        if declarator.type.kind == "procedure":
            with self._cursor.nested():
                self._groups()
            return None
        node = self._expressions.expression()
        self._cursor.expect(")")
        return node

    def _formals(self, procedure: Procedure) -> list[Variable]:
        formals = []
        for name, (type_, qualifiers, is_item, _), default in self._groups():
            is_shared = type_.kind in ("array", "procedure") or type_ == CONTEXT
            if is_item:
                raise name.error("a parameter cannot be an ITEM; declare it ITEMVAR")
            if "VALUE" in qualifiers and is_shared:
                raise name.error(f"{type_.described} cannot be passed by VALUE")
            if "?" in qualifiers and (type_.kind != "item" or not procedure.is_matching):
                raise name.error("only an ITEMVAR of a MATCHING procedure can have '?'")
            formal = Variable(spelled(name.text), name, type_, qualifiers, home=procedure)
            formal.by_reference = type_ == CONTEXT or (
                not is_shared and bool(qualifiers & {"REFERENCE", "?"})
            )
            formal.default, formal.declared_in = default, procedure
            self._expander.scope.declare(name, formal)
            formals.append(formal)
        return formals

    def _record_class(self, declarator: Declarator) -> None:
        name = self._new_name()
        record_class = symbols.RecordClass(spelled(name.text), name)
        if self._cursor.accept("("):
            for field, (type_, *_), _ in self._groups():
                if field.value in record_class.fields:
                    raise field.error(f"{record_class.name} has two fields named {field.text}")
                if type_.kind == "procedure":
                    raise field.error("a field cannot be a procedure; keep one in an item")
                record_class.fields[field.value] = type_
        if declarator.qualifiers & {"FORWARD", "EXTERNAL"}:
            # Such a declaration gives way to the full one.
            record_class.qualifiers = frozenset(["EXTERNAL"])
        self._expander.scope.declare(name, record_class)


def _is_forward(procedure: Procedure) -> bool:
    return procedure.qualifiers & _WITHOUT_BODY == {"FORWARD"}


def have_same_formals(one: Procedure, other: Procedure) -> bool:
    def formals(procedure: Procedure) -> object:
        return procedure.is_matching, [(each.type, each.by_reference) for each in procedure.formals]

    return formals(one) == formals(other)


def have_same_heading(one: Procedure, other: Procedure) -> bool:
    return one.type == other.type and have_same_formals(one, other)
