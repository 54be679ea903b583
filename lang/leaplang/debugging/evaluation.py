"""Compiles what is typed at a debugger, as if it stood in a block of the stopped program.

As in a shell, the program's variables are free in the input's function. It is run with their cells.
"""

from __future__ import annotations

from collections.abc import Callable

from leaplang import checked, pausing, stack, symbols
from leaplang.compiler import Compilation
from leaplang.debugging.chart import Chart
from leaplang.generate.code import Code, generate_input
from leaplang.macros.expander import QUOTES
from leaplang.parse import program_tree as program
from leaplang.parse.inputs import InputParser, Speller
from leaplang.program import Program
from leaplang.syntax.tokens import Source, Token

_LEAVING = ("RETURN", "SUCCEED", "FAIL", "DONE", "CONTINUE", "NEXT", "GO", "GOTO")


def compile_input(
    text: str, chart: Chart, scope: symbols.Scope, spelling_of: Speller, pause: Callable[[], None]
) -> Program:
    """Raises CompileError."""
    with stack.Room(), pausing.by(pause):
        compilation = _Input(Source("input", text), chart.pdp10, lambda name: None, pause)
        return compilation.within(chart, scope, spelling_of)


class _Parser(InputParser):
    """Expressions may also be separated by commas."""

    def _outer_statement(self) -> program.Statement:
        cursor = self._cursor
        if (first := cursor.peek()).kind in _LEAVING:
            raise first.error(f"{first.kind} cannot be typed here: the program goes on where it is")
        statements = [super()._outer_statement()]
        while isinstance(statements[0], program.Show) and cursor.accept(","):
            statements.append(program.Show(cursor.peek(), self._expression()))
        scope = symbols.Scope(self._expander.scope, None)
        return program.Block(first, None, scope, [], statements, first)


class _Input(Compilation):
    def within(self, chart: Chart, scope: symbols.Scope, spelling_of: Speller) -> Program:
        self._chart = chart
        self._parser = _Parser(self._source, scope, [QUOTES], self, spelling_of, chart.exact_names)
        self._state.reports_values = True
        main = self._load(self._source, is_library=False)
        self._link(lambda name: None)
        main.block.scope.is_lasting = True
        return self._checked(main, profile=False)

    def _parse(self, source: Source) -> program.Module:
        return self._parser.module()

    def _checked(self, main: program.Module, profile: bool) -> Program:
        compiled = super()._checked(main, profile)
        for token in () if compiled.writes else self._parser.unknown:
            compiled.warnings.append(token.error(f"no item is named {token.text}"))
        return compiled

    def _generate(self) -> Code:
        main = self._state.main
        self._refuse_unlinked(main, main.at)
        return generate_input(main, self._chart.names, self._chart.symbols, self.pause)

    def _refuse_unlinked(self, function: checked.Function, at: Token) -> None:
        for node in checked.walk(function.body):
            if isinstance(node, checked.Local | checked.Invoke):
                symbol = node.variable if isinstance(node, checked.Local) else node.procedure
                if "EXTERNAL" in symbol.qualifiers:
                    raise at.error(f"{symbol.name} is not linked, since the program never uses it")
        for inner in function.functions:
            self._refuse_unlinked(inner, at)
