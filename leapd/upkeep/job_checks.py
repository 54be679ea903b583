"""Reads the queues and the stored programs, and tells where they disagree with their headers."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from leapd.events.repair import faults_in_queues
from leapd.procedures.catalog import Catalog
from leapd.store.views.view import View


def faults_in_queues_and_programs(view: View, pause: Callable[[], None]) -> Iterator[str]:
    yield from faults_in_queues(view, pause)
    catalog = Catalog(view)
    for entry in catalog.entries.values():
        if not catalog.is_whole(view, entry):
            yield f"the source of the stored {entry.kind} {entry.name} is missing"
        for word in catalog.missing_callees(entry):
            yield f"the stored rule {entry.name} calls {word}, which is not stored"
    for trigger in catalog.triggers:
        if trigger.procedure not in catalog.entries:
            yield f"the trigger {trigger.procedure} is not a stored procedure"
