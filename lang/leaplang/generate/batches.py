"""Compiles the procedures of a long program a few at a time, so that it can pause between them.

A batch is compiled inside a function whose parameters are the program's variables, so each
procedure gets the free variables that it would have had. The program is compiled with a stand-in
for each procedure that has the same free variables, and the real code then takes its place.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator
from itertools import chain
from types import CodeType

from leaplang import dropping, pausing, python_code
from leaplang.generate.names import LOAD, load, signature

_MOST_VARIABLES = 10_000
"""Each batch names them all, so with more it is quicker to compile the program whole."""


def compile_inner(around: ast.stmt, pause: Callable[[], None]) -> CodeType:
    """The code of the function inside a function."""
    size = python_code.place_all(around, pause)
    return next(_functions(_compiled_last(around, size, pause)))


def compile_in_batches(program: ast.FunctionDef, pause: Callable[[], None]) -> CodeType:
    """The code of a program's function, which is changed on the way."""
    procedures = [each for each in program.body if isinstance(each, ast.FunctionDef)]
    sizes = [python_code.place_all(each, pause) for each in procedures]
    rest = [each for each in program.body if not isinstance(each, ast.FunctionDef)]
    variables = []
    if sum(sizes) > python_code.MOST_PARTS:
        variables = [*_assigned(rest), *(each.name for each in procedures)]
    if not 0 < len(variables) <= _MOST_VARIABLES:
        size = sum(sizes) + python_code.place_all(_with_body(program, rest), pause)
        return _compiled_last(program, size, pause)

    around = _with_body(program, [])
    around.args = signature(variables)
    python_code.place_all(around, pause)
    codes: dict[str, CodeType] = {}
    for around.body, size in _batches(procedures, sizes):
        pause()
        codes.update((each.co_name, each) for each in _functions(_compiled(around, size, pause)))
    bodies = [each.body for each in procedures]
    for each in procedures:
        pause()
        uses = ast.Tuple(list(map(load, codes[each.name].co_freevars)), LOAD)
        each.args, each.body = signature([]), [ast.Expr(uses)]
    code = _compiled(program, python_code.place_all(program, pause), pause)
    constants = (
        codes.get(each.co_name, each) if isinstance(each, CodeType) else each
        for each in code.co_consts
    )
    dropping.drop(program, bodies)
    return code.replace(co_consts=tuple(constants))


def _assigned(statements: list[ast.stmt]) -> set[str]:
    """The variables of a function with that body. Those of a lambda in it are the lambda's own."""

    def nodes() -> Iterator[ast.AST]:
        waiting: list[ast.AST] = list(statements)
        while waiting:
            yield (node := waiting.pop())
            if not isinstance(node, (ast.Lambda, ast.Name, ast.Constant)):
                waiting += ast.iter_child_nodes(node)

    return {
        node.id
        for node in chain.from_iterable(pausing.pieces(nodes()))
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }


def _batches(
    procedures: list[ast.FunctionDef], sizes: list[int]
) -> Iterator[tuple[list[ast.stmt], int]]:
    batch: list[ast.stmt] = []
    total = 0
    for procedure, size in zip(procedures, sizes, strict=True):
        if batch and total + size > python_code.MOST_PARTS:
            yield batch, total
            batch, total = [], 0
        batch.append(procedure)
        total += size
    yield batch, total


def _with_body(function: ast.FunctionDef, body: list[ast.stmt]) -> ast.FunctionDef:
    other = ast.FunctionDef(function.name, function.args, body, decorator_list=[])
    other.lineno, other.col_offset = function.lineno, function.col_offset
    return other


def _compiled_last(definition: ast.stmt, size: int, pause: Callable[[], None]) -> CodeType:
    """The code of a function whose tree is of no more use."""
    code = _compiled(definition, size, pause)
    if size > python_code.MOST_PARTS:
        dropping.drop(definition)
    return code


def _compiled(definition: ast.stmt, size: int, pause: Callable[[], None]) -> CodeType:
    module = python_code.compiled(ast.Module([definition], []), "<SAIL>", size, pause)
    return next(_functions(module))


def _functions(code: CodeType) -> Iterator[CodeType]:
    return (each for each in code.co_consts if isinstance(each, CodeType))
