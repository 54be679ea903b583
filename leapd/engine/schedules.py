"""Operations on schedules."""

from __future__ import annotations

from typing import Annotated, Any

from leapclient.errors import InvalidValue
from leapclient.reports import ScheduleInfo
from leapclient.values import Item, Triple, check_bracket_depth, plain_scalar
from leapd.engine.replies import in_one_reply
from leapd.engine.session import Session
from leapd.engine.table import Kind, operation
from leapd.events.rows import as_given, as_item
from leapd.schedules import times
from leapd.schedules.stored import SCHEDULES, Schedule, notice_text
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor
from leapd.store.views.view import View
from leapd.tasks.quoting import quoted

_SHORTEST, _LONGEST = 0.01, 10**9


def _interval(value: Any) -> int | None:
    if value is None:
        return None
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (is_number and _SHORTEST <= value <= _LONGEST):
        raise InvalidValue(f"must be {_SHORTEST} to {_LONGEST:,} seconds, not {quoted(value)}")
    return round(float(value) * times.SECOND)


def _checked(view: View, notice: object, depth: int = 1) -> object:
    """It is not stored until it is due."""
    if isinstance(notice, Triple):
        check_bracket_depth(depth)
        return Triple(*(_checked(view, part, depth + 1) for part in notice))
    if isinstance(notice, Item):
        naming.require(view, notice)
        return notice
    return plain_scalar(notice)


@operation(Kind.WRITE)
def schedule(
    session: Session,
    name: str,
    type_: str,
    notice: object,
    cron: str | None = None,
    zone: str | None = None,
    every: Annotated[int | None, _interval] = None,
) -> None:
    SCHEDULES.check_name(name)
    if (cron is None) == (every is None):
        raise InvalidValue("a schedule needs either cron or every, and not both")
    if zone is not None and cron is None:
        raise InvalidValue("a zone goes with cron, and not with every")

    def define(editor: Editor) -> None:
        text = notice_text(_checked(editor.draft, as_item(notice, editor.check)))
        now = times.now()
        new, old = Schedule(type_, text, cron, zone, every, now), SCHEDULES.get(editor.draft, name)
        if old is None or old.timing != new.timing or old.due is None:
            new = new._replace(due=new.next_after(now))
        elif old.definition == new.definition:
            return
        else:
            new = new._replace(since=old.since, due=old.due)
        session.engine.timetable.put(editor.draft, name, new)

    session.write(define)


@operation(Kind.WRITE)
def unschedule(session: Session, name: str) -> None:
    session.write(lambda editor: session.engine.timetable.remove(editor.draft, name))


@operation(Kind.READ)
def schedules(session: Session) -> list[ScheduleInfo]:
    with session.pin() as view:
        stored = SCHEDULES.read_all(view, session.engine.tasks.check)
    found = []
    for name, each in stored.items():
        session.engine.tasks.check()
        timing = each.cron, each.zone, None if each.every is None else each.every / times.SECOND
        due = None if each.due is None else times.as_datetime(each.due)
        notice = as_given(each.notice_value())
        found.append(ScheduleInfo(name, each.type, notice, *timing, due, each.error))
    return in_one_reply(session, found)
