"""Operations on jobs, stored procedures and triggers."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

from leapclient.errors import AccessDenied, InvalidValue, error_to_wire
from leapclient.reports import JobInfo, TriggerInfo
from leapclient.values import ANY
from leapd.engine.replies import in_one_reply
from leapd.engine.session import Session
from leapd.engine.table import Kind, Stream, Timeout, operation
from leapd.host.sources import Submission
from leapd.jobs.job import Job
from leapd.procedures import catalog
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor
from leapd.store.views.view import View
from leapd.store.writing.transaction import Transaction
from leapd.tasks.quoting import quoted

T = TypeVar("T")


class Attended(Stream):
    """A job's output, for a caller who waits for it and gives it its input."""

    def __init__(self, session: Session, job: Job) -> None:
        self.job = job
        self._session = session
        session.holdings[Attended, job.name] = self

    def _news(self, is_over: Callable[[], bool], timeout: Timeout) -> dict[str, Any]:
        terminal = self.job.terminal
        self._session.step_aside()
        terminal.changed.wait_for(lambda: is_over() or terminal.has_news, timeout)
        messages, terminal.messages = terminal.messages, []
        wants_input, terminal.wants_input = terminal.wants_input, False
        return {
            "job": self.job.name,
            "output": terminal.collect(),
            "messages": messages,
            "wants_input": wants_input,
        }

    @abstractmethod
    def _give_up(self) -> None:
        """Stops the work, unless it is over."""

    def close(self) -> None:
        if self._session.holdings.get((Attended, self.job.name)) is self:
            del self._session.holdings[Attended, self.job.name]
        self._give_up()

    release = close


class _Run(Attended):
    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        job = self.job
        part = self._news(lambda: job.has_ended, timeout)
        is_last = job.has_ended and not job.terminal.has_output
        part["error"] = error_to_wire(job.error) if is_last and job.error else None
        part["profile"] = job.profile if is_last else None
        return part, is_last

    def _give_up(self) -> None:
        self.job.kill("the caller gave up on the job")


def checked_submission(session: Session, program: dict[str, Any]) -> Submission:
    """Checks a program that the caller is going to wait for."""
    session.refuse_in_transaction("a job has transactions of its own, so running one")
    return permitted_submission(session, program)


def permitted_submission(session: Session, program: dict[str, Any]) -> Submission:
    submission = Submission.checked(program, session.exact_names)
    if submission.limits and session.readonly and session.is_remote:
        raise AccessDenied("read-only access cannot set a job's limits")
    return submission


@operation(Kind.READ)
def run(
    session: Session,
    program: dict[str, Any],
    input_: str | None,
    profile: bool,
    trace: bool = False,
) -> Stream:
    submission, kind = checked_submission(session, program), Job
    if trace:
        from leapd.jobs.debugging.tracing import TracedJob

        kind = TracedJob
    job = session.engine.supervisor.run(
        submission, input_, profile, session.readonly, session.quota, kind
    )
    return _Run(session, job)


@operation(Kind.READ)
def input(session: Session, job: str, text: str) -> None:
    running = session.holdings.get((Attended, job))
    if isinstance(running, Attended) and not running.job.has_ended:
        running.job.terminal.supply(text)


@operation(Kind.CONTROL)
def start(session: Session, program: dict[str, Any], name: str, restart: bool) -> None:
    session.refuse_in_transaction("starting a job")
    session.engine.supervisor.start(Submission.checked(program, session.exact_names), name, restart)


@operation(Kind.READ)
def jobs(session: Session) -> list[JobInfo]:
    return session.engine.supervisor.describe()


@operation(Kind.READ)
def logs(session: Session, name: str) -> str:
    return session.engine.supervisor.job(name).terminal.since(0)


class _Follow(Stream):
    def __init__(self, session: Session, job: Job) -> None:
        self._session = session
        self._job = job
        self._position: int | None = None

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        job, terminal = self._job, self._job.terminal
        self._session.step_aside()
        terminal.changed.wait_for(
            lambda: job.has_ended or terminal.printed != self._position, timeout
        )
        text, self._position = terminal.since(self._position or 0), terminal.printed
        return text, job.has_ended

    def close(self) -> None:
        """It holds nothing."""


@operation(Kind.READ)
def follow(session: Session, name: str) -> Stream:
    return _Follow(session, session.engine.supervisor.job(name))


@operation(Kind.CONTROL)
def kill(session: Session, name: str) -> None:
    session.refuse_in_transaction("killing a job")
    session.engine.supervisor.kill(name)


@operation(Kind.WRITE)
def define(session: Session, program: dict[str, Any]) -> list[str]:
    submission = Submission.checked(program, session.exact_names)
    return session.write(_change_library, session, session.engine.library.define, submission)


def _change_library(
    editor: Editor, session: Session, change: Callable[[Transaction, Any], T], argument: object
) -> T:
    result = change(editor.transaction, argument)
    session.engine.reactions.check_queries(editor.draft)
    return result


@operation(Kind.READ)
def procedures(session: Session, texts: bool = False) -> list[tuple[Any, ...]]:
    with session.pin() as view:
        stored, found = session.engine.library.catalog(view), []
        for _, entry in sorted(stored.entries.items()):
            session.engine.tasks.check()
            found.append((*entry[:3], stored.text_of_rules(view, entry)) if texts else entry[:3])
    return in_one_reply(session, found)


@operation(Kind.WRITE)
def drop(session: Session, name: str, others: list[Any] | None = None) -> None:
    names = [name, *(others or ())]
    for each in names:
        if not isinstance(each, str):
            raise InvalidValue(f"the name of a procedure or a rule is a str, not {quoted(each)}")
    session.write(_change_library, session, session.engine.library.drop, names)


@operation(Kind.BRACKET)
def call(session: Session, name: str, arguments: list[Any]) -> tuple[Any, str]:
    def called(transaction: Transaction | None, view: View) -> tuple[Any, str]:
        library = session.engine.library
        result, output = library.call(transaction, view, name, arguments, session.exact_names)
        return in_one_reply(session, result), output

    if session.readonly:
        with session.pin() as view:
            return called(None, view)
    return session.write(lambda editor: called(editor.transaction, editor.draft))


@operation(Kind.WRITE)
def attach(session: Session, procedure: str, on: str, attribute: object = ANY) -> None:
    library = session.engine.library
    session.write(lambda e: library.attach(e.transaction, procedure, *_trigger(e, on, attribute)))


@operation(Kind.WRITE)
def detach(session: Session, procedure: str, on: str, attribute: object = ANY) -> None:
    library = session.engine.library
    session.write(lambda e: library.detach(e.transaction, procedure, *_trigger(e, on, attribute)))


def _trigger(editor: Editor, on: str, attribute: object) -> tuple[str, bytes | None]:
    if on.lower() not in ("make", "erase"):
        raise InvalidValue(f'a trigger is on "make" or on "erase", not on {quoted(on)}')
    if attribute is ANY:
        return on.lower(), None
    return on.lower(), catalog.attribute_key(editor.draft, naming.intern(editor, attribute))


@operation(Kind.READ)
def triggers(session: Session) -> list[TriggerInfo]:
    view = session.view()
    stored = session.engine.library.catalog(view)

    def attribute_of(key: bytes | None) -> object:
        if key is None:
            return ANY
        return catalog.attribute_of(key, lambda item: naming.value_of(view, item))

    return [
        TriggerInfo(stored.entry(each.procedure).name, each.on, attribute_of(each.attribute))
        for each in stored.triggers
    ]
