"""The commit log: it numbers every commit, and keeps those that the backend does not have yet.

The state of a database is the backend's snapshot, which records its own position, and then the
log's commits after that position. A checkpoint moves those commits into the backend.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from leapd.store.model.backend import Snapshot, Table
from leapd.store.views.draft import Draft

DATABASE_KEY, POSITION_KEY = b"database", b"position"


class Position(NamedTuple):
    """One commit. Two copies of a database may reach the same number, but not the same mark."""

    number: int
    mark: bytes

    @classmethod
    def of(cls, record: bytes | None) -> Position:
        return cls(int.from_bytes(record[:8]), record[8:]) if record else cls(0, bytes(8))

    @classmethod
    def stored_in(cls, snapshot: Snapshot) -> Position:
        return cls.of(snapshot.get(Table.META, POSITION_KEY))

    def record(self) -> bytes:
        return self.number.to_bytes(8) + self.mark

    def following(self) -> Position:
        return Position(self.number + 1, os.urandom(8))


class Logged(NamedTuple):
    """A commit that a cluster's log has made durable already, and has given its position."""

    position: Position
    content: bytes | None
    """Its changes as changes.py encodes them, unless they are large."""


class Log(Protocol):
    """Its methods raise StorageError."""

    end: Position
    """The latest commit that it has read or written."""

    def start_after(self, snapshot: Snapshot) -> None:
        """Goes to the snapshot's position, from which it will read and append."""

    def read_on(self, into: Draft) -> None:
        """Replays the commits after `end`. It never gives one that may yet be refused."""

    def take_over(self) -> None:
        """Comes before the first write, once all commits have been read."""

    def append(self, changes: Draft, logged: Logged | None) -> bool:
        """Makes the changes durable, as the next commit. If it raises, they are not stored.

        False means that it has no room for them, and has done nothing.
        """

    def checkpoint(self, position: Position) -> AbstractContextManager[None]:
        """The block brings the backend to `position`, after which the log is empty.

        That is `end`, or the position after it for a commit that the log cannot hold.
        """

    def copier(self) -> Callable[[str, Snapshot], None]:
        """Gives a function that writes the log, as it is now, beside a copy of the backend."""

    def faults(self) -> Iterator[str]:
        """Reads its commits again, and tells if they are no longer whole."""

    def snapshot_seconds(self) -> float:
        """The writer's limit `snapshot`, which binds readers in other processes too."""

    def close(self) -> None:
        """It writes nothing, so the child of a fork may call it. It may be called twice."""
