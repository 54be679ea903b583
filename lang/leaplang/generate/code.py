"""The Python code of a whole program."""

from __future__ import annotations

import ast
from collections.abc import Callable, Container
from itertools import islice
from types import CodeType
from typing import NamedTuple

from leaplang import checked
from leaplang.errors import Place
from leaplang.generate.functions import FunctionWriter
from leaplang.generate.names import Names, signature
from leaplang.syntax.tokens import Token

_NODES_WITH_PLACES = ast.expr, ast.stmt, ast.arg, ast.keyword, ast.excepthandler, ast.pattern


class Code(NamedTuple):
    main: CodeType
    """That of a function with no parameters, which runs the program."""
    globals: dict[str, object]
    procedures: dict[str, str]
    tokens: list[Token]

    def place(self, code: CodeType, instruction: int) -> Place:
        """Where in the program an instruction of one of its functions comes from."""
        positions = list(islice(code.co_positions(), max(instruction, 0) // 2 + 1))
        index = next((column for _, _, column, _ in reversed(positions) if column is not None), 0)
        return self.tokens[index].place


def generate(main: checked.Function, pause: Callable[[], None]) -> Code:
    names = Names()
    definition = FunctionWriter(names, main, pause).definition()
    return Code(_compiled(definition, pause), names.globals, names.procedures, names.tokens)


def generate_input(
    main: checked.Function, names: Names, lasting: Container[str], pause: Callable[[], None]
) -> Code:
    """For a shell. The `lasting` names are free in the code, so that inputs can share cells."""
    names.globals = {}
    definition = FunctionWriter(names, main, pause).definition()
    used = {each.id for each in ast.walk(definition) if isinstance(each, ast.Name)}
    used.update(each.name for each in definition.body if isinstance(each, ast.FunctionDef))
    if free := sorted(name for name in used if name in lasting):
        definition.body.insert(0, ast.Nonlocal(free))
    around = ast.FunctionDef("around", signature(free), [definition], decorator_list=[])
    code = _first_function(_compiled(names.located(around, main.at), pause))
    return Code(code, names.globals, names.procedures, names.tokens)


def _compiled(definition: ast.stmt, pause: Callable[[], None]) -> CodeType:
    _inherit_places(definition, pause)
    return _first_function(compile(ast.Module([definition], []), "<SAIL>", "exec"))


def _first_function(code: CodeType) -> CodeType:
    return next(each for each in code.co_consts if isinstance(each, CodeType))


def _inherit_places(root: ast.stmt, pause: Callable[[], None]) -> None:
    waiting: list[tuple[ast.AST, int, int]] = [(root, 0, 0)]
    while waiting:
        node, line, column = waiting.pop()
        fields = vars(node)
        if "lineno" in fields:
            line, column = fields["lineno"], fields["col_offset"]
            pause()
        elif isinstance(node, _NODES_WITH_PLACES):
            fields.update(lineno=line, end_lineno=line, col_offset=column, end_col_offset=column)
        for value in fields.values():
            if type(value) is list:
                waiting += [(each, line, column) for each in value if isinstance(each, ast.AST)]
            elif isinstance(value, ast.AST) and value._fields:
                waiting.append((value, line, column))
