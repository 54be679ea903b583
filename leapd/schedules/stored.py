"""Schedules as they are kept, and how each moves from one due time to the next."""

from __future__ import annotations

from typing import Any, NamedTuple

from leapclient.errors import InvalidValue
from leapclient.kinds import DOCUMENT
from leapd.events import rows
from leapd.events.named_records import NamedRecords
from leapd.schedules import times

_CORRECTION = 3 * 3600 * times.SECOND
"""A clock that is set back by more was simply wrong, so the times that it showed do not count."""


class Schedule(NamedTuple):
    type: str
    notice: str
    """The JSON of a row with that one cell. As a value, it needs no item until it is due."""
    cron: str | None
    zone: str | None
    every: int | None
    """In microseconds, like the times."""
    since: int
    """All due times up to this one have had their notice."""
    due: int | None = None
    """None if it could not be worked out."""
    error: str | None = None

    @property
    def definition(self) -> tuple[object, ...]:
        return self.type, self.notice, self.timing

    @property
    def timing(self) -> tuple[object, ...]:
        return self.cron, self.zone, self.every

    def notice_value(self) -> Any:
        return rows.row_in(DOCUMENT.from_text(self.notice))["notice"]

    def next_after(self, moment: int) -> int:
        if self.every is None:
            assert self.cron is not None
            return times.next_by_cron(self.cron, self.zone, moment)
        return moment + self.every - (moment - (self.due or moment)) % self.every

    def moved_past(self, moment: int) -> Schedule:
        try:
            return self._replace(since=moment, due=self.next_after(moment))
        except InvalidValue as error:
            # The database has moved to a machine that lacks the zone.
            return self._replace(since=moment, due=None, error=error.message)

    def is_left_ahead(self, now: int) -> bool:
        """Whether the clock has been set back so far that it must start again from now."""
        if self.every is None:
            return now < self.since - _CORRECTION
        return self.due is not None and self.due > now + self.every


def notice_text(notice: object) -> str:
    return DOCUMENT.text(rows.document_of({"notice": notice}))


SCHEDULES = NamedRecords("schedule", Schedule)
