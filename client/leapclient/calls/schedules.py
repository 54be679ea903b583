"""Calls on schedules: notices that are caused at set times."""

from leapclient.calls.call import Call, each
from leapclient.reports import ScheduleInfo
from leapclient.values import Value


def schedule(
    self: object,
    name: str,
    type: str,
    notice: Value,
    *,
    cron: str | None = None,
    zone: str | None = None,
    every: float | None = None,
) -> Call[None]:
    """Stores a schedule, which causes one notice at each due time.

    The times that are missed while the database is closed cause one in all. To schedule it again
    replaces it, and keeps its next time unless `cron`, `zone` or `every` has changed.

    Args:
        name: The schedule's name.
        type: The name of the event type.
        notice: Any item.
        cron: The minute, hour, day of the month, month and day of the week, as in "0 3 * * MON".
        zone: The time zone of `cron`, as in "Europe/Oslo". None is UTC.
        every: In place of `cron`, the seconds until the first notice, and between two.

    Raises:
        InvalidValue: The expression or the zone is wrong, or there is not just one of `cron` and
            `every`.
        NotFound: The notice is an Item that does not exist.
    """
    return Call("schedule", [name, type, notice, cron, zone, every])


def unschedule(self: object, name: str) -> Call[None]:
    """Removes the schedule `name`. The notices that it has caused stay in their queue.

    Raises:
        NotFound: There is no such schedule.
    """
    return Call("unschedule", [name])


def schedules(self: object) -> Call[list[ScheduleInfo]]:
    """Lists the schedules.

    Returns:
        Each one's definition and next time, in order of name.
    """
    return Call("schedules", [], each(ScheduleInfo))
