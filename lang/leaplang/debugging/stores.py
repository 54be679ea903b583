"""Rewrites a checked function so that it reports each assignment, and the value of each RETURN."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Literal, NamedTuple

from leaplang import checked
from leaplang.check.state import State, integer, opaque
from leaplang.checked import Assign, Call, Expression, Local, Location
from leaplang.runtime import sets
from leaplang.runtime.items import Items
from leaplang.runtime.probes import Probes
from leaplang.types import NOTHING, OPAQUE, Type

_OF_ITEMS: dict[object, str] = {Items.datum: "DATUM", Items.props: "PROPS"}


class Store(NamedTuple):
    """How to name the variable of one assignment, given the parts that its probe reports."""

    form: Literal["plain", "subscripted", "of item", "field"]
    name: str
    type: Type


def _naming(target: Location) -> tuple[Store, list[Expression]] | None:
    """None for what the program has no name for."""
    type_ = target.type
    match target:
        case Local(variable=variable) | checked.Indirect(reference=Local(variable=variable)):
            return (Store("plain", variable.name, type_), []) if variable.at else None
        case checked.Element():
            return Store("subscripted", target.at.text, type_), target.subscripts
        case checked.Field():
            return Store("field", "", type_), [target.record, integer(target.index)]
        case checked.Accessor() if target.fetch in _OF_ITEMS:
            return Store("of item", _OF_ITEMS[target.fetch], type_), target.arguments[:1]
        case checked.Accessor():
            position = target.arguments[1 if target.fetch is sets.list_element else 0]
            return Store("subscripted", target.at.text, type_), [position]
    return None


class StoreProbes:
    def __init__(self, state: State, stores: list[Store]) -> None:
        self._state, self._stores = state, stores

    def add_to(self, function: checked.Function, activation: Local) -> None:
        self._state.function = function
        # Inner nodes come first, and a node that two others share is rewritten once.
        for node in dict.fromkeys(reversed(list(checked.walk(function.body)))):
            if not isinstance(node, checked.Constant | Local):
                for each in fields(node):
                    setattr(node, each.name, self._rewritten(getattr(node, each.name)))
            if isinstance(node, checked.Return) and node.at.kind == "RETURN":
                arguments = [activation, node.value or opaque(None)]
                node.value = Call(OPAQUE, Probes.leave, arguments, node.at, is_quiet=False)

    def _rewritten(self, node: object) -> object:
        if type(node) is list or type(node) is tuple:
            return type(node)(map(self._rewritten, node))
        if isinstance(node, Assign) and node.type.kind != "array" and _naming(node.target):
            return self._assignment(node)
        if isinstance(node, Call) and isinstance(node.function, str) and not node.is_quiet:
            changed = node.arguments[0]
            if isinstance(changed, Local) and changed.type.is_collection and _naming(changed):
                steps: list[Expression] = []
                result = self._state.keep(node, steps)
                return checked.Sequence(node.type, [*steps, self._probe(changed, changed)], result)
        return node

    def _assignment(self, node: Assign) -> Expression:
        if isinstance(node.target, Local):
            probe = self._probe(node.target, node.target)
            return checked.Sequence(node.type, [node, probe], node.target)
        steps: list[Expression] = []
        target = self._state.pin(node.target, steps)
        value = self._state.keep(node.value, steps)
        steps += replace(node, target=target, value=value), self._probe(target, value)
        return checked.Sequence(node.type, steps, value)

    def _probe(self, target: Location, value: Expression) -> Expression:
        naming = _naming(target)
        assert naming is not None
        self._stores.append(naming[0])
        return Call(NOTHING, Probes.store, [integer(len(self._stores) - 1), value, *naming[1]])
