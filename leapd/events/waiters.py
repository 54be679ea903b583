"""Those who wait for notices, and the workers among them, who may hold several at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from leapd.events.notices import Notice

CRASHES_IN_COMPANY = 2
"""After so many, a notice is handled alone."""


class Delivery(NamedTuple):
    type: str
    item: int
    lease: Notice | None
    """None if the waiter need not remove the notice: it is retained, unsaved or told to all."""


class Worker:
    """One connection's leases. If it dies with several, nobody can tell which was the cause.

    So such a death uses up no attempts. A notice that has been through two is a suspect: a worker
    gets it only when it holds no other, and gets no other meanwhile. A death then is its own.
    """

    def __init__(self) -> None:
        self.held: dict[bytes, Notice] = {}
        self.suspect: Notice | None = None
        """The one that it holds, or for which it is letting its other leases end."""
        self.refused: dict[str, None] = {}
        """The types of which it was refused a notice, to be offered again when a lease ends."""

    def accepts(self, notice: Notice, is_free: Callable[[Notice], bool]) -> bool:
        suspect = self.suspect
        if not (self.held and suspect and (suspect.key in self.held or is_free(suspect))):
            self.suspect = notice if notice.crashes >= CRASHES_IN_COMPANY else None
        if self.held and self.suspect:
            self.refused = {self.suspect.type: None, **self.refused, notice.type: None}
            return False
        return True


class Waiter:
    def __init__(
        self,
        types: Sequence[str],
        retains: bool,
        wake: Callable[[], None],
        is_idle: Callable[[], bool] = lambda: True,
        worker: Worker | None = None,
    ) -> None:
        self.types = types
        self.retains = retains
        self.wake = wake
        self.is_idle = is_idle
        """A busy job could keep a lease for long, so it gets none. It is told to `look` instead."""
        self.worker = worker
        self.delivery: Delivery | None = None


class Turns:
    """Orders the types of a wait on several, so that a busy one does not starve the others."""

    _REMEMBERED = 10_000

    def __init__(self) -> None:
        self._served: dict[str, int] = {}
        self._count = 0

    def in_order(self, types: Sequence[str]) -> Sequence[str]:
        return types if len(types) == 1 else sorted(types, key=lambda t: self._served.get(t, 0))

    def note(self, types: Sequence[str], served: str) -> None:
        if len(types) > 1:
            if len(self._served) > self._REMEMBERED:
                self._served.clear()
            self._served[served] = self._count = self._count + 1
