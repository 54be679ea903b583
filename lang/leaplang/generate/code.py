"""The Python code of a whole program."""

from __future__ import annotations

import ast
from collections.abc import Callable
from itertools import islice
from types import CodeType
from typing import NamedTuple

from leaplang import checked
from leaplang.errors import Place
from leaplang.generate.functions import FunctionWriter
from leaplang.generate.names import Names
from leaplang.syntax.tokens import Token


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
    _inherit_places(definition, pause)
    module = compile(ast.Module([definition], []), "<SAIL>", "exec")
    code = next(each for each in module.co_consts if isinstance(each, CodeType))
    return Code(code, names.globals, names.procedures, names.tokens)


def _inherit_places(root: ast.stmt, pause: Callable[[], None]) -> None:
    waiting: list[tuple[ast.AST, int, int]] = [(root, 0, 0)]
    while waiting:
        node, line, column = waiting.pop()
        fields = vars(node)
        if "lineno" in fields:
            line, column = fields["lineno"], fields["col_offset"]
            pause()
        elif node._attributes:
            fields.update(lineno=line, end_lineno=line, col_offset=column, end_col_offset=column)
        for value in fields.values():
            if type(value) is list:
                waiting += [(each, line, column) for each in value if isinstance(each, ast.AST)]
            elif isinstance(value, ast.AST) and value._fields:
                waiting.append((value, line, column))
