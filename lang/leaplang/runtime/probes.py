"""What a program that was compiled for a debugger calls, to tell an observer of its progress."""

from __future__ import annotations

from types import CellType, FunctionType
from typing import Any, Protocol

from leaplang.runtime.machine import Machine, Service
from leaplang.types import Type


class Activation:
    """One call of a procedure, or the run of the outer block."""

    __slots__ = ("_closure", "_outer", "site")

    def __init__(self, site: int, closure: FunctionType, outer: Activation | None) -> None:
        """`closure` mentions all that the call declares. `outer` is the call that declared it."""
        self.site = site
        """The number of the last that it has reached."""
        self._closure = closure
        self._outer = outer

    def cell(self, name: str) -> CellType | None:
        """That of a variable or a procedure which this call can see, by its name in the code."""
        names = self._closure.__code__.co_freevars
        if self._closure.__closure__ and name in names:
            return self._closure.__closure__[names.index(name)]
        return self._outer.cell(name) if self._outer else None


class Observer(Protocol):
    def reached(self, activation: Activation, previous: int) -> None:
        """The call is about to do what is at its site. Before, it was at the site `previous`."""

    def returning(self, activation: Activation, value: object) -> None:
        """A RETURN has its value, which is None in a procedure that has no type."""

    def stored(self, store: int, value: object, parts: tuple[Any, ...]) -> None:
        """An assignment has been made. `parts` are the subscripts or the like of its variable."""


class Probes(Service):
    observer: Observer

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.reported: list[tuple[Type, Any]] = []
        """The values of the expressions that a debugger is evaluating."""

    def reach(self, activation: Activation, site: int) -> None:
        previous, activation.site = activation.site, site
        self.observer.reached(activation, previous)

    def leave(self, activation: Activation, value: object) -> object:
        self.observer.returning(activation, value)
        return value

    def store(self, store: int, value: object, *parts: object) -> None:
        self.observer.stored(store, value, parts)

    def report(self, type_: Type, value: object) -> None:
        self.reported.append((type_, value))
