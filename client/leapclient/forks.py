"""Tells the objects that hold sockets, files or locks when they are in the child of a fork."""

import os
import weakref
from typing import Protocol

FORKED_RESULT = "this result belongs to the parent process, and cannot be read after a fork"


class Inherited(Protocol):
    def after_fork(self) -> None:
        """Runs in the child, where any lock may be held by a thread that is gone."""


_WATCHING: weakref.WeakSet[Inherited] = weakref.WeakSet()


def watch_for_fork(inherited: Inherited) -> None:
    _WATCHING.add(inherited)


def _tell_all() -> None:
    for inherited in list(_WATCHING):
        inherited.after_fork()


os.register_at_fork(after_in_child=_tell_all)
