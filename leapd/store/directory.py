"""A database's directory: whether it is one, and who may write to it."""

import fcntl
import os
import time
from typing import IO

from leapclient.errors import NotFound, StorageError
from leapclient.targets import SOCKET_NAME
from leapd.store.lmdb_backend import DATA_FILE, FILES

_LOCK_FILE = "leapd.lock"
_OURS = {*FILES, _LOCK_FILE, SOCKET_NAME, "lost+found"}
_PATIENCE_SECONDS = 2


def require_database(path: str) -> None:
    if not os.path.isfile(os.path.join(path, DATA_FILE)):
        raise NotFound(f"there is no database in {path}")


def claim(path: str, daemon: bool) -> IO[str]:
    """Creates the directory if need be, and keeps other writers out until the result is closed."""
    try:
        os.makedirs(path, mode=0o700, exist_ok=True)
        entries = set(os.listdir(path))
        if DATA_FILE not in entries and entries - _OURS:
            raise StorageError(
                f"{path} holds other files and is not a database; name a new or empty directory"
            )
        descriptor = os.open(os.path.join(path, _LOCK_FILE), os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        cause = "it is not a directory" if isinstance(error, FileExistsError) else error.strerror
        raise StorageError(f"cannot open the database in {path}: {cause}") from None
    lock = os.fdopen(descriptor, "r+")
    try:
        _take(lock, path)
        lock.truncate(0)
        lock.seek(0)
        lock.write(f"{'daemon' if daemon else 'process'} {os.getpid()}")
        lock.flush()
    except BaseException:
        lock.close()
        raise
    return lock


def sync_entries(path: str) -> None:
    """Makes the names of a new database's files as durable as their content."""
    for directory in (path, os.path.dirname(os.path.abspath(path))):
        try:
            descriptor = os.open(directory, os.O_RDONLY)
        except PermissionError:
            continue
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _take(lock: IO[str], path: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except BlockingIOError:
            lock.seek(0)
            role, _, process = lock.read().partition(" ")
        if role == "daemon":
            raise StorageError(f"a daemon (process {process}) is already serving {path}")
        if process == str(os.getpid()):
            raise StorageError(f"this process has {path} open already")
        if time.monotonic() > deadline:
            raise StorageError(f"process {process} has {path} open for writing")
        time.sleep(0.02)
