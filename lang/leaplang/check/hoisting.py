"""Moves an inner procedure out to the program's level, so that INITIALIZATION can call it.

That is possible because variables are static, but for parameters, arrays and RECURSIVE locals.
"""

from __future__ import annotations

from collections.abc import Iterator

from leaplang import checked
from leaplang.checked import Function
from leaplang.symbols import Procedure
from leaplang.syntax.tokens import Token


def _nested(function: Function) -> Iterator[tuple[Function, Function]]:
    """Each function inside it, with the one that holds it."""
    for inner in function.functions:
        yield inner, function
        yield from _nested(inner)


def hoist(main: Function, procedure: Procedure, at: Token) -> None:
    """Takes along the inner procedures that it calls."""
    function, holder = next(
        (pair for pair in _nested(main) if pair[0].procedure is procedure), (main, main)
    )
    if holder is main:
        return
    holder.functions.remove(function)
    main.functions.append(function)
    family = [function, *(inner for inner, _ in _nested(function))]
    homes = {None, *(each.procedure for each in family)}
    nodes = list(checked.walk([[each.prologue, each.body] for each in family]))
    marks = {node.target for node in nodes if isinstance(node, checked.Mark)}
    for node in nodes:
        if isinstance(node, checked.Local) and node.variable.home not in homes:
            raise at.error(
                f"INITIALIZATION cannot call {procedure.name}: it uses "
                f"{node.variable.name or 'a block'}, which exists only in a call of the "
                "procedure around it"
            )
        if isinstance(node, checked.Jump) and node.target.is_far and node.target not in marks:
            raise at.error(f"INITIALIZATION cannot call {procedure.name}: a GO TO leads out of it")
        if isinstance(node, checked.Invoke) and node.procedure not in homes:
            hoist(main, node.procedure, at)
