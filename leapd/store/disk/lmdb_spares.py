"""Keeps a writer's spare slot among LMDB's readers from the child of a fork.

py-lmdb keeps the transaction that was freed last, with its slot, for the next snapshot. So no other
process can take the writer's last slot. But a child that frees the environment ends that spare too,
in the table that it shares with its parent. It leaves alone the transactions that Python still has,
so each spare is taken out for the length of a fork.
"""

import os
import threading
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from leapd.store.disk.lmdb_errors import Error

no_fork = threading.RLock()
"""Held while a transaction is freed, since that makes a spare."""
environments: WeakSet[Any] = WeakSet()
"""Those that keep a spare."""
_taken_out: list[Any] = []


def _take_out() -> None:
    no_fork.acquire()
    for environment in list(environments):
        with suppress(Error):
            _taken_out.append(environment.begin())


def _put_back() -> None:
    while _taken_out:
        with suppress(Error):
            _taken_out.pop().abort()
    no_fork.release()


def _forget() -> None:
    environments.clear()
    _taken_out.clear()
    no_fork.release()


os.register_at_fork(before=_take_out, after_in_parent=_put_back, after_in_child=_forget)
