"""The client for leapd. The names below are its whole interface; its modules are private."""

from __future__ import annotations

import os
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

from leapclient.connection import SocketLink
from leapclient.database import Database
from leapclient.errors import (
    AccessDenied,
    Cancelled,
    CompileError,
    ConnectionFailed,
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
from leapclient.reports import Change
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
    "Database",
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
    """Connects to the daemon of a directory, `leap://host:port` or `leaps://host:port`.

    `target`, `token` and `ca_file` default to $LEAP_DB, $LEAP_TOKEN and $LEAP_CA_FILE.
    `timeout` bounds each call, but for those that wait by design, such as `run` and `claim`.
    """
    return Database(SocketLink(address_of(target, token, ca_file), timeout))


def aconnect(
    target: str | os.PathLike[str] | None = None,
    *,
    token: str | None = None,
    ca_file: str | os.PathLike[str] | None = None,
) -> AbstractAsyncContextManager[AsyncDatabase]:
    """`connect` for trio and asyncio: `async with aconnect(target) as db`."""
    from leapclient.async_database import connected

    return connected(address_of(target, token, ca_file))


def __getattr__(name: str) -> object:
    # Blocking callers should not pay for loading anyio.
    if name == "AsyncDatabase":
        from leapclient.async_database import AsyncDatabase

        return AsyncDatabase
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
