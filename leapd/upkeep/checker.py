"""`leap check`: reads the whole database, in an order in which damage cannot crash it."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from leapclient.errors import LeapError, StorageError
from leapd.store.model.backend import Table
from leapd.store.store import Store
from leapd.tasks import Signal

_FAULTS_LISTED = 100
_NAP_SECONDS = 0.005


class Checker:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._is_running = False
        self._ended = Signal(store.tasks)

    def faults(self) -> list[str]:
        """One check runs at a time, since each starts a process. Health follows its result."""
        self._ended.wait_for(lambda: not self._is_running)
        self._is_running = True
        try:
            found = self._in_pages() or self._in_content()
        finally:
            self._is_running = False
            self._ended.notify()
        self._store.durable.backend.damage = found[0] if found else None
        return found

    def _in_pages(self) -> list[str]:
        store = self._store
        with store.pin():
            beneath = store.durable.committed.snapshot
            nap = store.tasks.current.sleep
            found = store.durable.backend.structural_faults(lambda: nap(_NAP_SECONDS))
            # If the snapshot has been revoked, pages may have changed meanwhile, and this raises.
            with suppress(StorageError):
                beneath.size(Table.META)
        return _first_few(found)

    def _in_content(self) -> list[str]:
        from leapd.upkeep.job_checks import faults_in_queues_and_programs
        from leapd.upkeep.reaction_checks import faults_in_reactions_and_schedules
        from leapd.upkeep.store_checks import faults_in_store

        store, pause = self._store, self._store.tasks.check
        with store.pin() as view:
            return _first_few(
                store.durable.log.faults(),
                faults_in_store(store.durable.committed.snapshot, view, pause),
                faults_in_queues_and_programs(view, pause),
                faults_in_reactions_and_schedules(view, pause),
            )


def _first_few(*searches: Iterable[str]) -> list[str]:
    found: list[str] = []
    for search in searches:
        try:
            found.extend(islice(search, _FAULTS_LISTED + 1))
        except StorageError as error:
            if not any(map(error.message.startswith, found)):
                found.append(error.message)
        except LeapError:
            raise
        except Exception as error:
            # A damaged record can fail to decode in any way at all.
            found.append(f"a record cannot be read: {error!r:.200}")
    return found[:_FAULTS_LISTED] + ["and more"] * (len(found) > _FAULTS_LISTED)
