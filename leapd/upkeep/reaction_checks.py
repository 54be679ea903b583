"""Tells which stored reactions and schedules cannot work, and mends what salvage has left."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from leapclient.errors import LeapError
from leapclient.kinds import DOCUMENT
from leapd.events.named_records import NamedRecords
from leapd.reactions.stored import LAST_ROWS, REACTIONS, LastRows, Reaction
from leapd.schedules.stored import SCHEDULES, Schedule
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.tasks.pieces import Pause, never, paced


def _is_reaction(reaction: Reaction, pause: Pause) -> bool:
    reaction.parameter_values()
    return (
        type(reaction.query) is str
        and reaction.on in ("added", "removed")
        and (reaction.error is None) == (reaction.failed_in is None)
    )


def _are_rows(last: LastRows, pause: Pause) -> bool:
    return all(DOCUMENT.from_text(row).keys() >= {*last.columns} for row in paced(last.rows, pause))


def _is_schedule(schedule: Schedule, pause: Pause) -> bool:
    schedule.notice_value()
    if schedule.every is None:
        return type(schedule.cron) is str and schedule.since < (schedule.due or schedule.since + 1)
    return schedule.cron is None and schedule.every > 0 and schedule.since < (schedule.due or 0)


_TESTS: dict[NamedRecords[Any], Callable[[Any, Pause], bool]] = {
    REACTIONS: _is_reaction,
    LAST_ROWS: _are_rows,
    SCHEDULES: _is_schedule,
}


def _faults(view: View, pause: Pause) -> Iterator[tuple[NamedRecords[Any], str, str]]:
    for records, is_sound in _TESTS.items():
        for name in list(paced(records.names(view), pause)):
            pause()
            try:
                is_whole = is_sound(records.get(view, name), pause)
            except (ValueError, TypeError, LookupError):
                is_whole = False
            if not is_whole:
                yield records, name, f"the {records.noun} record {name!r} is malformed"
            elif records is LAST_ROWS and not _has_failed(view, name):
                yield records, name, f"the last-rows record {name!r} is of no failed reaction"


def _has_failed(view: View, name: str) -> bool:
    try:
        reaction = REACTIONS.get(view, name)
    except (ValueError, TypeError, LeapError):
        return False
    return reaction is not None and reaction.error is not None


def faults_in_reactions_and_schedules(view: View, pause: Pause) -> Iterator[str]:
    return (fault for _, _, fault in _faults(view, pause))


def drop_broken_reactions_and_schedules(draft: Draft) -> Iterator[str]:
    for records, name, fault in _faults(draft, never):
        records.put(draft, name, None)
        yield f"{fault}, and is left out"
