"""Each call that is one request and one reply, described once.

The blocking database, the async one and a pipeline all take these as their methods.
"""

import os
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from leapclient.reports import JobInfo, ProcedureInfo, ProcessInfo, QueueInfo, SetAside, TriggerInfo
from leapclient.values import ANY, Datum, Item, Value, Wildcard

T = TypeVar("T")
Pattern = Value | Wildcard


class Call(Generic[T]):
    __slots__ = ("arguments", "operation", "read", "waits")

    def __init__(
        self,
        operation: str,
        arguments: list[Any],
        read: Callable[[Any], T] | None = None,
        waits: bool = False,
    ) -> None:
        self.operation = operation
        self.arguments = arguments
        self.read = read
        """Turns the reply into the result, if they differ."""
        self.waits = waits
        """Whether it may wait on others by design, so that the client's timeout does not apply."""

    def result(self, payload: Any) -> T:
        return payload if self.read is None else self.read(payload)


def _each(kind: Callable[..., T]) -> Callable[[list[Any]], list[T]]:
    return lambda records: [kind(*record) for record in records]


def _job(*fields: Any) -> JobInfo:
    job = JobInfo(*fields)
    return job._replace(processes=_each(ProcessInfo)(job.processes))


class Calls:
    """Each method describes a call, and does not make it."""

    def make(self, attribute: Value, object: Value, value: Value) -> Call[bool]:
        """Stores a triple. True if it is new."""
        return Call("make", [attribute, object, value])

    def erase(self, attribute: Pattern, object: Pattern, value: Pattern) -> Call[int]:
        """Erases the triples that match, and tells how many they were."""
        return Call("erase", [attribute, object, value])

    def has(self, attribute: Pattern, object: Pattern, value: Pattern) -> Call[bool]:
        """Whether any triple matches."""
        return Call("has", [attribute, object, value])

    def new(self, datum: Datum | None = None, name: str | None = None) -> Call[Item | str]:
        """Creates an item. A nameless one comes back as an Item, a named one as its name."""
        return Call("new", [datum, name])

    def datum(self, item: Value) -> Call[Any]:
        """The item's datum, or None. A number is its own datum."""
        return Call("datum", [item])

    def set_datum(self, item: Value, value: Datum | None) -> Call[None]:
        """Gives an item a datum, or with None takes it away."""
        return Call("set_datum", [item, value])

    def props(self, item: Value) -> Call[int]:
        """The item's twelve bits of PROPS."""
        return Call("props", [item])

    def set_props(self, item: Value, value: int) -> Call[None]:
        """Sets the item's PROPS, from 0 to 4095."""
        return Call("set_props", [item, value])

    def delete(self, item: Value) -> Call[None]:
        """Deletes an item, with its datum and every triple that mentions it."""
        return Call("delete", [item])

    def count(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        timeout: float | None = None,
    ) -> Call[int]:
        """How many rows a query has."""
        return Call("count", [text, dict(parameters or {}), timeout], lambda reply: int(reply[0]))

    def explain(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        timeout: float | None = None,
    ) -> Call[str]:
        """Runs a query, and shows each step's index and its estimated and actual rows."""
        return Call("explain", [text, dict(parameters or {}), timeout], lambda reply: str(reply[0]))

    def cause(
        self,
        type: str,
        notice: Value,
        *,
        delay: float = 0,
        tell_all: bool = False,
        dont_save: bool = False,
    ) -> Call[None]:
        """Queues a notice of a named event type, to be seen after `delay` seconds.

        With `tell_all` everyone who waits gets it. With `dont_save` it is dropped if nobody waits.
        """
        return Call("cause", [type, notice, delay, tell_all, dont_save])

    def interrogate(
        self, type: str, timeout: float | None = 0, *, retain: bool = False
    ) -> Call[Any]:
        """Takes the oldest notice of a type, or gives None after `timeout` seconds.

        A timeout of None waits for ever. With `retain` the notice stays in the queue.
        """
        return Call("interrogate", [type, timeout, retain], waits=True)

    def queues(self) -> Call[list[QueueInfo]]:
        """The lengths of every queue that holds a notice."""
        return Call("queues", [], _each(QueueInfo))

    def set_aside(self, type: str) -> Call[list[SetAside]]:
        """The notices of a type that kept failing."""
        return Call("set_aside", [type], _each(SetAside))

    def requeue(self, type: str, notice: Pattern = ANY) -> Call[int]:
        """Queues again the notices that were set aside, or one of them, and tells how many."""
        return Call("requeue", [type, notice])

    def start(
        self,
        source: str,
        name: str,
        restart: bool = False,
        *,
        file: str | None = None,
        sources: Mapping[str, str] | None = None,
        pdp10: bool = False,
        limits: Mapping[str, float] | None = None,
    ) -> Call[None]:
        """Starts a program as a resident job. With `restart` it outlasts failures and restarts."""
        program = describe_program(source, file or name, sources, pdp10, limits)
        return Call("start", [program, name, restart])

    def jobs(self) -> Call[list[JobInfo]]:
        """Every job, with its processes."""
        return Call("jobs", [], _each(_job))

    def logs(self, name: str) -> Call[str]:
        """The latest output of a job."""
        return Call("logs", [name])

    def kill(self, name: str) -> Call[None]:
        """Stops a job, undoes what it has not committed, and keeps it from restarting."""
        return Call("kill", [name])

    def define(
        self,
        source: str,
        *,
        file: str = "procedures",
        sources: Mapping[str, str] | None = None,
        pdp10: bool = False,
    ) -> Call[list[str]]:
        """Stores the INTERNAL procedures of an ENTRY file, in place of any of the same names."""
        return Call("define", [describe_program(source, file, sources, pdp10, None)])

    def procedures(self) -> Call[list[ProcedureInfo]]:
        """The stored procedures."""
        return Call("procedures", [], _each(ProcedureInfo))

    def drop(self, name: str) -> Call[None]:
        """Removes a stored procedure."""
        return Call("drop", [name])

    def call(self, name: str, /, *arguments: Any) -> Call[Any]:
        """Calls a stored procedure, as one transaction or within the open one."""
        return Call("call", [name, list(arguments)], lambda reply: reply[0])

    def attach(self, procedure: str, on: str = "make", attribute: Pattern = ANY) -> Call[None]:
        """Makes a stored procedure a trigger on "make" or "erase", of one attribute or of all."""
        return Call("attach", [procedure, on, attribute])

    def detach(self, procedure: str, on: str = "make", attribute: Pattern = ANY) -> Call[None]:
        """Undoes `attach`."""
        return Call("detach", [procedure, on, attribute])

    def triggers(self) -> Call[list[TriggerInfo]]:
        """The triggers, in the order in which they run."""
        return Call("triggers", [], _each(TriggerInfo))

    def stats(self) -> Call[dict[str, float]]:
        """Figures on the database, and on its daemon if there is one."""
        return Call("stats", [])

    def check(self) -> Call[list[str]]:
        """Reads the whole database, and lists what is wrong with it."""
        return Call("check", [], waits=True)

    def backup(self, directory: str | os.PathLike[str]) -> Call[None]:
        """Copies the database, as it is at one moment, to a new directory on its own machine."""
        return Call("backup", [os.path.abspath(directory)], waits=True)


def describe_program(
    source: str,
    file: str,
    sources: Mapping[str, str] | None,
    pdp10: bool,
    limits: Mapping[str, float] | None,
) -> dict[str, Any]:
    return {
        "source": source,
        "file": file,
        "sources": dict(sources or {}),
        "pdp10": pdp10,
        "limits": dict(limits or {}),
    }


def describe_failure(error: BaseException) -> str:
    return ascii(f"{type(error).__name__}: {error}"[:500])[1:-1]
