"""The forms in which a call is described, and how a method takes on a description's looks."""

import functools
from collections.abc import Callable
from types import FunctionType, NoneType
from typing import Any, Generic, Protocol, TypeAlias, TypeVar, get_args

from leapclient.errors import ProtocolError
from leapclient.rows import RowType
from leapclient.steps import Link, Steps
from leapclient.values import Value, Wildcard

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

Pattern: TypeAlias = Value | Wildcard
Opening: TypeAlias = tuple[str, list[Any], RowType | None]
"""A request for rows: the operation, its arguments, and the type of a row if it is fixed."""


class Caller(Protocol):
    """A database of either kind."""

    _link: Link


class Call(Generic[T]):
    """One request with one reply."""

    __slots__ = ("arguments", "operation", "read", "waits")

    def __init__(
        self,
        operation: str,
        arguments: list[Any],
        read: Callable[[Any], T] | None = None,
        waits: bool = False,
    ) -> None:
        self.operation = operation
        self.arguments = arguments
        self.read = read
        """Turns the reply into the result, if they differ."""
        self.waits = waits
        """Whether it may wait on others by design, so that the client's timeout does not apply."""


def each(kind: Callable[..., T]) -> Callable[[list[Any]], list[T]]:
    """Reads a reply that is a list of records."""
    return lambda records: [kind(*record) for record in records]


def listed_in_full(link: Link, operation: str) -> Steps[list[Any]]:
    """Asks for records with one more field. A daemon of the first release has none: it is None."""
    try:
        records: list[Any] = (yield functools.partial(link.request, operation, [True]))[0]
    except ProtocolError:
        records = (yield functools.partial(link.request, operation, []))[0]
        return [(*record, None) for record in records]
    return records


def result_type(describe: Callable[..., Any], giver: Any = None) -> Any:
    """The T of a description's Call[T] or Steps[T]. For Gives[T], it is `giver[T]`."""
    arguments = get_args(describe.__annotations__["return"])
    if giver is not None:
        _, give = get_args(arguments[0])
        return giver[get_args(give)[0]]
    return None if arguments[-1] is NoneType else arguments[-1]


def present(method: F, describe: Any, returns: object) -> F:
    """Makes help() show a method with a description's name, parameters and docstring."""
    # A copy with the method's own result. Setting __signature__ would mean importing inspect.
    shown = FunctionType(describe.__code__, describe.__globals__, None, describe.__defaults__)
    shown.__doc__ = describe.__doc__
    shown.__kwdefaults__ = describe.__kwdefaults__
    shown.__annotations__ = {**describe.__annotations__, "return": returns}
    shown.__annotations__.pop("self", None)
    functools.update_wrapper(method, shown)
    return method


def documented_as(original: Callable[..., Any]) -> Callable[[F], F]:
    """Gives a method the docstring of another."""

    def document(method: F) -> F:
        method.__doc__ = original.__doc__
        return method

    return document
