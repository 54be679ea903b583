"""leap run, and the commands for resident jobs."""

from __future__ import annotations

import argparse
import codecs
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from leapclient import CompileError
from leapclient.reports import JobInfo
from leapd.cli import console, formats
from leapd.cli.command import Command, open_database, open_in_process, setting, target_of
from leapd.cli.creating import destination
from leapd.files.numbers import number_or_text

_MAY_REQUIRE_FILES = re.compile("SOURCE.FILE|LOAD.MODULE|LIBRARY", re.IGNORECASE)


def decoded(content: bytes, name: str) -> str:
    from leaplang import decode_source, errors

    try:
        return decode_source(content, name)
    except errors.CompileError as error:
        raise CompileError(error.message, *error.place, error.notes) from None


def add_program(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("program", metavar="FILE.sai")
    parser.add_argument("--pdp10", action="store_true", help="36-bit integers, as in 1973")


def read_program(options: argparse.Namespace) -> dict[str, Any]:
    """The program, with the files that it REQUIREs, as `run`, `start` and `define` take it."""
    name = os.fsencode(options.program).decode(errors="replace")
    with open(options.program, "rb") as file:
        source = decoded(file.read(), name)
    directory = os.path.dirname(options.program) or os.curdir
    needs_more = _MAY_REQUIRE_FILES.search(source)
    sources = _required(source, name, directory, options.pdp10) if needs_more else {}
    return {"source": source, "file": name, "sources": sources, "pdp10": options.pdp10}


def _required(source: str, name: str, directory: str, pdp10: bool) -> dict[str, str]:
    """Only compiling can tell which they are, since macros may name them."""
    from leapd.host.folder import Folder
    from leaplang import compile_program, errors

    found: dict[str, str] = {}

    def read_source(wanted: str) -> tuple[str, str] | None:
        for place in (directory, os.curdir):
            with suppress(OSError):
                found[wanted] = decoded(Folder(place, confined=False).read(wanted), wanted)
                return wanted, found[wanted]
        return None

    # The real compilation will meet any error again, and knows the stored procedures too.
    with suppress(errors.CompileError):
        compile_program(source, name, pdp10=pdp10, read_source=read_source)
    return found


def _add_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--limit",
        metavar="NAME=VALUE",
        type=setting,
        action="append",
        default=[],
        help="for this job: memory or output in megabytes, processes, or hold in seconds",
    )


def _limits(options: argparse.Namespace) -> dict[str, Any]:
    return {name: number_or_text(value) for name, value in options.limit}


def _run_options(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument(
        "--profile", action="store_true", help="then list the program with its statement counts"
    )
    _add_limits(parser)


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


def _run(options: argparse.Namespace) -> None:
    program = read_program(options)
    with destination(options) if target_of(options) else open_in_process(None) as db:
        finished = db.run(
            **program,
            input=_typed_input(),
            profile=options.profile,
            limits=_limits(options),
            on_output=console.show_output,
            on_message=console.say,
        )
    if finished.profile is not None:
        console.say(finished.profile)


RUN = Command("leap run hello.sai", _run_options, _run)


def _start_options(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument("--name", help="the job's name (default: the file's)")
    parser.add_argument(
        "--restart", action="store_true", help="start again after a failure or a daemon's restart"
    )
    _add_limits(parser)


def _start(options: argparse.Namespace) -> None:
    program = read_program(options)
    name = options.name or os.path.splitext(os.path.basename(program["file"]))[0]
    with open_database(options, "daemon") as db:
        db.start(**program, name=name, restart=options.restart, limits=_limits(options))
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
