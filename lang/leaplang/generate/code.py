"""The Python code of a whole program."""

from __future__ import annotations

import ast
from collections import deque
from collections.abc import Callable, Container
from itertools import chain, islice
from types import CodeType
from typing import NamedTuple

from leaplang import checked, pausing
from leaplang.errors import Place
from leaplang.generate.batches import compile_in_batches, compile_inner
from leaplang.generate.functions import FunctionWriter
from leaplang.generate.names import Names, signature
from leaplang.syntax.tokens import Token


class Code(NamedTuple):
    main: CodeType
    """That of a function with no parameters, which runs the program."""
    globals: dict[str, object]
    procedures: dict[str, str]
    tokens: list[Token]

    def place(self, code: CodeType, instruction: int) -> Place:
        """Where in the program an instruction of one of its functions comes from."""
        count = max(instruction, 0) // 2
        index = next(islice(code.co_positions(), count, None), (None,) * 3)[2]
        if index is None:
            columns = (column for _, _, column, _ in islice(code.co_positions(), count))
            index = next(iter(deque((each for each in columns if each is not None), 1)), 0)
        return self.tokens[index].place


def generate(main: checked.Function, pause: Callable[[], None], names: Names | None = None) -> Code:
    names = names or Names()
    definition = FunctionWriter(names, main, pause).definition()
    return Code(
        compile_in_batches(definition, pause), names.globals, names.procedures, names.tokens
    )


def generate_input(
    main: checked.Function, names: Names, lasting: Container[str], pause: Callable[[], None]
) -> Code:
    """For a shell. The `lasting` names are free in the code, so that inputs can share cells."""
    names.globals = {}
    definition = FunctionWriter(names, main, pause).definition()
    nodes = chain.from_iterable(pausing.pieces(ast.walk(definition)))
    used = {each.id for each in nodes if isinstance(each, ast.Name)}
    used.update(each.name for each in definition.body if isinstance(each, ast.FunctionDef))
    if free := sorted(name for name in used if name in lasting):
        definition.body.insert(0, ast.Nonlocal(free))
    around = ast.FunctionDef("around", signature(free), [definition], decorator_list=[])
    code = compile_inner(names.located(around, main.at), pause)
    return Code(code, names.globals, names.procedures, names.tokens)
