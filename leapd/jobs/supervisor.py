"""All of a database's jobs: their names, and which of them are stored to start again."""

from __future__ import annotations

import itertools
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import msgpack

from leapclient.errors import InvalidValue, LeapError, LimitExceeded, NotFound
from leapclient.reports import JobInfo
from leapclient.values import checked_text
from leapd.host.folder import Folder
from leapd.host.sources import Submission
from leapd.host.surroundings import Surroundings
from leapd.host.terminal import Terminal
from leapd.jobs.job import Job
from leapd.procedures.library import Library
from leapd.store.model.backend import Table
from leapd.store.model.packing import packed
from leapd.store.views.view import records_under
from leapd.tasks.meter import Quota

if TYPE_CHECKING:
    from leapd.jobs.shell import Shell

MAX_JOBS = 1000
_ENDED_JOBS_KEPT = 100
_LONGEST_NAME = 100
_STORED = b"job:"


class Supervisor:
    def __init__(self, around: Surroundings, library: Library) -> None:
        self._around = around
        self._library = library
        self._jobs: dict[str, Job] = {}
        self._starting: set[str] = set()
        self._runs = itertools.count(1)
        self._readers_runs = itertools.count(1)

    def resume_stored(self) -> None:
        for name, submission in self._stored().items():
            self._launch(self._resident(name, submission, restart=True))

    def run(
        self,
        submission: Submission,
        input_: str | None,
        profile: bool,
        readonly: bool,
        quota: Quota | None,
        kind: type[Job] = Job,
    ) -> Job:
        """A job for a caller who waits for it."""
        self._check_room(quota)
        around, terminal = self._attended(kind, submission, input_, readonly, quota)
        name = self._new_name(kind.kind, quota)
        job = kind(around, self._library, name, submission, terminal, profile=profile)
        job.compile()
        # Others may have taken the room while it was compiled.
        self._check_room(quota)
        self._launch(job)
        return job

    def shell(self, submission: Submission, readonly: bool, quota: Quota | None) -> Shell:
        from leapd.jobs.shell import Shell

        self._check_room(quota)
        around, terminal = self._attended(Shell, submission, None, readonly, quota)
        shell = Shell(around, self._library, self._new_name("shell", quota), submission, terminal)
        self._launch(shell)
        return shell

    def _new_name(self, kind: str, quota: Quota | None) -> str:
        return (
            f"{kind}:{next(self._runs)}" if quota is None else f"{kind}:r{next(self._readers_runs)}"
        )

    def _attended(
        self,
        kind: type[Job],
        submission: Submission,
        input_: str | None,
        readonly: bool,
        quota: Quota | None,
    ) -> tuple[Surroundings, Terminal]:
        around = self._around
        most_output = around.limits.changed(submission.limits).output * 2**20
        if readonly:
            around = replace(around, files=Folder(None), readonly=True, quota=quota)
        return around, kind.terminal_type(around.store.tasks, True, input_, most_output, quota)

    def start(self, submission: Submission, name: str, restart: bool) -> None:
        if not (0 < len(checked_text(name)) <= _LONGEST_NAME and name.isprintable()) or ":" in name:
            raise InvalidValue(
                f"a job's name has 1 to {_LONGEST_NAME} printable characters, and no colon"
            )
        earlier = self._jobs.get(name)
        if name in self._starting or name in self._stored() or (earlier and not earlier.has_ended):
            raise InvalidValue(f"there is a job named {name} already; kill it first")
        self._check_room(None)
        job = self._resident(name, submission, restart)
        self._starting.add(name)
        try:
            job.compile()
            if restart:
                self._store(name, submission)
            self._launch(job)
        finally:
            self._starting.remove(name)

    def job(self, name: str) -> Job:
        if name not in self._jobs:
            raise NotFound(f"there is no job named {name:.200}")
        return self._jobs[name]

    def describe(self) -> list[JobInfo]:
        dormant = [name for name in self._stored() if name not in self._jobs]
        return [job.describe() for job in self._jobs.values()] + [
            JobInfo(name, "stored", True, 0, 0.0, None, 0, []) for name in dormant
        ]

    def kill(self, name: str) -> None:
        is_stored = name in self._stored()
        if name in self._jobs or not is_stored:
            job = self.job(name)
            job.kill("the job was killed")
            job.terminal.changed.wait_for(lambda: job.has_ended)
        if is_stored:
            self._store(name, None)

    def stop_all(self) -> None:
        """Kills every job, but leaves the stored ones to start again with the next daemon."""
        jobs = list(self._jobs.values())
        for job in jobs:
            job.kill("the database is closing")
        for job in jobs:
            job.terminal.changed.wait_for(lambda job=job: job.has_ended)  # type: ignore[misc]

    def _resident(self, name: str, submission: Submission, restart: bool) -> Job:
        terminal = Terminal(self._around.store.tasks, attended=False, input_="")
        return Job(self._around, self._library, name, submission, terminal, restart=restart)

    def live_jobs(self) -> int:
        return sum(not job.has_ended for job in self._jobs.values())

    def _check_room(self, quota: Quota | None) -> None:
        """The jobs of each read-only token count apart from the owner's."""
        live = sum(job.quota is quota and not job.has_ended for job in self._jobs.values())
        if quota is None and live >= MAX_JOBS:
            raise LimitExceeded(f"there are {MAX_JOBS} jobs already")
        if quota is not None and live >= quota.most_jobs:
            raise LimitExceeded(
                f"this read-only token has its {live:,} jobs; "
                "end one, or raise the limit readonly_jobs"
            )

    def _launch(self, job: Job) -> None:
        self._jobs.pop(job.name, None)
        self._jobs[job.name] = job
        job.start(self._ended)

    def _ended(self, job: Job) -> None:
        if job.restart and job.status == "finished":
            # If this fails, the next daemon runs the job again. A restart job must allow for that.
            with suppress(LeapError):
                self._store(job.name, None)
        ended = [each for each in self._jobs.values() if each.has_ended]
        for old in [job] if job.terminal.attended else ended[:-_ENDED_JOBS_KEPT]:
            del self._jobs[old.name]

    def _stored(self) -> dict[str, Submission]:
        records = records_under(self._around.store.latest(), Table.PROGRAMS, _STORED)
        return {key[len(_STORED) :].decode(): Submission(*msgpack.unpackb(r)) for key, r in records}

    def _store(self, name: str, submission: Submission | None) -> None:
        record = None if submission is None else packed(submission)
        with self._around.store.writer.transaction() as transaction:
            transaction.draft.put(Table.PROGRAMS, _STORED + name.encode(), record)
