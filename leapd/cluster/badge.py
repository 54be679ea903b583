"""The file that marks a directory as a node's copy, which may be replaced by a fresh one."""

from __future__ import annotations

import hashlib
import json
import os
import socket
from typing import NamedTuple

from leapd.store.disk import journal_layout
from leapd.store.disk.directory import COPY_FILE


class Badge(NamedTuple):
    database: str
    cluster: str
    seed: str
    """Random."""
    tokens: str | None
    """A digest of the node's tokens file, as it last read it. None until its first start."""

    @classmethod
    def read(cls, path: str) -> Badge | None:
        try:
            with open(os.path.join(path, COPY_FILE), "rb") as file:
                fields = json.load(file)
            return cls(*(fields[name] for name in cls._fields))
        except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError):
            return None

    def write(self, path: str) -> None:
        if self != self.read(path):
            content = json.dumps(self._asdict()).encode()
            journal_layout.write_file(os.path.join(path, COPY_FILE), content)

    def node_id(self, path: str) -> str:
        """A directory that was copied with its badge is another node all the same."""
        place = json.dumps([self.seed, socket.gethostname(), os.path.realpath(path)])
        return hashlib.sha256(place.encode()).hexdigest()[:16]
