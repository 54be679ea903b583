"""How long one call may wait, for its turn and then for its reply."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any

from leapclient.errors import InvalidValue, LeapError, Timeout

_GRACE_SECONDS = 2
"""How late a daemon may be in ending a wait, if the database has no timeout to say so."""
_PLACE_OF_TIMEOUT = {"interrogate": 1, "claim": 2, "lease": 2, "ask": 2}
_MOMENT = 0.001
_CENTURY = 3e9


class NothingCame(Exception):
    """A wait for a notice or a change has had its time. The call gives None."""


def checked_timeout(timeout: object) -> float | None:
    """The `timeout` of `connect`. None is no limit."""
    if timeout is not None and not (isinstance(timeout, int | float) and timeout >= 0):
        raise InvalidValue(f"timeout must be a number of seconds, not {timeout!r:.80}")
    return None if timeout is None or timeout > _CENTURY else timeout


def seconds_of(timeout: Any) -> float:
    """A call's own timeout. A bad one counts as 0, and the engine will refuse it."""
    try:
        return math.inf if timeout is None or timeout > _CENTURY else max(0.0, float(timeout))
    except (TypeError, ValueError, OverflowError):
        return 0


class Setbacks:
    """What has gone wrong for one call so far."""

    def __init__(self, is_watch: bool = False) -> None:
        self.is_watch = is_watch
        self.sends = 0
        """How often the request has been lost with its connection."""
        self.unserved_since = math.inf
        """When it first found no daemon that would serve it."""
        self.in_round: list[LeapError] = []
        """The failure at each address that it has tried since its last pause."""


class Patience:
    __slots__ = ("_own", "_timeout", "began", "cancel", "end", "setbacks")

    def __init__(self, timeout: float | None, own: float = 0) -> None:
        """`timeout` is the database's, and `own` is how long the call waits by design."""
        self._timeout, self._own = timeout, own
        self.began = monotonic()
        allowed = timeout if timeout is not None else _GRACE_SECONDS if own else math.inf
        self.end = self.began + own + allowed
        self.cancel: Callable[[], None] | None = None
        """Ends the request that a blocking caller waits for by design."""
        self.setbacks: Setbacks | None = None

    @classmethod
    def of_wait(cls, timeout: float | None, operation: str, arguments: list[Any]) -> "Patience":
        """For a request that waits by design."""
        place = _PLACE_OF_TIMEOUT.get(operation)
        return cls(timeout, math.inf if place is None else seconds_of(arguments[place]))

    @classmethod
    def of_part(cls, timeout: float | None, seconds: float) -> "Patience":
        """For a part that waits by design, as that of `next(0)` does too."""
        return cls(timeout, max(seconds, _MOMENT))

    @classmethod
    def of_earlier_request(cls, seconds: float) -> "Patience":
        """For a part that was asked for with another timeout, so that no reply is due."""
        patience = cls(None, math.inf)
        patience.end = patience.began + seconds
        return patience

    @classmethod
    def of_resuming(cls, timeout: float | None, seconds: float) -> "Patience":
        """For a watch that starts again. `seconds` bounds its wait for a daemon, not its query."""
        patience = cls.of_part(timeout, seconds)
        patience.setbacks = Setbacks(is_watch=True)
        if timeout is None:
            patience.end = math.inf
        return patience

    def give_up(self) -> None:
        """Ends the wait from another thread. Repeat it until the call has returned."""
        self._own = _MOMENT
        if self.cancel is not None:
            self.cancel()

    def left_for_turn(self) -> float:
        """The seconds that it may still wait for another caller's block. Raises if none."""
        left = (self.began + self._own if self._own else self.end) - monotonic()
        if left > 0:
            return left
        if self._own:
            raise NothingCame
        raise Timeout(f"another caller's transaction did not end in {self._timeout:g} seconds")

    def left_for_reply(self) -> float:
        """The seconds that it may still wait for the daemon. Raises if none."""
        left = self.end - monotonic()
        if left > 0:
            return left
        if self._timeout is None:
            raise NothingCame
        raise Timeout(f"the daemon did not answer in {self._own + self._timeout:g} seconds")

    def shortened(self, operation: str, arguments: list[Any]) -> list[Any]:
        """The arguments, with the time that has passed taken off their timeout."""
        if not 0 < self._own < math.inf or (passed := monotonic() - self.began) < 0.01:
            return arguments
        place = _PLACE_OF_TIMEOUT[operation]
        return [*arguments[:place], max(self._own - passed, _MOMENT), *arguments[place + 1 :]]
