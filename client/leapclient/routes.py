"""Which daemon a link tries next, and what a call does while none answers."""

import math
from time import monotonic
from typing import Any

from leapclient.errors import ConnectionFailed, InvalidValue, Timeout
from leapclient.patience import NothingCame, Patience
from leapclient.state import READS
from leapclient.targets import Address, Untrusted

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.01, 0.25
_MOST_SENDS = 5
"""Of one read, since it may be what brings the daemon down."""
_HARMLESS = READS - {"backup"}


class Route:
    """Every connection of one link is opened to the address that this chooses."""

    def __init__(self, address: Address, reconnect: object = 0) -> None:
        if isinstance(reconnect, bool) or not (
            isinstance(reconnect, int | float) and reconnect >= 0
        ):
            raise InvalidValue(f"reconnect must be a number of seconds, not {reconnect!r:.80}")
        self.reconnect = reconnect
        self._address = address
        self._down_since = math.inf

    def choose(self) -> Address:
        return self._address

    def reached(self) -> None:
        self._down_since = math.inf

    def pause_after(self, failure: ConnectionFailed, patience: Patience) -> float:
        """How long a call that could not connect sleeps before it tries again.

        Raises:
            ConnectionFailed: It has waited for `reconnect` seconds, or waiting would not help.
            Timeout: The database's timeout has passed.
            NothingCame: The call's own has.
        """
        if not self.reconnect or isinstance(failure, Untrusted):
            raise failure
        now = monotonic()
        self._down_since = min(self._down_since, now)
        patience.unserved_since = min(patience.unserved_since, now)
        waited = now - patience.unserved_since
        if waited < self.reconnect:
            try:
                pause = min(max(waited / 4, _SHORTEST_PAUSE), _LONGEST_PAUSE)
                return min(pause, self.reconnect - waited, patience.left_for_turn())
            except Timeout:
                raise Timeout(f"the call's time is up, and {failure.message}") from None
            except NothingCame:
                # Or a loop of short waits would never learn that the daemon is gone for good.
                if now - self._down_since < self.reconnect:
                    raise
        note = f"it was tried again for {self.reconnect:g} seconds"
        raise ConnectionFailed(failure.message, notes=[note]) from None

    def check_repeat(self, failure: ConnectionFailed, calls: list[Any], patience: Patience) -> None:
        """Raises, unless calls that were under way outside a transaction may be sent again."""
        for operation, arguments in calls:
            if not (operation in _HARMLESS or (len(calls) == 1 and _is_wait(operation, arguments))):
                raise in_doubt(failure, operation) from None
        operation, arguments = calls[0]
        if operation in _HARMLESS:
            patience.sends += 1
        if not self.reconnect or patience.sends >= _MOST_SENDS:
            raise failure
        patience.unserved_since = math.inf
        if operation == "interrogate" and not arguments[2]:
            import logging

            logging.getLogger("leapclient").warning(
                "interrogate waits again, since %s; a notice that it was taking just then is lost",
                failure.message,
            )


def _is_wait(operation: str, arguments: list[Any]) -> bool:
    """Whether it waits for a notice, or takes none for good. A lease ends with its connection."""
    if operation == "interrogate":
        return bool(arguments[1] != 0 or arguments[2])
    return operation in ("claim", "lease")


def in_doubt(failure: ConnectionFailed, operation: str) -> ConnectionFailed:
    note = f"the {operation} may or may not have been done, so it was not sent again"
    return ConnectionFailed(failure.message, notes=[note])
