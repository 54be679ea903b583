"""A function that handles notices, with its settings. Each mistake is refused as it is declared."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from leapclient.errors import InvalidValue, LeapError


class DoNotRetry(LeapError):
    """A handler raises this to have its notice set aside at once, with no further attempt."""

    code = "do-not-retry"

    def __init__(self, message: object = "its handler gave up") -> None:
        super().__init__(str(message))


class Reaction(NamedTuple):
    query: str
    parameters: dict[str, Any]
    on: str


@dataclass(frozen=True)
class Settings:
    attempts: int
    backoff: tuple[float, float] | None
    lease: float
    concurrency: int
    timeout: float | None

    def __post_init__(self) -> None:
        for name in ("attempts", "concurrency"):
            count = getattr(self, name)
            _require(type(count) is int and count > 0, name, "a whole number above 0", count)
        positive = "a number of seconds above 0"
        _require(_is_seconds(self.lease) and self.lease > 0, "lease", positive, self.lease)
        if self.timeout is not None:
            _require(
                _is_seconds(self.timeout) and self.timeout > 0, "timeout", positive, self.timeout
            )
        if (waits := self.backoff) is not None:
            is_pair = isinstance(waits, tuple | list) and len(waits) == 2
            is_valid = is_pair and all(map(_is_seconds, waits)) and waits[0] <= waits[1]
            wanted = "the first and the longest wait in seconds, such as (1, 300)"
            _require(is_valid and waits[0] < math.inf, "backoff", wanted, waits)


def checked_seconds(name: str, value: float) -> float:
    _require(_is_seconds(value), name, "a number of seconds", value)
    return value


def checked_types(given: object) -> tuple[str, ...]:
    types = tuple(given) if isinstance(given, list | tuple) else (given,)
    is_valid = bool(types) and all(isinstance(each, str) for each in types)
    _require(is_valid, "the event type", 'text, as in @workers.on("emails")', given)
    return tuple(dict.fromkeys(types))


def _is_seconds(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value >= 0


def _require(holds: bool, name: str, wanted: str, value: object) -> None:
    if not holds:
        raise InvalidValue(f"{name} must be {wanted}, not {value!r:.80}")


class Handler:
    def __init__(
        self,
        function: Callable[..., Any],
        types: tuple[str, ...],
        settings: Settings,
        reaction: Reaction | None = None,
    ) -> None:
        self.function = function
        self.types = types
        self.settings = settings
        self.reaction = reaction
        self.name = getattr(function, "__name__", None) or f"{function!r:.80}"
        _require(callable(function), "a handler", "a function", function)
        forms = function, type(function).__call__
        self.is_async = any(map(inspect.iscoroutinefunction, forms))
        if any(inspect.isgeneratorfunction(f) or inspect.isasyncgenfunction(f) for f in forms):
            raise InvalidValue(f"the handler {self.name} yields, so calling it would do nothing")
        try:
            inspect.signature(function, follow_wrapped=False).bind(None)
        except TypeError as error:
            raise InvalidValue(
                f"the handler {self.name} must take one argument, the claim: {error}"
            ) from None
        except ValueError:
            pass  # Some built-in functions have no signature.
