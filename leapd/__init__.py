"""leapd in process. `open` is this package's whole interface; its modules are private."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Mapping

    from leapclient import Database

__all__ = ["open"]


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

    path = None if directory is None else os.fspath(directory)
    folder = Folder(None if files is None else os.fspath(files))
    return open_database(path, readonly, folder, dict(limits or {}), bool(exact_names))
