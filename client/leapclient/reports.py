"""What calls give back, other than items and rows."""

import builtins
from datetime import datetime
from typing import NamedTuple, Self

from leapclient.rows import Row


class Loaded(NamedTuple):
    read: int
    """How many triples the files held, repeats included."""
    new: int
    notes: list[str]
    """What was decided about the files, such as that a line is a header."""


class Exported(NamedTuple):
    triples: int
    notes: list[str]
    """What the format could not keep."""


class Finished(NamedTuple):
    """A program that ran to its end."""

    output: str
    messages: list[str]
    """Warnings, which are not part of the output."""
    profile: str | None


class _Sides(NamedTuple):
    added: list[Row]
    removed: list[Row]


class Change(_Sides):
    """What commits did to the rows of a standing query. It unpacks and compares as a pair."""

    commit: int | None = None
    """The number of the last commit that it includes. A daemon of the first release tells none."""

    def __new__(cls, added: list[Row], removed: list[Row], *, commit: int | None = None) -> Self:
        change = super().__new__(cls, added, removed)
        change.commit = commit
        return change


class Declaration(NamedTuple):
    attribute: str
    one: bool
    unique: bool
    many: bool
    type: builtins.type | None


class ProcessInfo(NamedTuple):
    name: str
    status: str
    """"running", "ready" or "suspended"."""
    waits_for: str | None
    file: str | None
    line: int | None
    seconds: float


class JobInfo(NamedTuple):
    name: str
    status: str
    """"running", "waiting", "restarting", "finished", "failed", "killed" or "stored"."""
    restart: bool
    restarts: int
    seconds: float
    """Processor time since it last started."""
    error: str | None
    process_count: int
    processes: list[ProcessInfo]
    """The first hundred."""


class _QueueCounts(NamedTuple):
    type: str
    ready: int
    claimed: int
    delayed: int
    set_aside: int


class QueueInfo(_QueueCounts):
    """A queue's counts. It unpacks to those five fields."""

    oldest: float | None = None
    """For how many seconds the oldest ready notice has been ready. None if none is."""


class SetAside(NamedTuple):
    """A notice whose handling kept failing."""

    notice: object
    failures: int
    error: str


class ReactionInfo(NamedTuple):
    name: str
    query: str
    parameters: dict[str, object]
    on: str
    """"added" or "removed"."""
    exact_names: bool
    status: str
    """"active" or "failed"."""
    error: str | None
    failed_in: int | None
    """The number of the commit in which it failed."""


class ScheduleInfo(NamedTuple):
    name: str
    type: str
    notice: object
    cron: str | None
    zone: str | None
    every: float | None
    next: datetime | None
    """The next due time, in UTC. None if the zone is unknown on this machine."""
    error: str | None
    """Why the latest due time caused no notice, or why there is no next one."""


class NodeInfo(NamedTuple):
    """One daemon of a cluster, as it last told PostgreSQL."""

    address: str
    role: str
    """"leader", "follower", or "down" if it has stopped or has been silent for its lease."""
    commit: int
    lag: int
    """How many commits it was behind the log."""
    silent_seconds: float
    trouble: str | None
    """Why it cannot follow the log, if it cannot."""
    is_this: bool
    """Whether it is the node that has answered."""


class _ProcedureFields(NamedTuple):
    name: str
    heading: str
    file: str


class ProcedureInfo(_ProcedureFields):
    """A stored procedure, or the stored rules of one name. It unpacks to those three fields."""

    text: str | None = None
    """The rules as they were written, each starting a line. None for a procedure."""


class TriggerInfo(NamedTuple):
    procedure: str
    on: str
    """"make" or "erase"."""
    attribute: object
    """ANY if it is attached to all."""
