"""The tree of a compiled expression, for an engine that computes many rows at once."""

from __future__ import annotations

import ast
from collections.abc import Mapping

from leaplang.pattern import Term
from leaplang.query.functions import FUNCTIONS
from leaplang.query.operations import OPERATORS, PREFIXES, is_true

_MOST_OPERATIONS = 100
_MAY_GIVE_MUCH = {"&", "REPLACE", "DATUM", "UNION", "INTER"}
_NAMES: dict[object, str] = {
    is_true: "truth",
    **{function: f"prefix {name}" for name, function in PREFIXES.items()},
    **{function: name for name, function in OPERATORS.items()},
    **{builtin.compute: name for name, builtin in FUNCTIONS.items()},
}


class _NoTerm(Exception):
    pass


def term_of(body: ast.expr, namespace: Mapping[str, object]) -> Term | None:
    """From the code that predicates.py generates. None if it is long, or may make large values."""
    kept: dict[str, tuple[Term, int]] = {}
    size = 0

    def operation(name: str, function: object, *operands: ast.expr) -> Term:
        nonlocal size
        size += 1
        if size > _MOST_OPERATIONS or name in _MAY_GIVE_MUCH:
            raise _NoTerm
        return Term(name, function, tuple(map(term, operands)))

    def term(node: ast.expr) -> Term:
        nonlocal size
        match node:
            case ast.Constant(value):
                return Term("constant", value)
            case ast.Name(name) if name in kept:
                size += kept[name][1]
                return kept[name][0]
            case ast.Name(name) if name.startswith("slot"):
                return Term("argument", int(name.removeprefix("slot")))
            case ast.NamedExpr(ast.Name(name), value):
                before = size
                kept[name] = term(value), size - before
                return kept[name][0]
            case ast.Call(ast.Name(name) | ast.BoolOp(_, [_, ast.Name(name)]), [_, *operands]) if (
                namespace[name] in _NAMES
            ):
                return operation(_NAMES[namespace[name]], namespace[name], *operands)
            case ast.BoolOp(connective, operands):
                return operation("AND" if type(connective) is ast.And else "OR", None, *operands)
            case ast.UnaryOp(ast.Not(), operand):
                return operation("NOT", None, operand)
            case ast.IfExp(condition, chosen, otherwise):
                return operation("IF", None, condition, chosen, otherwise)
        raise _NoTerm

    try:
        return term(body)
    except _NoTerm:
        return None
