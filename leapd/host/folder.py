"""The files that programs may use."""

from __future__ import annotations

import errno
import os
import secrets
import stat
from contextlib import suppress

_LARGEST_FILE = 256 * 2**20


def match_case(directory: str, name: str) -> str:
    """The path of a file, taking for each part an entry that differs only in case if need be."""
    path = os.sep if os.path.isabs(name) else directory
    for part in filter(None, name.split(os.sep)):
        if not os.path.lexists(os.path.join(path, part)) and os.path.isdir(path):
            part = min(
                (e for e in os.listdir(path) if e.casefold() == part.casefold()), default=part
            )
        path = os.path.join(path, part)
    return path


def _open_without_blocking(path: str, flags: int) -> int:
    """Opening a named pipe must not hang the daemon."""
    return os.open(path, flags | os.O_NONBLOCK)


class Folder:
    def __init__(self, root: str | None, confined: bool = True) -> None:
        """With no root, every access fails. Unless `confined`, names may lead out of the root."""
        self._root = None if root is None else os.path.realpath(root)
        self._confined = confined

    def read(self, name: str) -> bytes:
        with open(self._path(name), "rb", opener=_open_without_blocking) as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                raise OSError(errno.EINVAL, "it is not a regular file")
            if status.st_size > _LARGEST_FILE:
                raise OSError(errno.EFBIG, f"it is larger than {_LARGEST_FILE // 2**20} MB")
            return file.read()

    def write(self, name: str, content: bytes) -> None:
        path = self._path(name)
        if os.path.exists(path) and not os.path.isfile(path):
            raise OSError(errno.EINVAL, "it is not a regular file")
        draft = os.path.join(os.path.dirname(path), f".leapd-{secrets.token_hex(8)}")
        try:
            with open(draft, "xb") as file:
                file.write(content)
            os.replace(draft, path)
        finally:
            with suppress(FileNotFoundError):
                os.remove(draft)

    def rename(self, name: str, new_name: str) -> None:
        os.rename(self._path(name), self._path(new_name))

    def remove(self, name: str) -> None:
        os.remove(self._path(name))

    def _path(self, name: str) -> str:
        if self._root is None:
            raise PermissionError(errno.EACCES, "programs have no files here; see leapd --files")
        if "\0" in name or not name.isprintable():
            raise OSError(errno.EINVAL, "that is not the name of a file")
        escapes = os.path.isabs(name) or os.pardir in name.split(os.sep)
        if not (self._confined and escapes):
            path = os.path.realpath(match_case(self._root, name))
            if not self._confined or path.startswith(os.path.join(self._root, "")):
                return path
        raise PermissionError(errno.EACCES, "it is outside the directory for programs' files")
