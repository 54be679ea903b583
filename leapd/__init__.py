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
) -> Database:
    """Opens the database in a directory, creating it if need be. With none, a scratch store.

    One process at a time may write to a directory; any number may open it `readonly`.
    Programs reach only the files under `files`, and none without it.
    """
    from leapd.engine.embedded import open_database
    from leapd.host.folder import Folder

    path = None if directory is None else os.fspath(directory)
    folder = Folder(None if files is None else os.fspath(files))
    return open_database(path, readonly, folder, dict(limits or {}))
