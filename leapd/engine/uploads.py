"""Files on their way in. They have no names on disk, so a crash leaves nothing behind."""

from __future__ import annotations

import os
from functools import partial
from typing import IO, TYPE_CHECKING, NamedTuple

from leapclient.errors import ProtocolError, StorageError

if TYPE_CHECKING:
    from leapd.files.source import File


class _Start(NamedTuple):
    name: str
    url: str | None
    offset: int


class Uploads:
    """All lie in one temporary file, or a load of many would run out of descriptors."""

    def __init__(self) -> None:
        self._spool: IO[bytes] | None = None
        self._starts: list[_Start] = []
        self._size = 0

    def add(self, index: int, name: str, offset: int, piece: bytes, url: str | None) -> None:
        import tempfile

        starts = self._starts
        if (index, offset) == (len(starts), 0):
            starts.append(_Start(name, url, self._size))
        elif not starts or (index, offset) != (len(starts) - 1, self._size - starts[-1].offset):
            raise ProtocolError("the pieces of an upload must come in order, from file 0, offset 0")
        try:
            self._spool = self._spool or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            unwritten = memoryview(piece)
            while unwritten:
                unwritten = unwritten[self._spool.write(unwritten) :]
        except OSError as error:
            raise StorageError(
                f"cannot keep {name} in the temporary directory ($TMPDIR): {error.strerror}"
            ) from None
        self._size += len(piece)

    def files(self) -> list[File]:
        from leapd.files.source import File

        ends = [*(start.offset for start in self._starts[1:]), self._size]
        return [
            File(name, url, end - offset, partial(self._read, offset))
            for (name, url, offset), end in zip(self._starts, ends, strict=True)
        ]

    def _read(self, start: int, offset: int, size: int) -> bytes:
        assert self._spool is not None
        return os.pread(self._spool.fileno(), size, start + offset)

    def release(self) -> None:
        if self._spool is not None:
            self._spool.close()
