"""Each operation is one function. Its annotations say how its arguments are checked."""

from __future__ import annotations

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from leapclient.errors import AccessDenied, InvalidValue, ProtocolError
from leapclient.values import checked_text

if TYPE_CHECKING:
    from leapd.engine.session import Session

F = TypeVar("F", bound=Callable[..., Any])

Seconds = float
Timeout = float | None


class Kind(enum.Enum):
    READ = "Needs the session's earlier writes on disk first."
    WRITE = "Works in a transaction, so it may follow writes that await the disk."
    CONTROL = "As READ, but it acts on jobs, queues or files, so it is not for read-only sessions."
    BRACKET = "As WRITE, but any session may use it."


class Stream(ABC):
    """What an operation gives if its reply has more than one part."""

    pins_snapshot = False

    @abstractmethod
    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        """A part, and whether it is the last."""

    @abstractmethod
    def close(self) -> None:
        """Never waits, and may be called twice."""


def _of_type(kind: type, description: str) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if not isinstance(value, kind):
            raise InvalidValue(f"must be {description}, not {value!r:.80}")
        return checked_text(str.__str__(value)) if kind is str else value

    return check


def _seconds(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
        raise InvalidValue(f"must be a number of seconds, not {value!r:.80}")
    return float(value)


def check_timeout(value: Any) -> float | None:
    return None if value is None or value == math.inf else _seconds(value)


_text = _of_type(str, "text")
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "str": _text,
    "str | None": lambda value: None if value is None else _text(value),
    "int": _of_type(int, "a whole number"),
    "bool": bool,
    "bytes": _of_type(bytes, "bytes"),
    "list[Any]": _of_type(list, "a list"),
    "dict[str, Any]": _of_type(dict, "a map"),
    "Seconds": _seconds,
    "Timeout": check_timeout,
}


class Operation:
    def __init__(self, function: Callable[..., Any], kind: Kind) -> None:
        code = function.__code__
        self.name = function.__name__
        self.kind = kind
        self.parameters = code.co_varnames[1 : code.co_argcount]
        self._function = function
        self._changes = kind in (Kind.WRITE, Kind.CONTROL)
        most = len(self.parameters)
        self._counts = frozenset(range(most - len(function.__defaults__ or ()), most + 1))
        self._checks = [
            (place, _CHECKS[function.__annotations__[name]])
            for place, name in enumerate(self.parameters)
            if function.__annotations__[name] != "object"
        ]

    def perform(self, session: Session, arguments: list[Any]) -> Any:
        if self._changes and session.readonly:
            raise AccessDenied(f"{self.name} is refused, since this access is read-only")
        if len(arguments) not in self._counts:
            raise ProtocolError(f"{self.name} takes [{', '.join(self.parameters)}]")
        for place, check in self._checks:
            if place < len(arguments):
                try:
                    arguments[place] = check(arguments[place])
                except InvalidValue as error:
                    name = self.parameters[place].rstrip("_")
                    raise InvalidValue(f"{self.name}: {name} {error.message}") from None
        return self._function(session, *arguments)


OPERATIONS: dict[str, Operation] = {}


def operation(kind: Kind) -> Callable[[F], F]:
    def enter(function: F) -> F:
        OPERATIONS[function.__name__] = Operation(function, kind)
        return function

    return enter


AtOnce = Callable[["Session", list[Any]], Any]
AT_ONCE: dict[str, AtOnce] = {}
"""For the usual forms of the commonest reads. Each gives its operation's result, or else None.

None of them pauses or waits, so a caller needs no task for it.
"""


def at_once(name: str) -> Callable[[AtOnce], AtOnce]:
    return lambda function: AT_ONCE.setdefault(name, function)


def find_operation(name: str) -> Operation:
    try:
        return OPERATIONS[name]
    except KeyError:
        raise ProtocolError(f"there is no operation {name!r:.80}") from None
