"""Which daemon a link tries next, and what a call does while none serves it."""

import math
import os
from time import monotonic
from typing import Any

from leapclient.errors import ConnectionFailed, InvalidValue, LeapError, Timeout, Unavailable
from leapclient.exchange import Progress
from leapclient.patience import NothingCame, Patience, Setbacks
from leapclient.state import READS
from leapclient.targets import Address, Untrusted, nodes_of

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.01, 0.25
_MOST_SENDS = 5
"""Of one read, since it may be what brings the daemon down."""
_HARMLESS = (READS - {"backup"}) | {"begin"}
_SECONDS_FOR_WATCH = 60
"""A watch waits at least this long for a cluster that is there, but unavailable."""


class Route:
    """Every connection of one link is opened to the address that this chooses."""

    def __init__(self, address: Address, reconnect: object = 0) -> None:
        if isinstance(reconnect, bool) or not (
            isinstance(reconnect, int | float) and reconnect >= 0
        ):
            raise InvalidValue(f"reconnect must be a number of seconds, not {reconnect!r:.80}")
        self._reconnect = reconnect
        self._addresses = nodes_of(address)
        self.roams = len(self._addresses) > 1
        self.resumes = self.roams or reconnect > 0
        """Whether reads, waits and watches go on after a lost connection."""
        # Clients that have the same URL spread over its nodes.
        self._place = int.from_bytes(os.urandom(4)) % len(self._addresses)
        self._down_since = math.inf
        self._progress: dict[object, Progress] = {}

    def choose(self) -> Address:
        return self._addresses[self._place]

    def pass_over(self, address: Address) -> None:
        if address is self.choose():
            self._place = (self._place + 1) % len(self._addresses)

    def reached(self) -> None:
        self._down_since = math.inf

    def progress_in(self, cluster: object) -> Progress:
        return self._progress.setdefault(cluster, Progress())

    def pause_after(self, failure: LeapError, patience: Patience) -> float:
        """How long a call that could not connect, or was refused, sleeps before it tries again.

        Raises:
            ConnectionFailed: It has waited for `reconnect` seconds, or waiting would not help.
            Unavailable: Likewise, but a node has answered.
            Timeout: The database's timeout has passed.
            NothingCame: The call's own has.
        """
        setbacks = patience.setbacks = patience.setbacks or Setbacks()
        setbacks.in_round.append(failure)
        if len(setbacks.in_round) < len(self._addresses):
            return 0
        failure, setbacks.in_round = _gravest(setbacks.in_round), []
        allowed = self._reconnect
        if setbacks.is_watch and isinstance(failure, Unavailable):
            allowed = max(allowed, _SECONDS_FOR_WATCH)
        if not allowed or isinstance(failure, Untrusted):
            raise failure
        now = monotonic()
        self._down_since = min(self._down_since, now)
        setbacks.unserved_since = min(setbacks.unserved_since, now)
        waited = now - setbacks.unserved_since
        if waited < allowed:
            try:
                pause = min(max(waited / 4, _SHORTEST_PAUSE), _LONGEST_PAUSE)
                return min(pause, allowed - waited, patience.left_for_turn())
            except Timeout:
                raise Timeout(f"the call's time is up, and {failure.message}") from None
            except NothingCame:
                # Or a loop of short waits would never learn that the daemon is gone for good.
                if now - self._down_since < allowed:
                    raise
        note = f"it was tried again for {allowed:g} seconds"
        raise type(failure)(failure.message, notes=[*failure.notes, note]) from None

    def check_repeat(self, failure: ConnectionFailed, calls: list[Any], patience: Patience) -> None:
        """Raises, unless calls that were under way outside a transaction may be sent again."""
        for operation, arguments in calls:
            if not (operation in _HARMLESS or (len(calls) == 1 and _is_wait(operation, arguments))):
                raise in_doubt(failure, operation) from None
        operation, arguments = calls[0]
        setbacks = patience.setbacks = patience.setbacks or Setbacks()
        if operation in _HARMLESS:
            setbacks.sends += 1
        if not self.resumes or setbacks.sends >= _MOST_SENDS:
            raise failure
        setbacks.unserved_since, setbacks.in_round = math.inf, []
        if operation == "interrogate" and not arguments[2]:
            import logging

            logging.getLogger("leapclient").warning(
                "interrogate waits again, since %s; a notice that it was taking just then is lost",
                failure.message,
            )


def _gravest(failures: list[LeapError]) -> LeapError:
    """What a node has said tells more than a refused connection. The others become its notes."""
    chosen = max(failures, key=lambda each: (type(each) is Unavailable, type(each) is Untrusted))
    others = dict.fromkeys(each.message for each in failures if each.message != chosen.message)
    return type(chosen)(chosen.message, notes=list(others)) if others else chosen


def _is_wait(operation: str, arguments: list[Any]) -> bool:
    """Whether it waits for a notice, or takes none for good. A lease ends with its connection."""
    if operation == "interrogate":
        return bool(arguments[1] != 0 or arguments[2])
    return operation in ("claim", "lease")


def in_doubt(failure: ConnectionFailed, operation: str) -> ConnectionFailed:
    note = f"the {operation} may or may not have been done, so it was not sent again"
    return ConnectionFailed(failure.message, notes=[note])
