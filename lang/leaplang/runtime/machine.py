"""The state of one run, which is divided among services that start when first needed."""

from __future__ import annotations

from collections.abc import Callable
from types import CellType, FunctionType
from typing import Any, TypeVar

from leaplang.errors import Place
from leaplang.host import Host
from leaplang.runtime.glyphs import Glyphs

S = TypeVar("S", bound="Service")

SYSTEM_VARIABLES = {
    **dict.fromkeys(("_SKIP_", "RPGSW", "INTRPT", "NOPOLL", "XJBCNI"), 0),
    "DEFPRI": 7,
    "DEFQNT": 4,
    "DEFPSS": 32,
    "DEFPS": 32,
    "DEFSSS": 16,
}
"""What EXTERNAL INTEGER can name, each with its first value."""

_OWNERS: dict[object, type[Service]] = {}


class Machine:
    def __init__(self, host: Host, here: Callable[[], Place]) -> None:
        """`here` gives the place that the running process has reached."""
        self.host = host
        self.here = here
        self.pdp10 = False
        self.glyphs = Glyphs()
        self.variables = {name: CellType(value) for name, value in SYSTEM_VARIABLES.items()}
        self._services: dict[type[Service], Any] = {}
        self.after_pause: Callable[[], None] | None = None

    def service(self, kind: type[S]) -> S:
        if kind not in self._services:
            self._services[kind] = kind(self)
        service: S = self._services[kind]
        return service

    def bound(self, function: Any) -> object:
        """A method of a service, bound to this run's. Anything else is given back."""
        owner = _OWNERS.get(function) if isinstance(function, FunctionType) else None
        return function if owner is None else function.__get__(self.service(owner))

    def warn(self, message: str) -> None:
        place = self.here()
        self.host.terminal.warn(f"{place.file}:{place.line}:{place.column}: {message}")

    def finish(self) -> None:
        for service in list(self._services.values()):
            service.finish()

    def close(self) -> None:
        for service in self._services.values():
            service.close()
        self._services, self.after_pause = {}, None


class Service:
    """Compiled code names a method through its class, and calls it on the run's one instance."""

    def __init_subclass__(cls) -> None:
        _OWNERS.update((each, cls) for each in vars(cls).values() if isinstance(each, FunctionType))

    def __init__(self, machine: Machine) -> None:
        self.machine = machine

    def finish(self) -> None:
        """The program, or a call of a stored procedure, has ended well."""

    def close(self) -> None:
        """The run is over, however it ended."""
