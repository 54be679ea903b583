"""The Python names in compiled code: each a letter and a number, never the program's text."""

from __future__ import annotations

import ast
from typing import TypeVar

from leaplang.syntax.tokens import Token

N = TypeVar("N", bound=ast.stmt | ast.expr)

PENDING = "pending"
"""The global that is set while a pause is wanted."""
PAUSE = "pause"
UNWOUND = "unwound"
"""The global that counts the recursive calls that errors and jumps have ended."""
BREATHE = "breathe"
LOAD = ast.Load()
_MOST_ARGUMENTS = 24
"""The others go in a tuple. Python 3.11 makes a longer call through C, on the real stack."""


def load(name: str) -> ast.expr:
    return ast.Name(name, LOAD)


def store(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value)


def call(function: ast.expr, *arguments: ast.expr) -> ast.expr:
    return ast.Call(function, list(arguments), [])


def procedure_call(function: ast.expr, arguments: list[ast.expr]) -> ast.expr:
    others = arguments[_MOST_ARGUMENTS:]
    return call(
        function, *arguments[:_MOST_ARGUMENTS], *([ast.Tuple(others, LOAD)] if others else [])
    )


def procedure_heading(parameters: list[str]) -> tuple[ast.arguments, list[ast.stmt]]:
    """The signature that `procedure_call` suits, and the statements that the body starts with."""
    others: list[ast.expr] = [ast.Name(each, ast.Store()) for each in parameters[_MOST_ARGUMENTS:]]
    if not others:
        return signature(parameters), []
    unpack = ast.Assign([ast.Tuple(others, ast.Store())], load("others"))
    return signature([*parameters[:_MOST_ARGUMENTS], "others"]), [unpack]


def signature(names: list[str]) -> ast.arguments:
    return ast.arguments([], [ast.arg(name) for name in names], None, [], [], None, [])


class Names:
    def __init__(self) -> None:
        self.globals: dict[str, object] = {}
        """The objects that the code refers to."""
        self.procedures: dict[str, str] = {}
        """The SAIL name of each Python function."""
        self.tokens: list[Token] = []
        self._line = 0
        """That of the last token."""
        self._numbers: dict[int, tuple[int, object]] = {}

    def of(self, letter: str, thing: object) -> str:
        known = self._numbers.get(id(thing))
        if known is None:
            known = self._numbers[id(thing)] = len(self._numbers), thing
        return f"{letter}{known[0]}"

    def share(self, thing: object, earlier: object) -> None:
        """Gives a thing the names that another has."""
        self._numbers[id(thing)] = self._numbers[id(earlier)][0], thing

    def constant(self, value: object) -> ast.expr:
        if value is None or isinstance(value, (int, float, str)):
            return ast.Constant(value)
        name = self.of("k", value)
        self.globals[name] = value
        return load(name)

    def located(self, node: N, at: Token) -> N:
        """Gives a node its SAIL line. Its column is an index into `tokens`, for the rest."""
        token = at.in_file
        if not self.tokens or self.tokens[-1] is not token:
            self.tokens.append(token)
            self._line = token.source.line_of(token.offset)
        node.lineno, node.col_offset = self._line, len(self.tokens) - 1
        return node
