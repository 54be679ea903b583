"""The table of operations. Each is one function, whose types say how its arguments are checked.

A parameter is of a type in `_CHECKS`, or is `Annotated` with a check of its own. One of type
`object` is a user's value, which is checked where it becomes an item.
"""

from __future__ import annotations

import enum
import math
import types
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

from leapclient.errors import AccessDenied, InvalidValue, ProtocolError
from leapclient.values import checked_text
from leapd.tasks.quoting import quoted

if TYPE_CHECKING:
    from leapd.engine.session import Session

F = TypeVar("F", bound=Callable[..., Any])

Check = Callable[[Any], Any]
"""Gives the argument as the operation takes it, or raises InvalidValue."""


class Kind(enum.Enum):
    READ = "Needs the session's earlier writes on disk first."
    WRITE = "Works in a transaction, so it may follow writes that await the disk."
    CONTROL = "As READ, but it acts on jobs, queues or files, so it is not for read-only sessions."
    BRACKET = "As WRITE, but any session may use it."


def _of_type(kind: type, description: str) -> Check:
    def check(value: Any) -> Any:
        if not isinstance(value, kind):
            raise InvalidValue(f"must be {description}, not {quoted(value)}")
        return checked_text(str.__str__(value)) if kind is str else value

    return check


def _seconds(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not value >= 0:
        raise InvalidValue(f"must be a number of seconds, not {quoted(value)}")
    return float(value)


def check_timeout(value: Any) -> float | None:
    return None if value is None or value == math.inf else _seconds(value)


Seconds = Annotated[float, _seconds]
Timeout = Annotated[float | None, check_timeout]

_CHECKS: dict[type, Check] = {
    str: _of_type(str, "text"),
    int: _of_type(int, "a whole number"),
    bool: bool,
    bytes: _of_type(bytes, "bytes"),
    list: _of_type(list, "a list"),
    dict: _of_type(dict, "a map"),
}


def _check_for(hint: Any) -> Check:
    match get_args(hint):
        case [_, check] if get_origin(hint) is Annotated:
            own: Check = check
            return own
        case [kind, types.NoneType]:
            required = _check_for(kind)
            return lambda value: None if value is None else required(value)
    return _CHECKS[get_origin(hint) or hint]


class Stream:
    """What an operation gives if its reply has more than one part.

    Every result is tested for being one, which an ABC would make slow.
    """

    @abstractmethod
    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        """A part, and whether it is the last."""

    @abstractmethod
    def close(self) -> None:
        """Never waits, and may be called twice."""


class Operation:
    def __init__(self, function: Callable[..., Any], kind: Kind) -> None:
        code = function.__code__
        self.name = function.__name__
        self.kind = kind
        self.parameters = code.co_varnames[1 : code.co_argcount]
        self._function = function
        self._changes = kind in (Kind.WRITE, Kind.CONTROL)

    @cached_property
    def _checks(self) -> list[tuple[int, Check]]:
        """Made at the first call, since a command uses few operations and must start fast."""
        hints = get_type_hints(self._function, include_extras=True)
        return [
            (place, _check_for(hints[name]))
            for place, name in enumerate(self.parameters)
            if hints[name] is not object
        ]

    @cached_property
    def _checks_by_count(self) -> dict[int, list[tuple[int, Check]]]:
        """For each number of arguments that it takes."""
        most = len(self.parameters)
        counts = range(most - len(self._function.__defaults__ or ()), most + 1)
        return {count: [each for each in self._checks if each[0] < count] for count in counts}

    def perform(self, session: Session, arguments: list[Any]) -> Any:
        if self._changes and session.readonly:
            raise AccessDenied(
                f"{self.name} is refused, since {session.what_is_readonly} is read-only"
            )
        if (checks := self._checks_by_count.get(len(arguments))) is None:
            raise ProtocolError(f"{self.name} takes [{', '.join(self.parameters)}]")
        try:
            for place, check in checks:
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


FastPath = Callable[["Session", list[Any]], Any]
FAST_PATHS: dict[str, FastPath] = {}
"""By operation. Each gives exactly what its operation would, or None to decline.

A fast path takes unchecked arguments, and never pauses or waits, so its caller needs no task for
it. For the commonest small reads that task would cost more than the read.
tests/engine/test_fast_paths.py holds each to its operation.
"""


def fast_path(of: Callable[..., Any]) -> Callable[[FastPath], FastPath]:
    return lambda function: FAST_PATHS.setdefault(of.__name__, function)


def find_operation(name: str) -> Operation:
    try:
        return OPERATIONS[name]
    except KeyError:
        raise ProtocolError(f"there is no operation {quoted(name)}") from None
