"""The grammar of a whole file, and of the blocks in it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

from leaplang.errors import CompileError
from leaplang.macros.conditionals import Conditionals
from leaplang.parse import program_tree as program
from leaplang.parse.constants import Constants
from leaplang.parse.declarations import Declarations
from leaplang.parse.operands import ProgramExpressions
from leaplang.parse.program_tree import Statement
from leaplang.parse.recovery import Recovery
from leaplang.parse.requirements import Requirements, Surroundings
from leaplang.symbols import Scope
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.words import DECLARATION_STARTS

STATEMENT_ENDS = (";", "END", "ELSE", "UNTIL", "end")
_LATE_DECLARATION = "a declaration must come before the first statement of its block"


class BlockParser(ABC):
    _rules: dict[str, Callable[[Token], Statement]]
    """For each word that starts a statement, what parses the rest."""
    _ends_with_block = True

    def __init__(self, source: Source, predeclared: Scope, around: Surroundings) -> None:
        self._around = around
        self._module = module = program.Module([source])
        self._expander = expander = Constants(source, predeclared, around).expander
        self._conditionals = Conditionals(expander)
        self._recovery = recovery = Recovery(expander, around.problems, self._block)
        self._cursor = recovery.cursor
        self._expressions = expressions = self._expression_parser()
        self._expression = expressions.expression
        self._requirements = Requirements(expressions, expander, module, around)
        self._declarations = Declarations(expressions, expander, module, self._statement, recovery)

    @abstractmethod
    def _unmarked(self, token: Token) -> Statement:
        """A statement that starts with no reserved word."""

    def _expression_parser(self) -> ProgramExpressions:
        return ProgramExpressions(self._cursor, self._expander, self._around.pdp10)

    def module(self) -> program.Module:
        cursor, module = self._cursor, self._module
        while token := cursor.accept("ENTRY", "REQUIRE", ";"):
            if token.kind == "REQUIRE":
                self._requirements.parse()
            elif token.kind == "ENTRY":
                module.is_entry = True
                if not cursor.at(";"):
                    cursor.separated(lambda: cursor.expect("name"))
                cursor.expect(";", "after ENTRY")
        module.block = self._block(cursor.expect("BEGIN", "to start the program"))
        while cursor.accept(";"):
            pass
        module.maps_interrupts = self._expressions.has_seen_intmap
        if unclosed := self._conditionals.unclosed():
            self._around.warn(*unclosed)
        if not self._around.problems.errors:
            self._check_nothing_follows()
        return module

    def _check_nothing_follows(self) -> None:
        first = token = self._cursor.peek()
        while token.kind != "end":
            if token.value == "END":
                end = self._module.block.end.place
                raise first.error(
                    f"the program ended at the END on line {end.line}, but more follows; "
                    "is a BEGIN missing?"
                )
            token = self._expander.texts.token()
        if first.kind != "end":
            self._around.warn(first, "the text after the last END is ignored")

    def _open(self, begin: Token) -> str | None:
        self._cursor.open_blocks.append(begin)
        self._expander.scope = Scope(self._expander.scope, self._expander.scope.procedure)
        name = self._cursor.accept("string")
        return name.value if name else None

    def _close(self, name: str | None) -> Token:
        cursor = self._cursor
        if not cursor.at("END"):
            raise self._missing_separator()
        end, begin = cursor.take(), cursor.open_blocks.pop()
        assert self._expander.scope.outer is not None
        self._expander.leave_scopes(self._expander.scope.outer)
        self._conditionals.is_past_program = not cursor.open_blocks and self._ends_with_block
        closing = cursor.accept("string")
        if closing and name is not None and closing.value.upper() != name.upper():
            self._around.warn(
                closing, f'this END closes the block "{name}" of line {begin.place.line}'
            )
        return end

    def _missing_separator(self) -> CompileError:
        advice = "; no ';' may come before it" * self._cursor.at("ELSE", "UNTIL")
        return self._cursor.unexpected("';' or END", advice)

    def _goes_on(self) -> bool:
        """After a statement: takes its semicolon, and tells whether another follows."""
        cursor = self._cursor
        if not cursor.at(";", "END"):
            self._recovery.report(self._missing_separator())
            if cursor.accept("ELSE") or self._starts_line():
                return True
            self._recovery.skip_statement()
        return cursor.accept(";") is not None

    def _starts_line(self) -> bool:
        """Whether only a semicolon seems to be missing before the next token."""
        token, last = self._cursor.peek(), self._cursor.last
        is_start = token.kind in ("name", *self._rules, *DECLARATION_STARTS)
        return is_start and last is not None and last.place.line != token.place.line

    def _recover(self, error: CompileError, scope: Scope, open_blocks: int) -> None:
        """Raises the error, or skips to the end of the statement or declaration that has it."""
        if len(self._cursor.open_blocks) > open_blocks:
            self._recovery.give_up()
        self._recovery.report(error)
        self._expander.leave_scopes(scope)
        self._recovery.skip_statement()

    def _require_now(self) -> None:
        try:
            self._requirements.parse()
        except CompileError:
            self._recovery.give_up()
            raise

    def _block(self, begin: Token) -> program.Block:
        cursor = self._cursor
        name = self._open(begin)
        scope, errors = self._expander.scope, self._around.problems.errors
        earlier = len(errors)
        declarations = self._head()
        statements: list[Statement] = []
        goes_on = True
        while goes_on:
            if cursor.peek().kind in DECLARATION_STARTS:
                # After an error in this block, what came before may be no statement at all.
                if len(errors) == earlier:
                    self._recovery.report(cursor.peek().error(_LATE_DECLARATION))
                declarations += self._head()
            statements.append(self._statement())
            goes_on = self._goes_on()
        return program.Block(begin, name, scope, declarations, statements, self._close(name))

    def _head(self) -> list[program.Declaration]:
        cursor, scope = self._cursor, self._expander.scope
        declarations: list[program.Declaration] = []
        open_blocks, errors = len(cursor.open_blocks), len(self._around.problems.errors)
        while cursor.at("string", ";", "REQUIRE") or cursor.peek().kind in DECLARATION_STARTS:
            if cursor.accept("string", ";"):
                continue
            try:
                if cursor.accept("REQUIRE"):
                    self._require_now()
                else:
                    declarations += self._declarations.parse()
            except CompileError as error:
                self._declarations.withdraw(scope)
                self._recover(error, scope, open_blocks)
            if not cursor.at(";", "END"):
                self._recovery.report(cursor.unexpected("';' after the declaration"))
                if not self._starts_line():
                    self._declarations.withdraw(scope)
                    self._recovery.skip_statement()
        try:
            self._declarations.finish(scope)
        except CompileError as error:
            if len(self._around.problems.errors) == errors:
                self._recovery.report(error)
        return declarations

    def _statement(self) -> Statement:
        cursor, scope = self._cursor, self._expander.scope
        self._around.pause()
        while cursor.accept("string"):
            pass
        token, interval = cursor.peek(), self._requirements.polling_interval
        if token.kind in STATEMENT_ENDS:
            return Statement(token)
        open_blocks = len(cursor.open_blocks)
        try:
            if token.kind in DECLARATION_STARTS:
                raise token.error(_LATE_DECLARATION)
            with cursor.nested():
                rule = self._rules.get(token.kind)
                statement = rule(cursor.take()) if rule else self._unmarked(token)
        except CompileError as error:
            self._recover(error, scope, open_blocks)
            return Statement(token)
        return program.Polled(token, interval, statement) if interval else statement
