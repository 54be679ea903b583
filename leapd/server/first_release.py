"""Replies for a client that does not know the kinds of leapclient/kinds.py: it gets their text."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from leapclient import kinds
from leapclient.values import Array, Triple

_KNOWN = frozenset([str, int, float, bool, type(None)])


def _values(payload: Any) -> Any:
    if isinstance(payload, Triple):
        return Triple(*map(_values, payload))
    if isinstance(payload, Array):
        return payload._replace(cells=_values(payload.cells))
    if isinstance(payload, set):
        return set(map(_values, payload))
    if isinstance(payload, list | tuple):
        return payload if _KNOWN.issuperset(map(type, payload)) else list(map(_values, payload))
    return kinds.text_of(payload)


def _rows(part: list[Any]) -> list[Any]:
    return [*part[:3], _values(part[3]), *part[4:]]


# The replies of other operations have maps and bytes that are no values.
_WITH_VALUES: dict[str, Callable[[Any], Any]] = {
    "watch": lambda part: _values(part[:4]),
    **dict.fromkeys(["query", "triples", "matched"], _rows),
    **dict.fromkeys(["datum", "interrogate", "claim", "set_aside"], _values),
    **dict.fromkeys(["lease", "ask"], _values),
    **dict.fromkeys(["triggers", "call", "get", "increment", "path"], _values),
}


def with_texts(operation: str, arguments: list[Any], payload: Any) -> Any:
    if operation == "at":
        return with_texts(arguments[1], arguments[2], payload)
    if operation == "batch":
        results = [
            None if result is None else with_texts(call[0], call[1], result)
            for call, result in zip(arguments[0], payload[0], strict=True)
        ]
        return [results, *payload[1:]]
    convert = _WITH_VALUES.get(operation)
    return payload if convert is None or payload is None else convert(payload)
