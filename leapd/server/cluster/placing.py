"""Which operations a follower answers from its copy."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

from leapclient.state import READS

ABOUT_THE_NODE = frozenset({"stats", "nodes"})
AT_ANY_TIME = ABOUT_THE_NODE | {"check", "backup"}
"""They are wanted most when the node is out of touch."""
ENDINGS = frozenset({"commit", "rollback", "give_back", "answer", "input", "interrupt", "steer"})
"""They go on with what the leader has begun, so it takes them even without its lease."""
_OF_JOBS = frozenset({"jobs", "logs", "follow"})
_FROM_THE_COPY = READS - _OF_JOBS - {"queues", "set_aside", "at"}


def is_for_copy(operation: object, arguments: Any, own_snapshots: Container[object]) -> bool:
    if operation == "at":
        return is_on_own_snapshot(arguments, own_snapshots) and arguments[1] not in _OF_JOBS
    if operation == "batch" and arguments and type(arguments[0]) is list:
        return all(_is_call_for_copy(call, own_snapshots) for call in arguments[0])
    return operation in _FROM_THE_COPY


def _is_call_for_copy(call: object, own_snapshots: Container[object]) -> bool:
    match call:
        case [str(operation), list(arguments)] if operation != "batch":
            return is_for_copy(operation, arguments, own_snapshots)
    return False


def is_on_own_snapshot(arguments: list[Any], own_snapshots: Container[object]) -> bool:
    """For the arguments of `at`."""
    return [*map(type, arguments)] == [int, str, list] and arguments[0] in own_snapshots
