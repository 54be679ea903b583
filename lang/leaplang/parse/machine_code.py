"""Blocks of PDP-10 instructions. Only one that does nothing but halt can be run."""

from __future__ import annotations

from leaplang import symbols
from leaplang.parse.program_tree import MachineCode
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.tokens import Token

_JSYS, _HALTF = 0o104 << 27, 0o170
_HALTS: tuple[list[object], ...] = (
    ["HALTF"],
    ["JSYS", "HALTF"],
    ["JSYS", _HALTF],
    [_JSYS | _HALTF],
)


def parse_instructions(word: Token, cursor: Cursor, scope: symbols.Scope) -> MachineCode:
    """Reads up to the END, and notes the labels that a GO TO outside may aim at."""
    labels = []
    instructions: list[list[object]] = [[]]
    while not cursor.at("END", "end"):
        token = cursor.take()
        if token.kind == "LABEL":
            for local in cursor.separated(cursor.take):
                scope.declare(local, symbols.Symbol(local.text))
        elif token.kind == ";":
            instructions.append([])
        elif token.kind == "name" and cursor.accept(":"):
            if isinstance(symbol := scope.find(token.value), symbols.Label):
                labels.append(symbol)
        else:
            instructions[-1].append(token.value)
    first, *rest = [each for each in instructions if each] or [[]]
    # A jump after the halt is there only in case the user continues the program.
    only_halts = first in _HALTS and all(each in _HALTS or each[0] == "JRST" for each in rest)
    return MachineCode(word, labels, only_halts)
