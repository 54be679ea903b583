"""leapd in process. `open` and `aopen` are its whole interface; its modules are private."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Mapping
    from contextlib import AbstractAsyncContextManager

    from leapclient import AsyncDatabase, Database

__all__ = ["aopen", "open"]


def open(
    directory: str | os.PathLike[str] | None = None,
    *,
    readonly: bool = False,
    files: str | os.PathLike[str] | None = None,
    limits: Mapping[str, float] | None = None,
    exact_names: bool = False,
) -> Database:
    """Opens a database in this process.

    Args:
        directory: Where it is, or is to be created. None gives a scratch store.
        readonly: One process at a time may write to a directory; any number may open it so.
        files: The folder whose files programs may reach. Without it they reach none.
        limits: Limits to change, by name.
        exact_names: A bare name in a query or a program never ignores case.

    Returns:
        A Database, which should be closed or used in a `with` block.

    Raises:
        StorageError: It cannot be opened, or another process has it open for writing.
        NotFound: It is to be read only, and there is none.
        InvalidValue: A limit is unknown or out of range.
    """
    from leapd.engine.embedded import open_database
    from leapd.host.folder import Folder

    folder = Folder(_path(files))
    return open_database(_path(directory), readonly, folder, dict(limits or {}), bool(exact_names))


def aopen(
    directory: str | os.PathLike[str] | None = None,
    *,
    readonly: bool = False,
    files: str | os.PathLike[str] | None = None,
    limits: Mapping[str, float] | None = None,
    exact_names: bool = False,
) -> AbstractAsyncContextManager[AsyncDatabase]:
    """`open` for trio and asyncio: `async with aopen(directory) as db`.

    `directory`, `readonly`, `files`, `limits` and `exact_names`, and the errors, are those of
    `open`. The database works on a thread of its own.

    Returns:
        An async context manager that gives an AsyncDatabase, and closes it at the end.
    """
    from leapd.server.in_process import opened

    return opened(_path(directory), readonly, _path(files), dict(limits or {}), bool(exact_names))


def _path(given: str | os.PathLike[str] | None) -> str | None:
    return None if given is None else os.fspath(given)
