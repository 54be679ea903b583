"""Contexts: remembered values of variables, which are known by their location."""

from __future__ import annotations

from collections.abc import Hashable
from types import CellType

from leaplang.errors import Fault
from leaplang.runtime.references import Element, Reference, copied, location_of
from leaplang.runtime.values import Array

Variable = Reference | Array


class Context:
    """An element of an array is held on its own only while the whole array is not."""

    __slots__ = ("_arrays", "_variables")

    def __init__(self) -> None:
        self._variables: dict[Hashable, tuple[Reference, Reference]] = {}
        self._arrays: dict[object, Array] = {}

    def copy(self) -> Context:
        twin = Context()
        twin._arrays = {array: held.copy() for array, held in self._arrays.items()}
        for location, (variable, held) in self._variables.items():
            twin._variables[location] = variable, CellType(copied(held.cell_contents))
        return twin

    def variables(self) -> list[Variable]:
        arrays = [each for each in self._arrays if isinstance(each, Array)]
        return [*arrays, *(variable for variable, _ in self._variables.values())]

    def _find(self, variable: Reference) -> Reference | None:
        if isinstance(variable, Element) and variable.owner in self._arrays:
            return Element(self._arrays[variable.owner], variable.index)
        found = self._variables.get(location_of(variable))
        return found and found[1]

    def _elements(self, array: Array) -> list[Reference]:
        held = (variable for variable, _ in self._variables.values())
        return [each for each in held if isinstance(each, Element) and each.owner is array]

    def holds(self, variable: Variable) -> bool:
        if isinstance(variable, Array):
            return variable in self._arrays
        return self._find(variable) is not None

    def element(self, variable: Reference, name: str) -> Reference:
        held = self._find(variable)
        if held is None:
            raise Fault(f"{name} is not remembered in this context")
        return held

    def remember(self, variable: Variable, name: str) -> None:
        if isinstance(variable, Array):
            for element in self._elements(variable):
                self.forget(element, name)
            self._arrays[variable] = variable.copy()
        elif (held := self._find(variable)) is not None:
            held.cell_contents = copied(variable.cell_contents)
        else:
            held = CellType(copied(variable.cell_contents))
            self._variables[location_of(variable)] = variable, held

    def restore(self, variable: Variable, name: str) -> None:
        if not isinstance(variable, Array):
            variable.cell_contents = copied(self.element(variable, name).cell_contents)
        elif variable in self._arrays:
            variable.cells[:] = self._arrays[variable].copy().cells
        else:
            for element in self._elements(variable) or [Element(variable, 0)]:
                self.restore(element, name)

    def forget(self, variable: Variable, name: str) -> None:
        if isinstance(variable, Array):
            if self._arrays.pop(variable, None) is None:
                for element in self._elements(variable) or [Element(variable, 0)]:
                    self.forget(element, name)
            return
        self.element(variable, name)
        if isinstance(variable, Element) and variable.owner in self._arrays:
            for index, value in enumerate(self._arrays.pop(variable.owner).cells):
                element = Element(variable.owner, index)
                self._variables[location_of(element)] = element, CellType(value)
        del self._variables[location_of(variable)]

    def for_each_in(self, listed: Context, action: str) -> None:
        """Remembers, restores or forgets the variables that a context holds, perhaps this one."""
        for variable in listed.variables():
            getattr(self, action)(variable, "one of the variables")
