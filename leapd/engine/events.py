"""Operations on the queues of shared event types."""

from __future__ import annotations

from time import monotonic
from typing import Annotated, Any

from leapclient import errors
from leapclient.errors import InvalidValue
from leapclient.reports import SetAside
from leapclient.values import ANY, checked_text
from leapd.engine.replies import in_one_reply
from leapd.engine.session import Session
from leapd.engine.table import Kind, Seconds, Timeout, operation
from leapd.engine.takings import Taking
from leapd.engine.waiting import Types, deadline_of, own_transaction, wait_for_notice
from leapd.events import notices
from leapd.events.notices import PRIORITIES, Notice
from leapd.events.purging import purge_queue
from leapd.events.reports import describe_queues
from leapd.events.rows import as_item, find_notice, notice_value
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor
from leapd.store.views.draft import Draft
from leapd.tasks import Signal
from leapd.tasks.quoting import quoted


def _priority(value: Any) -> int:
    if type(value) is not int or value not in PRIORITIES:
        lowest, highest = PRIORITIES[0], PRIORITIES[-1]
        raise InvalidValue(
            f"must be a whole number from {lowest} to {highest}, not {quoted(value)}"
        )
    return value


def _key(value: Any) -> str | None:
    if value is None or type(value) is int:
        return None if value is None else str(value)
    if not isinstance(value, str):
        raise InvalidValue(f"must be text or a whole number, not {quoted(value)}")
    return checked_text(str.__str__(value))


Priority = Annotated[int, _priority]
Key = Annotated[str | None, _key]


def _intern(editor: Editor, type_: str, notice: object) -> int:
    editor.intern(type_)
    return naming.intern(editor, as_item(notice, editor.check))


@operation(Kind.WRITE)
def cause(
    session: Session,
    type_: str,
    notice: object,
    delay: Seconds = 0,
    tell_all: bool = False,
    dont_save: bool = False,
    key: Key = None,
    expires: Timeout = None,
    priority: Priority = 0,
) -> bool | None:
    if delay and (tell_all or dont_save):
        raise InvalidValue("a delayed notice cannot be for those who are waiting now")
    if dont_save and (key is not None or expires is not None or priority):
        raise InvalidValue("a notice that is not saved can have no key, expiry or priority")
    if expires is not None and expires <= delay:
        raise InvalidValue("cause: expires must be more than the delay, or nobody could take it")
    shared = session.engine.queues
    tag = b"" if key is None else notices.tag_of(type_, key)

    def append(editor: Editor) -> bool:
        if tag and not shared.frees_tag(editor.draft, type_, tag):
            return False
        item = _intern(editor, type_, notice)
        shared.cause(
            editor.draft,
            type_,
            item,
            delay=delay,
            tell_all=tell_all,
            save=not dont_save,
            priority=priority,
            tag=tag,
            expires=expires,
        )
        return True

    is_new = session.write(append)
    return is_new if tag else None


@operation(Kind.CONTROL)
def ask(
    session: Session, type_: str, notice: object, timeout: Timeout, priority: Priority = 0
) -> list[object] | None:
    session.refuse_in_transaction("waiting for an answer")
    engine, end = session.engine, deadline_of(timeout)
    shared, answered = engine.queues, Signal(engine.tasks)
    with shared.asks.asking(answered.notify) as asked:
        try:
            with own_transaction(session, end) as transaction:
                editor = Editor(engine.store, transaction, engine.library)
                item = _intern(editor, type_, notice)
                shared.cause(editor.draft, type_, item, priority=priority, ask=asked.number)
            session.step_aside()
            answered.wait_for(lambda: asked.is_settled, timeout and max(end - monotonic(), 0))
        except errors.Timeout:
            return None
        finally:
            if not asked.is_settled:
                shared.reaper.expect(type_)
    if asked.error is not None:
        raise asked.error
    return [asked.answer] if asked.is_settled else None


@operation(Kind.WRITE)
def interrogate(
    session: Session,
    type_: Types,
    timeout: Timeout = 0,
    retain: bool = False,
    say_which: bool = False,
) -> Any:
    shared = session.engine.queues

    def take(editor: Editor) -> Any:
        notice = shared.first_free_among(editor.draft, type_, insists=timeout != 0)
        if notice is None:
            return None
        found = notice_value(editor.draft, notice.item)
        if not retain:
            _take(session, editor.draft, notice, found)
        return [notice.type, found] if say_which else found

    end = deadline_of(timeout)
    # A wait for the writer would heed no timeout, and hold up the caller's other requests.
    if timeout == 0 or session.depth or session.engine.store.writer.holder is None:
        found = session.write(take)
        if found is not None or timeout == 0:
            return found
    delivery = wait_for_notice(session, type_, timeout, retain, None, session.depth > 0)
    if delivery is None:
        return None
    found = notice_value(session.engine.store.latest(), delivery.item)
    if (lease := delivery.lease) is not None:
        try:
            with shared.lent(lease), own_transaction(session, end) as transaction:
                _take(session, transaction.draft, lease, found)
        except errors.Timeout:
            return None
    return [delivery.type, found] if say_which else found


def _take(session: Session, draft: Draft, notice: Notice, value: object) -> None:
    engine = session.engine
    engine.queues.remove(draft, notice)
    taking = Taking(engine, draft, notice, value)
    session.takings.setdefault(engine.tasks.current, []).append(taking)


@operation(Kind.READ)
def queues(session: Session, ages: bool = False) -> list[tuple[Any, ...]]:
    engine = session.engine
    engine.queues.await_failures()
    with session.pin() as view:
        reports = describe_queues(engine.queues, view, engine.tasks.check)
        return [report[:] if ages else report[:-1] for report in reports]


@operation(Kind.READ)
def set_aside(session: Session, type_: str) -> list[SetAside]:
    session.engine.queues.await_failures()
    with session.pin() as view:
        found = [
            SetAside(notice_value(view, notice.item), notice.failures, notice.error)
            for notice in notices.set_aside(view, type_, session.engine.tasks.check)
        ]
    return in_one_reply(session, found)


@operation(Kind.WRITE)
def requeue(session: Session, type_: str, notice: object = ANY) -> int:
    shared = session.engine.queues

    def again(editor: Editor) -> int:
        draft, queued = editor.draft, []
        wanted = None if notice is ANY else find_notice(draft, notice)
        aside = notices.set_aside(draft, type_, editor.check)
        for each in [each for each in aside if wanted in (None, each.item)]:
            editor.check()
            if not each.tag or shared.frees_tag(draft, type_, each.tag):
                shared.cause(draft, type_, each.item, priority=each.priority, tag=each.tag)
                queued.append(each)
        notices.forget_set_aside(draft, queued, editor.check)
        return len(queued)

    shared.await_failures()
    return session.write(again, is_load=True)


@operation(Kind.WRITE)
def purge(session: Session, type_: str, set_aside: bool = False) -> int:
    def empty(editor: Editor) -> int:
        if not set_aside:
            return purge_queue(session.engine.queues, editor.draft, type_, editor.check)
        aside = list(notices.set_aside(editor.draft, type_, editor.check))
        notices.forget_set_aside(editor.draft, aside, editor.check)
        return len(aside)

    session.engine.queues.await_failures()
    return session.write(empty, is_load=True)
