"""Reference parameters that were just assigned, which SAIL 8.1 went on reading from a register.

In a run of assignments to reference parameters, each keeps the value it was given, even if it is
an alias of one that is assigned later. Any other statement, and any call, ends the run.
"""

from __future__ import annotations

from dataclasses import fields

from leaplang import checked
from leaplang.check.operators import QUICK
from leaplang.check.state import State
from leaplang.checked import Assign, Call, Do, Local, Statement
from leaplang.runtime.control import System
from leaplang.runtime.probes import Probes
from leaplang.symbols import Variable


def hold_parameters(state: State, statements: list[Statement]) -> None:
    assigned: dict[Variable, Assign] = {}
    for statement in statements:
        action = statement.expression if isinstance(statement, Do) else None
        if isinstance(action, Call) and action.function in (System.count, Probes.reach):
            continue
        if not assigned and not (isinstance(action, Assign) and _parameter(action.target)):
            continue
        if not isinstance(action, Assign) or _calls_or_assigns(action):
            assigned.clear()
            continue
        if len(assigned) > 1:
            _read_held(state, action, assigned)
        if (parameter := _parameter(action.target)) is None:
            assigned.clear()
        else:
            assigned[parameter] = action


def _parameter(node: object) -> Variable | None:
    if isinstance(node, checked.Indirect) and isinstance(node.reference, Local):
        variable = node.reference.variable
        return variable if variable.by_reference and node.type.is_algebraic else None
    return None


def _calls_or_assigns(action: Assign) -> bool:
    return checked.has_effects(action.target, action.value) or any(
        isinstance(each, Call) and each.function not in QUICK for each in checked.walk(action)
    )


def _read_held(state: State, action: Assign, assigned: dict[Variable, Assign]) -> None:
    def held(node: object) -> object:
        if isinstance(node, list | tuple):
            return type(node)(map(held, node))
        if (parameter := _parameter(node)) is None or parameter not in assigned:
            return node
        earlier = assigned[parameter]
        if not isinstance(earlier.value, Assign):
            earlier.value = Assign(earlier.type, state.temporary(earlier.type), earlier.value)
        return earlier.value.target

    for node in list(checked.walk(action)):
        for field in () if isinstance(node, checked.Constant) else fields(node):
            if field.name != "target":
                setattr(node, field.name, held(getattr(node, field.name)))
