"""Temporary files for what a load unpacks. They have no names, so a crash leaves nothing behind."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from leapclient.errors import StorageError


class Spool:
    def __init__(self, descriptor: int, name: str) -> None:
        self.descriptor = descriptor
        self._name = name

    @property
    def size(self) -> int:
        return os.fstat(self.descriptor).st_size

    def write(self, piece: bytes) -> None:
        unwritten = memoryview(piece)
        try:
            while unwritten:
                unwritten = unwritten[os.write(self.descriptor, unwritten) :]
        except OSError as error:
            raise cannot_keep(self._name, error.strerror) from None

    def read(self, offset: int, size: int) -> bytes:
        return os.pread(self.descriptor, size, offset)


@contextmanager
def spool_for(name: str) -> Iterator[Spool]:
    try:
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    except OSError as error:
        raise cannot_keep(name, error.strerror) from None
    with file:
        yield Spool(file.fileno(), name)


def cannot_keep(name: str, cause: str | None) -> StorageError:
    return StorageError(f"cannot keep {name} in the temporary directory ($TMPDIR): {cause}")
