"""The client for leapd. The names below are its whole interface; its modules are private."""

from __future__ import annotations

import os
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

from leapclient.blocking_connection import BlockingLink
from leapclient.calls.call import Pattern
from leapclient.calls.records import Records
from leapclient.database import Claim, Database
from leapclient.errors import (
    AccessDenied,
    Cancelled,
    CompileError,
    ConnectionFailed,
    ConstraintError,
    InvalidValue,
    LeapError,
    LimitExceeded,
    LoadError,
    NotFound,
    ProtocolError,
    QueryError,
    RunError,
    StorageError,
    Timeout,
    TransactionError,
    Unavailable,
)
from leapclient.frames import Frame
from leapclient.patience import checked_timeout
from leapclient.pipeline import Pending, Pipeline
from leapclient.reports import (
    Change,
    Declaration,
    Exported,
    Finished,
    JobInfo,
    Loaded,
    NodeInfo,
    ProcedureInfo,
    ProcessInfo,
    QueueInfo,
    ReactionInfo,
    ScheduleInfo,
    SetAside,
    TriggerInfo,
)
from leapclient.results import Changes, Rows
from leapclient.routes import Route
from leapclient.rows import Row
from leapclient.targets import address_of
from leapclient.uploads import File, LoadOptions
from leapclient.values import ANY, Array, Datum, Item, Triple, Value, Wildcard

if TYPE_CHECKING:
    from leapclient.async_database import AsyncClaim, AsyncDatabase
    from leapclient.async_results import AsyncChanges, AsyncRows
    from leapclient.workers.handlers import DoNotRetry
    from leapclient.workers.registry import Workers

__all__ = [
    "ANY",
    "AccessDenied",
    "Array",
    "AsyncChanges",
    "AsyncClaim",
    "AsyncDatabase",
    "AsyncRows",
    "Cancelled",
    "Change",
    "Changes",
    "Claim",
    "CompileError",
    "ConnectionFailed",
    "ConstraintError",
    "Database",
    "Datum",
    "Declaration",
    "DoNotRetry",
    "Exported",
    "File",
    "Finished",
    "Frame",
    "InvalidValue",
    "Item",
    "JobInfo",
    "LeapError",
    "LimitExceeded",
    "LoadError",
    "LoadOptions",
    "Loaded",
    "NodeInfo",
    "NotFound",
    "Pattern",
    "Pending",
    "Pipeline",
    "ProcedureInfo",
    "ProcessInfo",
    "ProtocolError",
    "QueryError",
    "QueueInfo",
    "ReactionInfo",
    "Records",
    "Row",
    "Rows",
    "RunError",
    "ScheduleInfo",
    "SetAside",
    "StorageError",
    "Timeout",
    "TransactionError",
    "TriggerInfo",
    "Triple",
    "Unavailable",
    "Value",
    "Wildcard",
    "Workers",
    "aconnect",
    "connect",
]


def connect(
    target: str | os.PathLike[str] | None = None,
    *,
    timeout: float | None = None,
    token: str | None = None,
    ca_file: str | os.PathLike[str] | None = None,
    exact_names: bool = False,
    reconnect: float = 0,
) -> Database:
    """Connects to a daemon.

    Args:
        target: A served directory, `leap://host:port` or `leaps://host:port`. Default: $LEAP_DB.
            For a cluster, `leap://a:7000,b:7000` picks a node, and moves on if that one fails.
        timeout: Seconds for each call, on top of any time that it waits by design.
        token: What a daemon asks for over TCP. Default: $LEAP_TOKEN.
        ca_file: The certificates to trust for `leaps://`. Default: $LEAP_CA_FILE.
        exact_names: A bare name in a query or a program never ignores case.
        reconnect: Seconds that this call, and each later one, waits for a daemon that is not there.
            Reads and waits that lose their connection are then sent again, and a watch goes on
            with the difference. A write that was under way is never sent again. It is also how long
            a call is tried again that a cluster refuses as Unavailable.

    Returns:
        A Database, which should be closed or used in a `with` block.

    Raises:
        ConnectionFailed: No daemon answers there.
        AccessDenied: The token is missing or wrong.
        InvalidValue: The target is missing or malformed, or a time is not a number of seconds.
    """
    route = Route(address_of(target, token, ca_file, exact_names), reconnect)
    return Database(BlockingLink(route, checked_timeout(timeout)))


def aconnect(
    target: str | os.PathLike[str] | None = None,
    *,
    token: str | None = None,
    ca_file: str | os.PathLike[str] | None = None,
    exact_names: bool = False,
    reconnect: float = 0,
) -> AbstractAsyncContextManager[AsyncDatabase]:
    """`connect` for trio and asyncio: `async with aconnect(target) as db`.

    `target`, `token`, `ca_file`, `exact_names` and `reconnect`, and the errors, are those of
    `connect`.

    Returns:
        An async context manager that gives an AsyncDatabase, and closes it at the end.
    """
    from leapclient.async_database import connected

    return connected(Route(address_of(target, token, ca_file, exact_names), reconnect))


def __getattr__(name: str) -> object:
    # Blocking callers should not pay for loading anyio.
    if name in ("AsyncChanges", "AsyncClaim", "AsyncDatabase", "AsyncRows"):
        from leapclient import async_database

        return getattr(async_database, name)
    if name in ("DoNotRetry", "Workers"):
        from leapclient.workers import handlers, registry

        return handlers.DoNotRetry if name == "DoNotRetry" else registry.Workers
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
