"""The files that programs may use."""

from __future__ import annotations

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from typing import BinaryIO

from leapd.store.disk.syncing import sync_data, sync_path
from leaplang.runtime.allowance import charge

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


@contextmanager
def _draft_beside(path: str) -> Iterator[BinaryIO]:
    """A new file that is to replace `path`. It is closed, and removed unless it has done so."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise OSError(errno.EINVAL, "it is not a regular file")
    draft = os.path.join(os.path.dirname(path), f".leapd-{secrets.token_hex(8)}")
    try:
        with open(draft, "xb") as file:
            yield file
    finally:
        with suppress(FileNotFoundError):
            os.remove(draft)


def _sync_directories_of(*paths: str) -> None:
    for directory in dict.fromkeys(map(os.path.dirname, paths)):
        sync_path(directory)


class Folder:
    def __init__(
        self,
        root: str | None,
        confined: bool = True,
        absence: str = "programs have no files here; see leapd --files",
    ) -> None:
        """With no root, each access fails with `absence`. Unless `confined`, names may lead out."""
        self._absence = absence
        self._is_writable = True
        self._root = None if root is None else os.path.realpath(root)
        self._confined = confined

    def for_reading(self) -> Folder:
        """The same files, which cannot be changed."""
        twin = copy(self)
        twin._is_writable = False
        return twin

    def read(self, name: str) -> bytes:
        with open(self._path(name), "rb", opener=_open_without_blocking) as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                raise OSError(errno.EINVAL, "it is not a regular file")
            if status.st_size > _LARGEST_FILE:
                raise OSError(errno.EFBIG, f"it is larger than {_LARGEST_FILE // 2**20} MB")
            charge(status.st_size)
            return file.read()

    def write(self, name: str, content: bytes) -> None:
        """Once it returns, the file outlasts a power cut. Until then the old one does."""
        path = self._path_to_change(name)
        with _draft_beside(path) as draft:
            draft.write(content)
            draft.flush()
            sync_data(draft.fileno())
            os.replace(draft.name, path)
        _sync_directories_of(path)

    def check_writable(self, name: str) -> None:
        with _draft_beside(self._path_to_change(name)):
            pass

    def rename(self, name: str, new_name: str) -> None:
        old, new = (self._path_to_change(each, follows_link=False) for each in (name, new_name))
        os.rename(old, new)
        _sync_directories_of(new, old)

    def remove(self, name: str) -> None:
        os.remove(path := self._path_to_change(name, follows_link=False))
        _sync_directories_of(path)

    def _path_to_change(self, name: str, follows_link: bool = True) -> str:
        path = self._path(name, follows_link)
        if not self._is_writable:
            raise PermissionError(errno.EACCES, "read-only access cannot change files")
        return path

    def _path(self, name: str, follows_link: bool = True) -> str:
        if self._root is None:
            raise PermissionError(errno.EACCES, self._absence)
        if "\0" in name or not name.isprintable():
            raise OSError(errno.EINVAL, "that is not the name of a file")
        escapes = os.path.isabs(name) or os.pardir in name.split(os.sep)
        if not (self._confined and escapes):
            path = match_case(self._root, name)
            if follows_link or not os.path.islink(path):
                path = os.path.realpath(path)
            else:
                path = os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
            if not self._confined or path.startswith(os.path.join(self._root, "")):
                return path
        raise PermissionError(errno.EACCES, "it is outside the directory for programs' files")
