"""The clock, and dates and times as TENEX writes them."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta

from leaplang.errors import Fault
from leaplang.runtime.arithmetic import HALF_MASK
from leaplang.runtime.routines import routine

_DAY_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
_MONTHS = """JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER
    DECEMBER""".split()  # noqa: SIM905
_WEEKDAYS = ("MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY", "SUNDAY")
(
    _NO_DATE,
    _WEEKDAY,
    _FULL_WEEKDAY,
    _MONTH_NUMBER,
    _FULL_MONTH,
    _FULL_YEAR,
    _MONTH_FIRST,
    _BLANKS,
    _SLASHES,
    _NO_TIME,
    _NO_SECONDS,
    _TWELVE_HOURS,
    _NO_COLON,
    _ZONE,
) = (1 << (35 - bit) for bit in range(14))
_NO_COLUMNS = 1 << 18
_LONG_FORM = 0o336001000000


@routine("STRING ODTIM(INTEGER moment, INTEGER format)", quiet=True, later=True)
def date_and_time(moment: int, flags: int) -> str:
    """A moment has the day in its left half and the second in its right; -1 is now."""
    flags = _LONG_FORM if flags == -1 else flags
    days, seconds = moment >> 18 & HALF_MASK, moment & HALF_MASK
    if moment != -1 and seconds >= 24 * 60 * 60:
        raise Fault(f"the right half of a date is the second of its day, and cannot be {seconds}")
    when = datetime.now(UTC) if moment == -1 else _DAY_ZERO + timedelta(days, seconds)
    return format_moment(when.astimezone(), flags)


def format_moment(when: datetime, flags: int = 0) -> str:
    parts = [] if flags & _NO_DATE else [_date(when, flags)]
    return " ".join(parts if flags & _NO_TIME else [*parts, _time(when, flags)])


def _date(when: datetime, flags: int) -> str:
    width = 1 if flags & _NO_COLUMNS else 2
    day, year = f"{when.day:{width}}", f"{when.year if flags & _FULL_YEAR else when.year % 100:02}"
    month = _MONTHS[when.month - 1][: None if flags & _FULL_MONTH else 3]
    if flags & _MONTH_NUMBER:
        month = f"{when.month:{width}}"
    between = " " if flags & _BLANKS else "/" if flags & _SLASHES else "-"
    if flags & _MONTH_FIRST:
        text = f"{month}{between}{day}{', ' if between == ' ' else between}{year}"
    else:
        text = between.join([day, month, year])
    if not flags & _WEEKDAY:
        return text
    weekday = _WEEKDAYS[when.weekday()]
    return f"{weekday}, {text}" if flags & _FULL_WEEKDAY else f"{weekday[:3]} {text}"


def _time(when: datetime, flags: int) -> str:
    hour = f"{when.hour:02}"
    if flags & _TWELVE_HOURS:
        hour = f"{when.hour % 12 or 12:{1 if flags & _NO_COLUMNS else 2}}"
    text = f"{hour}{'' if flags & _NO_COLON else ':'}{when.minute:02}"
    text += "" if flags & _NO_SECONDS else f":{when.second:02}"
    text += ("PM" if when.hour >= 12 else "AM") if flags & _TWELVE_HOURS else ""
    return f"{text}-{when.tzname()}" if flags & _ZONE else text


@routine("REAL UNIX_TIME(STRING time=NULL)", quiet=True, later=True)
def unix_time(text: str) -> float:
    try:
        when = datetime.fromisoformat(text) if text else now()
    except ValueError:
        raise Fault(f"UNIX_TIME needs a time in ISO 8601, not {text!r:.80}") from None
    return when.replace(tzinfo=when.tzinfo or UTC).timestamp()


def now() -> datetime:
    return datetime.now(UTC)
