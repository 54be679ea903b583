"""Calls on jobs, stored procedures and triggers."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from leapclient.calls.call import Call, Caller, Pattern, each, listed_in_full
from leapclient.reports import Finished, JobInfo, ProcedureInfo, ProcessInfo, TriggerInfo
from leapclient.steps import Give, Gives, Parts, Steps
from leapclient.transcript import Transcript, log_printed
from leapclient.values import ANY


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


def run(
    self: Caller,
    source: str,
    input: str | Callable[[], str] = "",
    *,
    file: str = "program",
    sources: Mapping[str, str] | None = None,
    pdp10: bool = False,
    profile: bool = False,
    trace: bool = False,
    limits: Mapping[str, float] | None = None,
    on_output: Callable[[str], object] | None = None,
    on_message: Callable[[str], object] | None = None,
) -> Steps[Finished]:
    """Runs a program and waits for it. If the wait is interrupted, the job is killed.

    Args:
        source: The text of the program.
        input: All that the program can read. Or a plain function, called on another thread, that
            gives more text each time and "" at the end.
        file: The program's name in error messages.
        sources: The text of each file that it REQUIREs, by name.
        pdp10: Gives integers 36 bits, as on the PDP-10.
        profile: Also reports where the program spent its work.
        trace: Also reports each line and each store as it happens, among the warnings.
        limits: Limits for this job, by name.
        on_output: Gets the output as it comes, which is then left out of the result.
        on_message: Gets each warning as it comes, which is then left out of the result.

    Returns:
        The output, the warnings and the profile.

    Raises:
        CompileError: The program was refused, and none of it ran.
        RunError: It failed. The error has its `output` and its `profile` so far.
        TransactionError: A transaction is open.
    """
    program = describe_program(source, file, sources, pdp10, limits)
    arguments = [program, None if callable(input) else input, profile]
    if trace:
        # Only then, since a daemon of an earlier release refuses the argument.
        arguments.append(True)
    transcript = Transcript(on_output, on_message)
    with closing(Parts(self._link, "run", arguments)) as parts:
        while True:
            part = yield from parts.next()
            transcript.take(part)
            if parts.is_over:
                return transcript.finish(part)
            if part["wants_input"] and callable(input):
                yield partial(self._link.supply, part["job"], input)


def start(
    self: object,
    source: str,
    name: str,
    restart: bool = False,
    *,
    file: str | None = None,
    sources: Mapping[str, str] | None = None,
    pdp10: bool = False,
    limits: Mapping[str, float] | None = None,
) -> Call[None]:
    """Starts a program as a resident job, and does not wait for it.

    Args:
        source: The text of the program.
        name: The job's name.
        restart: Starts it again after it fails, and after the daemon restarts.
        file: The program's name in error messages. The default is the job's name.
        sources: The text of each file that it REQUIREs, by name.
        pdp10: Gives integers 36 bits, as on the PDP-10.
        limits: Limits for this job, by name.

    Raises:
        CompileError: The program was refused.
        InvalidValue: The name is not valid, or a job has it already.
        TransactionError: A transaction is open.
    """
    program = describe_program(source, file or name, sources, pdp10, limits)
    return Call("start", [program, name, restart])


def jobs(self: object) -> Call[list[JobInfo]]:
    """Lists the jobs.

    Returns:
        Each job's name, status and processes.
    """
    return Call("jobs", [], each(_job))


def _job(*fields: Any) -> JobInfo:
    job = JobInfo(*fields)
    return job._replace(processes=each(ProcessInfo)(job.processes))


def logs(self: object, name: str) -> Call[str]:
    """Reads the log of the job `name`.

    Returns:
        Its latest output.

    Raises:
        NotFound: There is no such job.
    """
    return Call("logs", [name])


def follow(self: Caller, name: str) -> Gives[str]:
    """Follows the output of the job `name` until the job ends.

    Returns:
        An iterator of texts: the log so far, and then the output as it comes.

    Raises:
        NotFound: There is no such job.
    """
    with closing(Parts(self._link, "follow", [name], first_waits=False)) as parts:
        while not parts.is_over:
            if text := (yield from parts.next()):
                yield Give(text)


def kill(self: object, name: str) -> Call[None]:
    """Stops the job `name`, undoes what it has not committed, and keeps it from restarting.

    Raises:
        NotFound: There is no such job.
        TransactionError: A transaction is open.
    """
    return Call("kill", [name])


def define(
    self: object,
    source: str,
    *,
    file: str = "procedures",
    sources: Mapping[str, str] | None = None,
    pdp10: bool = False,
) -> Call[list[str]]:
    """Stores procedures or rules, in place of any of the same names.

    Args:
        source: The text of an ENTRY file with INTERNAL procedures, or a text of rules.
        file: Its name in error messages.
        sources: The text of each file that it REQUIREs, by name.
        pdp10: Gives integers 36 bits, as on the PDP-10.

    Returns:
        The names of the procedures or rules.

    Raises:
        CompileError: The text was refused, or would break a stored rule.
    """
    return Call("define", [describe_program(source, file, sources, pdp10, None)])


def procedures(self: Caller) -> Steps[list[ProcedureInfo]]:
    """Lists the stored procedures and rules.

    Returns:
        The name, heading and file of each, and as `.text` the whole text of the rules.
    """
    return each(_procedure_info)((yield from listed_in_full(self._link, "procedures")))


def _procedure_info(name: str, heading: str, file: str, text: str | None) -> ProcedureInfo:
    info = ProcedureInfo(name, heading, file)
    info.text = text
    return info


def drop(self: object, name: str, *others: str) -> Call[None]:
    """Removes the stored procedure or rule `name`.

    Args:
        others: More to remove with it, such as rules that call one another.

    Raises:
        NotFound: There is no such procedure or rule.
        InvalidValue: It is attached as a trigger, or a rule that stays uses it.
    """
    return Call("drop", [name, list(others)] if others else [name])


def call(
    self: object, name: str, /, *arguments: Any, on_output: Callable[[str], object] | None = None
) -> Call[Any]:
    """Calls the stored procedure `name` with `arguments`, as one transaction or in the open one.

    Args:
        on_output: Gets what the procedure printed, which otherwise goes to the logger
            `leapd.printed`.

    Returns:
        The procedure's value, or None if it has none.

    Raises:
        NotFound: There is no such procedure.
        InvalidValue: The arguments do not fit its parameters.
        RunError: It failed, and its writes are undone.
    """

    def result(reply: list[Any]) -> Any:
        if reply[1]:
            (on_output or partial(log_printed, name))(reply[1])
        return reply[0]

    return Call("call", [name, list(arguments)], result)


def attach(self: object, procedure: str, on: str = "make", attribute: Pattern = ANY) -> Call[None]:
    """Makes a stored procedure a trigger.

    Args:
        procedure: Its name.
        on: "make" or "erase".
        attribute: The attribute of the triples that set it off, or ANY for all.

    Raises:
        NotFound: There is no such procedure.
        InvalidValue: The procedure cannot be a trigger, or `on` is neither word.
    """
    return Call("attach", [procedure, on, attribute])


def detach(self: object, procedure: str, on: str = "make", attribute: Pattern = ANY) -> Call[None]:
    """Removes the trigger that `attach` made with the same `procedure`, `on` and `attribute`.

    Raises:
        NotFound: There is no such trigger.
    """
    return Call("detach", [procedure, on, attribute])


def triggers(self: object) -> Call[list[TriggerInfo]]:
    """Lists the triggers.

    Returns:
        The procedure, occasion and attribute of each, in the order in which they run.
    """
    return Call("triggers", [], each(TriggerInfo))
