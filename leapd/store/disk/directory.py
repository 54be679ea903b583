"""A database's directory: whether it is one, and who may write to it."""

import fcntl
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from leapclient.errors import NotFound, StorageError
from leapclient.targets import SOCKET_NAME
from leapd.store.disk.lmdb_backend import DATA_FILE

TOKENS_FILE = "leapd.tokens"
JOURNAL_FILE = "leapd.journal"
_HOLDER_FILE = "leapd.pid"
_UNFINISHED = "leapd-unfinished-"
_SPARE = {_HOLDER_FILE, JOURNAL_FILE, TOKENS_FILE, SOCKET_NAME, "lock.mdb", "lost+found"}
_REPLACE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
_PATIENCE_SECONDS = 5


def has_database(path: str) -> bool:
    return os.path.isfile(os.path.join(path, DATA_FILE))


def is_ours(name: str) -> bool:
    return name == DATA_FILE or name in _SPARE


def require_database(path: str) -> None:
    if not has_database(path):
        raise NotFound(f"there is no database in {path}")


@contextmanager
def locked(path: str) -> Iterator[None]:
    """Creates the directory if need be, and keeps other writers out. It writes nothing there."""
    os.makedirs(path, mode=0o700, exist_ok=True)
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        _take(descriptor, path)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def signed(path: str, daemon: bool) -> Iterator[None]:
    """Records which process holds the lock, for the message that others get."""
    holder = os.path.join(path, _HOLDER_FILE)
    # A full disk must not keep a database from being read.
    with suppress(OSError), open(os.open(holder, _REPLACE, 0o600), "w") as file:
        file.write(f"{'daemon' if daemon else 'process'} {os.getpid()}")
    try:
        yield
    finally:
        with suppress(OSError):
            os.remove(holder)


@contextmanager
def filling(path: str) -> Iterator[str]:
    """Gives a directory for a database's files, which move into `path` only when they are whole."""
    try:
        os.makedirs(path, mode=0o700, exist_ok=True)
        if any(
            name not in _SPARE and not name.startswith(_UNFINISHED) for name in os.listdir(path)
        ):
            kind = "a database already" if has_database(path) else "other files, and no database"
            raise StorageError(f"{path} holds {kind}; name a new or empty directory")
        if os.stat(path).st_uid == os.geteuid():
            os.chmod(path, 0o700)
        with tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=path) as unfinished:
            yield unfinished
            # The data file goes last, since that is what makes the directory a database.
            for name in (JOURNAL_FILE, DATA_FILE):
                os.rename(os.path.join(unfinished, name), os.path.join(path, name))
                _sync_entries(path)
    except OSError as error:
        raise StorageError(f"cannot write to {path}: {cause_of(error)}") from None


def remove_database(path: str) -> None:
    """Removes a database that the caller has created, has locked, and has stored nothing in."""
    for name in (DATA_FILE, JOURNAL_FILE, "lock.mdb"):
        with suppress(OSError):
            os.remove(os.path.join(path, name))


def damaged(path: str, cause: str) -> StorageError:
    return StorageError(f"cannot open the database in {path}: {cause}; restore it from a backup")


def cause_of(error: OSError) -> str:
    return "it is not a directory" if isinstance(error, FileExistsError) else str(error.strerror)


def _sync_entries(path: str) -> None:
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


def _take(descriptor: int, path: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        with suppress(BlockingIOError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        role = process = ""
        with suppress(FileNotFoundError), open(os.path.join(path, _HOLDER_FILE)) as file:
            role, _, process = file.read().partition(" ")
        if role == "daemon":
            raise StorageError(f"a daemon (process {process}) is already serving {path}")
        if process == str(os.getpid()):
            raise StorageError(f"this process has {path} open already")
        if time.monotonic() > deadline:
            raise StorageError(
                f"{f'process {process}' if process else 'another process'} "
                f"has {path} open for writing; wait for it, or share the database through a daemon"
            )
        time.sleep(0.02)
