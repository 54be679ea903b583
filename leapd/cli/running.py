"""leap run, and the commands for resident jobs."""

from __future__ import annotations

import argparse
import codecs
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from leapclient import LeapError, NotFound
from leapclient.reports import JobInfo
from leapd.cli import console, formats
from leapd.cli.command import Command, open_database, open_scratch, setting, target_of
from leapd.cli.creating import destination
from leapd.cli.program_files import add_program, check_program, read_program
from leapd.files.numbers import number_or_text


def add_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--limit",
        metavar="NAME=VALUE",
        type=setting,
        action="append",
        default=[],
        help="for this job: memory or output in megabytes, processes, or hold in seconds",
    )


def limits_of(options: argparse.Namespace) -> dict[str, Any]:
    return {name: number_or_text(value) for name, value in options.limit}


def _run_options(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument(
        "--profile", action="store_true", help="then list the program with its statement counts"
    )
    parser.add_argument(
        "--trace", action="store_true", help="print each line and each store as it happens"
    )
    parser.add_argument(
        "--check", action="store_true", help="only compile it, and report as many errors as can be"
    )
    add_limits(parser)


def _typed_input() -> Callable[[], str]:
    decoder = codecs.getincrementaldecoder("utf-8-sig")("replace")

    def read() -> str:
        # Not through sys.stdin, whose lock a thread that still waits would hold at exit.
        with suppress(OSError):
            while data := os.read(0, 1 << 16):
                if text := decoder.decode(data):
                    return text
        return ""

    return read


def _stored_names(options: argparse.Namespace) -> set[str]:
    """A run would create a database that does not exist, so that is no error here either."""
    if target_of(options):
        with suppress(NotFound), open_database(options, "read") as db:
            return {each.name.upper() for each in db.procedures()}
    return set()


def _run(options: argparse.Namespace) -> int:
    if options.check:
        return check_program(options, _stored_names(options))
    program, screen = read_program(options), console.Screen()
    with destination(options) if target_of(options) else open_scratch(options) as db:
        try:
            finished = db.run(
                **program,
                input=_typed_input(),
                profile=options.profile,
                trace=options.trace,
                limits=limits_of(options),
                on_output=screen.show_output,
                on_message=screen.say if options.trace else console.say,
            )
        except LeapError as error:
            if error.profile is not None:
                console.say(error.profile)
            raise
    if finished.profile is not None:
        console.say(finished.profile)
    return 0


RUN = Command("leap run hello.sai", _run_options, _run)


def _start_options(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument("--name", help="the job's name (default: the file's)")
    parser.add_argument(
        "--restart", action="store_true", help="start again after a failure or a daemon's restart"
    )
    add_limits(parser)


def _start(options: argparse.Namespace) -> None:
    program = read_program(options)
    name = options.name or os.path.splitext(os.path.basename(program["file"]))[0]
    with open_database(options, "daemon") as db:
        db.start(**program, name=name, restart=options.restart, limits=limits_of(options))
    console.say(f"started {name}")


START = Command("leap start --db shop packer.sai --name packer --restart", _start_options, _start)

JOB_COLUMNS = ("job", "process", "status", "waits for", "at", "seconds", "restarts", "error")


def job_rows(jobs: list[JobInfo]) -> Iterator[tuple[Any, ...]]:
    for job in jobs:
        restarts = job.restarts if job.restart else None
        yield job.name, None, job.status, None, None, round(job.seconds, 3), restarts, job.error
        for each in job.processes:
            place = each.file and f"{each.file}:{each.line}"
            seconds = round(each.seconds, 3)
            yield job.name, each.name, each.status, each.waits_for, place, seconds, None, None
        if more := job.process_count - len(job.processes):
            yield job.name, f"and {more:,} more", *[None] * 6


def _ps(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        formats.write_rows(options.format, JOB_COLUMNS, job_rows(db.jobs()))


PS = Command("leap ps --db shop", formats.add_format_option, _ps)


def _logs_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="JOB")
    parser.add_argument("-f", "--follow", action="store_true", help="go on until the job ends")


def _logs(options: argparse.Namespace) -> None:
    with open_database(options, "daemon") as db:
        for text in db.follow(options.name) if options.follow else [db.logs(options.name)]:
            console.show_output(text)


LOGS = Command("leap logs --db shop packer -f", _logs_options, _logs)


def _kill(options: argparse.Namespace) -> None:
    with open_database(options, "change") as db:
        db.kill(options.name)


KILL = Command("leap kill --db shop packer", lambda p: p.add_argument("name", metavar="JOB"), _kill)
