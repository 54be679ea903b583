"""A database's directory: whether it is one, and who may write to it."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from leapclient.errors import NotFound, StorageError
from leapclient.targets import SOCKET_NAME
from leapd.store.disk import syncing

DATA_FILE, LOCK_FILE = "data.mdb", "lock.mdb"
TOKENS_FILE = "leapd.tokens"
COPY_FILE = "leapd.cluster"
"""It is there while the database is a node's copy of a cluster's, and has no commit of its own."""
JOURNAL_FILE = "leapd.journal"
NEW_JOURNAL_FILE = "leapd.journal.new"
_HOLDER_FILE = "leapd.pid"
_UNFINISHED = "leapd-unfinished-"
_SPARE = {_HOLDER_FILE, JOURNAL_FILE, TOKENS_FILE, COPY_FILE, SOCKET_NAME, LOCK_FILE, "lost+found"}
_REPLACE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
_PATIENCE_SECONDS = 5
ADVICE = "restore a backup, or save what is left with leap check --salvage NEWDIR"

_locks: set[int] = set()


class Damaged(StorageError):
    """The files of a database are refused."""


def _leave_locks_to_parent() -> None:
    """A child of fork shares its parent's flock, and would keep it after the parent has died."""
    while _locks:
        os.close(_locks.pop())


os.register_at_fork(after_in_child=_leave_locks_to_parent)


def has_database(path: str) -> bool:
    return os.path.isfile(os.path.join(path, DATA_FILE))


def is_ours(name: str) -> bool:
    return name in (DATA_FILE, NEW_JOURNAL_FILE) or name in _SPARE


def require_database(path: str) -> None:
    refuse_lone_journal(path)
    if not has_database(path):
        raise NotFound(f"there is no database in {path}")


def refuse_lone_journal(path: str) -> None:
    """Only a creation that was cut short leaves a journal without a data file."""
    if os.path.isfile(os.path.join(path, JOURNAL_FILE)) and not has_database(path):
        unfinished = (name for name in os.listdir(path) if name.startswith(_UNFINISHED))
        # The data file may have been moved into place since the first look.
        if next(unfinished, None) is None and not has_database(path):
            raise damaged(path, f"{DATA_FILE} is missing")


@contextmanager
def refusing(path: str) -> Iterator[None]:
    """Reports an OSError in the block as a database that cannot be opened."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot open the database in {path}: {cause_of(error)}") from None


@contextmanager
def locked(path: str) -> Iterator[None]:
    """Creates the directory if need be, and keeps other writers out. It writes nothing there."""
    os.makedirs(path, mode=0o700, exist_ok=True)
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    _locks.add(descriptor)
    process = os.getpid()
    try:
        _take(descriptor, path)
        yield
    finally:
        if os.getpid() == process:
            _locks.remove(descriptor)
            # A child that has just been forked may not have closed its copy yet.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)


@contextmanager
def signed(path: str, daemon: bool) -> Iterator[None]:
    """Records which process holds the lock, for the message that others get."""
    holder, process = os.path.join(os.path.realpath(path), _HOLDER_FILE), os.getpid()
    # A full disk must not keep a database from being read.
    with suppress(OSError), open(os.open(holder, _REPLACE, 0o600), "w") as file:
        file.write(f"{'daemon' if daemon else 'process'} {process}")
    try:
        yield
    finally:
        if os.getpid() == process:
            with suppress(OSError):
                os.remove(holder)


@contextmanager
def filling(path: str) -> Iterator[str]:
    """Gives a directory for a database's files, which move into `path` only when they are whole."""
    try:
        os.makedirs(path, mode=0o700, exist_ok=True)
        require_empty(path)
        refuse_lone_journal(path)
        if os.stat(path).st_uid == os.geteuid():
            os.chmod(path, 0o700)
        with temporary_in(path) as unfinished:
            yield unfinished
            _move_in(unfinished, path)
        remove_unfinished(path)
    except OSError as error:
        raise StorageError(f"cannot write to {path}: {cause_of(error)}") from None


def require_empty(path: str) -> None:
    if any(name not in _SPARE and not name.startswith(_UNFINISHED) for name in os.listdir(path)):
        kind = "a database already" if has_database(path) else "other files, and no database"
        raise StorageError(f"{path} holds {kind}; name a new or empty directory")


def temporary_in(path: str) -> tempfile.TemporaryDirectory[str]:
    """If a kill leaves it behind, the next writer removes it."""
    return tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=path)


def remove_unfinished(path: str) -> None:
    """Removes what a killed creation or backup left, which would excuse a missing data file."""
    for name in os.listdir(path):
        if name.startswith(_UNFINISHED):
            shutil.rmtree(os.path.join(path, name), ignore_errors=True)


def remove_database(path: str) -> None:
    """Removes a database that the caller has locked, and that is empty or a mere copy."""
    for name in (DATA_FILE, JOURNAL_FILE, LOCK_FILE):
        with suppress(OSError):
            os.remove(os.path.join(path, name))


def damaged(path: str, cause: str) -> StorageError:
    return Damaged(f"cannot open the database in {path}: {cause}; {ADVICE}")


def cause_of(error: OSError) -> str:
    return "it is not a directory" if isinstance(error, FileExistsError) else str(error.strerror)


def _move_in(unfinished: str, path: str) -> None:
    try:
        # After a crash, the unfinished directory is what explains a journal with no data file.
        _sync_entries(path)
        # The data file goes last, since that is what makes the directory a database.
        for name in (JOURNAL_FILE, DATA_FILE):
            os.rename(os.path.join(unfinished, name), os.path.join(path, name))
            syncing.sync_path(path)
    except BaseException:
        remove_database(path)
        raise


def _sync_entries(path: str) -> None:
    """Makes the name of a new directory durable, and the names of any new ones above it."""
    path = os.path.abspath(path)
    while True:
        with suppress(PermissionError):
            syncing.sync_path(path)
        if os.path.ismount(path) or not os.access(os.path.dirname(path), os.W_OK):
            return
        path = os.path.dirname(path)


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
