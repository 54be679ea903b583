"""The log of a scratch store, which need not outlast a crash: each commit is a checkpoint."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext

from leapd.store.disk import journal_layout
from leapd.store.disk.log import Logged, Position
from leapd.store.model.backend import Snapshot
from leapd.store.views.draft import Draft


class ScratchLog:
    end = Position.of(None)

    def start_after(self, snapshot: Snapshot) -> None:
        self.end = Position.stored_in(snapshot)

    def read_on(self, into: Draft) -> None:
        """It never has a commit."""

    def take_over(self) -> None:
        """It has had no earlier writer."""

    def append(self, changes: Draft, logged: Logged | None) -> bool:
        return False

    def checkpoint(self, position: Position) -> AbstractContextManager[None]:
        return nullcontext()

    def copier(self) -> Callable[[str, Snapshot], None]:
        return journal_layout.create

    def faults(self) -> Iterator[str]:
        return iter(())

    def snapshot_seconds(self) -> float:
        return math.inf

    def close(self) -> None:
        """It holds nothing."""
