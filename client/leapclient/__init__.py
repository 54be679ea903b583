"""The client for leapd. The names below are its whole interface; its modules are private."""

from __future__ import annotations

import os
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

from leapclient.blocking_connection import BlockingLink
from leapclient.database import Database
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
)
from leapclient.pipeline import Pending, Pipeline
from leapclient.reports import Change, Declaration
from leapclient.results import Changes, Rows
from leapclient.targets import address_of
from leapclient.values import ANY, Array, Item, Triple

if TYPE_CHECKING:
    from leapclient.async_database import AsyncDatabase

__all__ = [
    "ANY",
    "AccessDenied",
    "Array",
    "AsyncDatabase",
    "Cancelled",
    "Change",
    "Changes",
    "CompileError",
    "ConnectionFailed",
    "ConstraintError",
    "Database",
    "Declaration",
    "InvalidValue",
    "Item",
    "LeapError",
    "LimitExceeded",
    "LoadError",
    "NotFound",
    "Pending",
    "Pipeline",
    "ProtocolError",
    "QueryError",
    "Rows",
    "RunError",
    "StorageError",
    "Timeout",
    "TransactionError",
    "Triple",
    "aconnect",
    "connect",
]


def connect(
    target: str | os.PathLike[str] | None = None,
    *,
    timeout: float | None = None,
    token: str | None = None,
    ca_file: str | os.PathLike[str] | None = None,
) -> Database:
    """Connects to a daemon.

    Args:
        target: A served directory, `leap://host:port` or `leaps://host:port`. Default: $LEAP_DB.
        timeout: Seconds for each call, but for those that wait by design, like `run` and `claim`.
        token: What a daemon asks for over TCP. Default: $LEAP_TOKEN.
        ca_file: The certificates to trust for `leaps://`. Default: $LEAP_CA_FILE.

    Returns:
        A Database, which should be closed or used in a `with` block.

    Raises:
        ConnectionFailed: No daemon answers there.
        AccessDenied: The token is missing or wrong.
        InvalidValue: The target is missing or malformed.
    """
    return Database(BlockingLink(address_of(target, token, ca_file), timeout))


def aconnect(
    target: str | os.PathLike[str] | None = None,
    *,
    token: str | None = None,
    ca_file: str | os.PathLike[str] | None = None,
) -> AbstractAsyncContextManager[AsyncDatabase]:
    """`connect` for trio and asyncio: `async with aconnect(target) as db`.

    `target`, `token` and `ca_file`, and the errors, are those of `connect`.

    Returns:
        An async context manager that gives an AsyncDatabase, and closes it at the end.
    """
    from leapclient.async_database import connected

    return connected(address_of(target, token, ca_file))


def __getattr__(name: str) -> object:
    # Blocking callers should not pay for loading anyio.
    if name == "AsyncDatabase":
        from leapclient.async_database import AsyncDatabase

        return AsyncDatabase
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
