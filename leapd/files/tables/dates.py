"""Dates and times as people write them: 2026-01-31, 31.01.2026, Jan 1 2000, 1/2/26 3:04 PM."""

from __future__ import annotations

import re
from collections import defaultdict
from datetime import UTC, datetime, time, timedelta, timezone
from typing import NamedTuple

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_PART = r"([0-9]{1,4}|[^\W\d_]{3,10})(?:(?<=[0-9])(?:st|nd|rd|th|er))?"
_BETWEEN = r"(?:[.,]?\s+(?:of\s+|de\s+)?|[-/.,])"
_WRITTEN = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (?: {_PART}{_BETWEEN}{_PART}{_BETWEEN}{_PART}\.? | ([0-9]{{4}})([0-9]{{2}})([0-9]{{2}}) )
    (?: (?:t|,?\s+(?:at\s+)?)
        (?P<hour>[0-9]{{1,2}}) (?::(?P<minute>[0-9]{{2}})|(?=\s*[ap]))
        (?::(?P<second>[0-9]{{2}})(?:[.,](?P<fraction>[0-9]+))?)?
        \s* (?:(?P<half>[ap])\.?m\.?)?
        \s* (?P<utc>z|utc|gmt)?
        (?:(?P<east>[-+])(?P<hours>[0-9]{{2}}):?(?P<minutes>[0-9]{{2}})?)?
    )?""",
    re.VERBOSE,
)
_LONGEST = 80
_FIRST_SHORT_YEAR = 1969
"""A year of two digits is in the hundred years from this one, as POSIX has it."""


def _months() -> dict[str, int]:
    """By each beginning of three letters or more that only one month has."""
    found = defaultdict(set)
    for names in _MONTH_NAMES:
        for number, name in enumerate(names.split(), 1):
            for length in range(3, len(name) + 1):
                found[name[:length]].add(number)
    return {start: numbers.pop() for start, numbers in found.items() if len(numbers) == 1}


_MONTHS = _months()


class Written(NamedTuple):
    parts: tuple[str, ...]
    """The day, month and year, in the order in which they stand."""
    order: str | None
    """Such as "dmy", if the spelling shows it."""
    time: time | None

    def moment(self, order: str) -> datetime | None:
        """In this order, unless it shows its own. None if there is no such day."""
        if self.order is not None and not (order == "ymd" and self.may_start_with_year):
            order = self.order
        day, month, year = (self.parts[order.index(letter)] for letter in "dmy")
        if len(year) not in (2, 4) or len(day) > 2:
            return None
        try:
            number = int(year)
            if len(year) == 2:
                number = _FIRST_SHORT_YEAR + (number - _FIRST_SHORT_YEAR) % 100
            found = datetime(number, _MONTHS.get(month) or int(month), int(day))
            if self.time is None:
                return found
            found = datetime.combine(found, self.time)
            return found.astimezone(UTC) if found.tzinfo else found
        except (ValueError, OverflowError):
            return None

    @property
    def has_short_year(self) -> bool:
        return not any(len(part) == 4 and part.isdigit() for part in self.parts)

    @property
    def may_start_with_year(self) -> bool:
        return self.has_short_year and self.parts[0].isdigit()


def date_in(cell: str) -> Written | None:
    found = _WRITTEN.fullmatch(cell.strip().lower()) if len(cell) < _LONGEST else None
    if found is None:
        return None
    parts = found.group(1, 2, 3) if found[1] else found.group(4, 5, 6)
    order = None
    if not parts[0].isdigit():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not parts[1].isdigit():
        order = "dmy"
    try:
        return Written(parts, order, _time(found) if found["hour"] else None)
    except ValueError:
        return None


def _time(found: re.Match[str]) -> time:
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (found["half"] == "p")
    zone = UTC if found["utc"] else None
    if found["east"]:
        offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        zone = timezone(offset if found["east"] == "+" else -offset)
    microsecond = int((found["fraction"] or "")[:6].ljust(6, "0"))
    return time(hour, int(found["minute"] or 0), int(found["second"] or 0), microsecond, zone)
