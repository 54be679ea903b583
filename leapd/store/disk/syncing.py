"""Makes what has been written durable. Every sync of leapd's own goes through here."""

import fcntl
import os


def needs_full_flush() -> bool:
    """On macOS, fsync and O_DSYNC leave the data in the drive's cache. F_FULLFSYNC empties it."""
    return "F_FULLFSYNC" in vars(fcntl)


def sync_data(descriptor: int) -> None:
    """Syncs a file's content and size."""
    if needs_full_flush():
        fcntl.fcntl(descriptor, getattr(fcntl, "F_FULLFSYNC"))  # noqa: B009
    else:
        os.fdatasync(descriptor)


def sync_path(path: str) -> None:
    """Syncs a whole file, or the names in a directory."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        (sync_data if needs_full_flush() else os.fsync)(descriptor)
    finally:
        os.close(descriptor)


def write_at(descriptor: int, data: bytes, offset: int) -> None:
    written = os.pwrite(descriptor, data, offset)
    while written < len(data):
        written += os.pwrite(descriptor, data[written:], offset + written)
