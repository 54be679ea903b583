"""Operations for a debugger. Its job can do just what one that `run` starts can do."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from leapclient.errors import NotFound, error_to_wire
from leapd.engine.programs import Attended, checked_submission
from leapd.engine.session import Session
from leapd.engine.table import Kind, Stream, Timeout, operation

if TYPE_CHECKING:
    from leapd.jobs.debugging.job import DebuggedJob


class _Debugged(Attended):
    job: DebuggedJob

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        job, terminal = self.job, self.job.terminal
        part = self._news(lambda: job.has_ended or terminal.wants_command, timeout)
        is_last = job.has_ended and not terminal.has_output
        asks = terminal.wants_command and not job.has_ended
        part["state"] = job.state if asks else None
        part["replies"] = terminal.take_replies() if asks else []
        part["error"] = error_to_wire(job.error) if is_last and job.error else None
        return part, is_last

    def _give_up(self) -> None:
        self.job.kill("the debugger has been left")


def _job(session: Session, name: str) -> DebuggedJob:
    """Only the session that started a job can steer it."""
    held = session.holdings.get((Attended, name))
    if not isinstance(held, _Debugged) or held.job.has_ended:
        raise NotFound(f"this connection is debugging no job named {name:.200}")
    return held.job


@operation(Kind.READ)
def debug(session: Session, program: dict[str, Any]) -> Stream:
    from leapd.jobs.debugging.job import DebuggedJob

    submission = checked_submission(session, program)
    job = session.engine.supervisor.run(
        submission, None, False, session.readonly, session.quota, DebuggedJob
    )
    assert isinstance(job, DebuggedJob)
    return _Debugged(session, job)


@operation(Kind.READ)
def steer(session: Session, job: str, command: str, argument: str = "") -> None:
    _job(session, job).command(command, argument)


@operation(Kind.READ)
def interrupt(session: Session, job: str) -> None:
    _job(session, job).interrupt()


@operation(Kind.READ)
def rerun(session: Session, job: str, program: dict[str, Any]) -> None:
    _job(session, job).rerun(checked_submission(session, program))
