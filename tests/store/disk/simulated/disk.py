"""A model of what a disk has really kept of a directory tree, and of what a power cut may leave.

Of a file, all is kept that was there at its last sync. Each block written since may be kept, lost,
kept in part, or garbled whole. Only LMDB's two meta pages are never garbled: LMDB needs a sector
to be written whole or not at all. Of a directory, any of its listings since its last sync is kept.
As on Linux, what a failed sync was to write is never written, unless it is written again.
"""

import ctypes
import errno
import fcntl
import os
import stat
from pathlib import Path

BLOCK, SECTOR = 4096, 512
WRITE, SYNC, RENAME = range(3)
_NOT_DATA = ("lock.mdb", "leapd.pid")
_HOOK = ctypes.CFUNCTYPE(*[ctypes.c_int] * 3, ctypes.c_long, ctypes.c_long, ctypes.c_void_p)


class _File:
    def __init__(self, path, is_durable):
        # It stays open, so that no other file gets its inode.
        self.descriptor = os.open(path, os.O_RDONLY)
        self.is_lmdb = path.name == "data.mdb"
        self.kept = bytearray(self.content() if is_durable else b"")
        self.dirty = set()

    def content(self):
        return os.pread(self.descriptor, os.fstat(self.descriptor).st_size, 0)

    def sync(self):
        self.kept, self.dirty = self._with(lambda block, old, new: new, keeps_size=True), set()

    def after_power_cut(self, rng):
        # Mostly whole blocks, or nothing larger than one would ever be seen whole.
        keeps = rng.choice([0, 0.5, 0.9, 1])

        def fate(block, old, new):
            if rng.random() < keeps:
                return new
            way = rng.choice(["lost", "lost", "torn", "garbled"]) if keeps else "lost"
            if way == "garbled" and not (self.is_lmdb and block < 2):
                return rng.randbytes(len(new))
            sectors = range(0, len(new), SECTOR)
            return b"".join(
                rng.choice([old, new if way == "torn" else old])[s : s + SECTOR] for s in sectors
            )

        return bytes(self._with(fate, keeps_size=rng.random() < keeps))

    def _with(self, fate, keeps_size):
        current, result = self.content(), bytearray(self.kept)
        size = len(current) if keeps_size else len(result)
        result = result.ljust(len(current), b"\0")
        for block in sorted(self.dirty):
            span = slice(block * BLOCK, min((block + 1) * BLOCK, len(current)))
            result[span] = fate(block, bytes(result[span]), current[span])
        return result[:size]


class Disk:
    """While it is entered, it calls `on_step` before each write, sync and rename under `root`."""

    def __init__(self, root, on_step=lambda: None, fails_at=None):
        self.steps = 0
        self._root, self._on_step, self._fails_at = Path(root), on_step, fails_at
        self._files, self._listings, self._descriptors, self._errors = {}, {}, [], []
        self._hook = _HOOK(self._before_step)
        self._look(self._root, is_durable=True)

    def __enter__(self):
        self._slot = ctypes.c_void_p.in_dll(ctypes.CDLL(None), "before_step")
        self._slot.value = ctypes.cast(self._hook, ctypes.c_void_p).value
        return self

    def __exit__(self, *_):
        self._slot.value = None
        for descriptor in self._descriptors:
            os.close(descriptor)
        assert not self._errors, self._errors

    def _look(self, directory, is_durable=False):
        listing = {}
        for path in directory.iterdir():
            if path.name not in _NOT_DATA:
                inode = listing[path.name] = (status := path.stat()).st_ino
                if stat.S_ISDIR(status.st_mode):
                    self._look(path, is_durable)
                elif inode not in self._files:
                    self._files[inode] = _File(path, is_durable)
                    self._descriptors.append(self._files[inode].descriptor)
        if (inode := directory.stat().st_ino) not in self._listings:
            self._listings[inode] = [] if is_durable else [{}]
            self._descriptors.append(os.open(directory, os.O_RDONLY))
        if self._listings[inode][-1:] != [listing]:
            self._listings[inode].append(listing)

    def _before_step(self, *step):
        try:
            return self._step(*step)
        except BaseException as error:
            # It cannot pass through the C code that called us.
            self._errors.append(error)
            return errno.EIO

    def _step(self, kind, descriptor, offset, size, data):
        self._look(self._root)
        inode = None if kind == RENAME else os.fstat(descriptor).st_ino
        file = self._files.get(inode)
        if not (kind == RENAME or file or inode in self._listings):
            return 0
        self._on_step()
        self.steps += 1
        if self.steps == self._fails_at:
            if kind == SYNC and file:
                file.dirty.clear()
            return errno.EIO if self.steps % 2 else errno.ENOSPC
        if kind == WRITE and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_DSYNC:
            file.kept[offset : offset + size] = ctypes.string_at(data, size)
        elif kind == WRITE:
            file.dirty.update(range(offset // BLOCK, -(-(offset + size) // BLOCK)))
        elif kind == SYNC and file:
            file.sync()
        elif kind == SYNC:
            del self._listings[inode][:-1]
        return 0

    def after_power_cut(self, rng):
        """One thing that a power cut might leave now, as a map from paths to contents."""
        self._look(self._root)
        return dict(self._left_of(self._root.stat().st_ino, Path(), rng))

    def _left_of(self, directory, path, rng):
        for name, inode in sorted(rng.choice(self._listings[directory]).items()):
            if inode in self._files:
                yield path / name, self._files[inode].after_power_cut(rng)
            else:
                yield path / name, None
                yield from self._left_of(inode, path / name, rng)
