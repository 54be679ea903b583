"""LMDB's errors as ours. No other kind leaves the backend."""

import errno
import os
from contextlib import suppress

import lmdb

from leapd.store.disk.directory import DATA_FILE

Error = lmdb.Error
_DAMAGE = lmdb.CorruptedError | lmdb.PageNotFoundError | lmdb.CursorFullError | lmdb.BadValsizeError


def is_damage(error: lmdb.Error) -> bool:
    return isinstance(error, _DAMAGE)


def cause(error: lmdb.Error) -> str:
    if isinstance(error, lmdb.NotFoundError | lmdb.IncompatibleError):
        return "it is not one of leapd's"
    if isinstance(error, lmdb.InvalidError):
        return f"{DATA_FILE} is damaged, or is not one of leapd's"
    if "already open" in str(error):
        return "this process has it open already"
    if "closed/deleted/dropped" in str(error):
        return f"{DATA_FILE} has been closed since this read began"
    detail = str(error).rpartition(": ")[2]
    return f"{DATA_FILE} is damaged ({detail})" if is_damage(error) else detail


def cause_of_refusal(error: lmdb.Error, path: str) -> str:
    """LMDB reports a write that filled the disk halfway through as a failure of the device."""
    with suppress(OSError):
        if cause(error) == os.strerror(errno.EIO) and not os.statvfs(path).f_bavail:
            return os.strerror(errno.ENOSPC)
    return cause(error)
