"""The times of a cron expression in a zone. All times are microseconds since 1970, in UTC."""

from __future__ import annotations

import time
from datetime import UTC, datetime, timedelta, tzinfo

from leapclient.errors import InvalidValue
from leapclient.kinds import instant
from leapd.tasks.quoting import quoted

SECOND = 10**6

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LONGEST_CRON = 1000
_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


def now() -> int:
    return time.time_ns() // 1000


def steady() -> int:
    """On a clock that nobody can set, and that stands still while the machine is suspended."""
    return time.monotonic_ns() // 1000


def as_datetime(moment: int) -> datetime:
    return _EPOCH + timedelta(microseconds=moment)


def next_by_cron(cron: str, zone: str | None, after: int) -> int:
    from cronsim import CronSim, CronSimError

    fields = _NICKNAMES.get(cron.strip().lower(), cron)
    if len(fields) > _LONGEST_CRON or len(fields.split()) != 5:
        raise InvalidValue(
            f"the cron expression {quoted(cron)} must have five fields: "
            "minute, hour, day of the month, month and day of the week"
        )
    start = as_datetime(after).astimezone(_zone_named(zone))
    try:
        # In an hour that is repeated, it may give a time from the first pass.
        return next(each for each in map(instant, CronSim(fields, start)) if each > after)
    except CronSimError as error:
        cause = str(error).lower()
        raise InvalidValue(f"the cron expression {quoted(cron)} has a {cause}") from None
    except (StopIteration, OverflowError, ValueError):
        raise InvalidValue(f"the cron expression {quoted(cron)} names no time to come") from None


def _zone_named(name: str | None) -> tzinfo:
    if name in (None, "UTC"):
        return UTC
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(str(name))
    except (LookupError, ValueError, OSError, ImportError, TypeError):
        raise InvalidValue(
            f"there is no time zone {quoted(name)}, on the database's machine or in the package "
            "tzdata; a zone has a name such as Europe/Oslo"
        ) from None
