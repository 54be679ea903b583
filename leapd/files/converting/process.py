"""Starts the child process, waits for it in steps, and says why it failed."""

from __future__ import annotations

import json
import os
import signal
import sys
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

from leapclient.errors import LeapError, LoadError
from leapd.files.converting.protocol import PROGRESS
from leapd.files.source import Source, too_large
from leapd.files.spool import Spool, cannot_keep, spool_for
from leapd.files.wording import lacks_extra

if TYPE_CHECKING:
    from subprocess import Popen

_FREE_MEMORY = 2**30
_MEMORY_FOR_A_BYTE = 2
_BYTES_FOR_A_SECOND = 2**20
"""These are for each byte to which the file may unpack."""
_LEAST_SECONDS = 10
_SECONDS_BETWEEN_LOOKS = 0.005
_SHARE_OF_WORK = 0.5
_SETTINGS = {
    # Arrow's own allocators and numpy's threads reserve memory that would count against the limit.
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "OPENBLAS_NUM_THREADS": "1",
    # A backtrace would bury the cause of a crash.
    "RUST_BACKTRACE": "0",
}


class Converter(NamedTuple):
    module: str
    """In this package."""
    what: str
    extra: str
    package: str


def converted(
    source: Source,
    converter: Converter,
    pieces: Iterable[bytes],
    settings: dict[str, Any],
    output: Spool,
) -> Generator[None, None, Any]:
    """Fills the output, and returns what the converter found."""
    require_library(source, converter)
    with ExitStack() as opened:
        given, report, errors = (opened.enter_context(spool_for(source.name)) for _ in range(3))
        source.begin_phase(0)
        for piece in pieces:
            given.write(piece)
            yield
        os.lseek(given.descriptor, 0, os.SEEK_SET)
        report.write(PROGRESS.pack(0))
        request = {"converter": converter.module, "settings": settings, "report": report.descriptor}
        child = _start(source, request | _limits(source), given, output, errors)
        source.begin_phase(_SHARE_OF_WORK)
        try:
            while child.poll() is None:
                source.sleep(_SECONDS_BETWEEN_LOOKS)
                source.has_done(PROGRESS.unpack(report.read(0, PROGRESS.size))[0])
                yield
        finally:
            child.kill()
            child.wait()
        outcome = json.loads(report.read(PROGRESS.size, report.size) or "null")
        outcome = outcome or _outcome_of_crash(child.returncode, errors)
    if "Cell limit exceeded" in outcome.get("cause", ""):
        # The newer releases of calamine refuse by themselves what no memory would hold.
        outcome = {"failure": "memory"}
    if "failure" in outcome:
        raise _error(source, converter, outcome)
    source.has_done(1)
    source.begin_phase(1)
    return outcome["found"]


def require_library(source: Source, converter: Converter) -> None:
    if find_spec(converter.package.replace("-", "_")) is None:
        raise _error(source, converter, {"failure": "import"})


def _limits(source: Source) -> dict[str, int]:
    return {
        "output": source.allowance,
        "memory": _FREE_MEMORY + _MEMORY_FOR_A_BYTE * source.allowance,
        "seconds": max(_LEAST_SECONDS, source.allowance // _BYTES_FOR_A_SECOND),
    }


def _start(source: Source, request: dict[str, Any], *streams: Spool) -> Popen[bytes]:
    from subprocess import Popen

    given, output, errors = (spool.descriptor for spool in streams)
    # With -P and this path it imports what this process would, and nothing from the folder.
    path = os.pathsep.join(filter(None, sys.path))
    try:
        return Popen(
            [sys.executable, "-P", "-m", "leapd.files.converting", json.dumps(request)],
            stdin=given,
            stdout=output,
            stderr=errors,
            pass_fds=[request["report"]],
            env=os.environ | _SETTINGS | {"PYTHONPATH": path},
        )
    except OSError as error:
        raise LoadError(f"cannot start a process to read it: {error}", source.name) from None


def _outcome_of_crash(status: int, errors: Spool) -> dict[str, Any]:
    said = errors.read(max(0, errors.size - 2**12), 2**12).decode(errors="replace").strip()
    if "memory allocation" in said or "bad_alloc" in said:
        return {"failure": "memory"}
    if status in (-signal.SIGXCPU, -signal.SIGKILL):
        return {"failure": "seconds"}
    lines = [line for line in said.splitlines() if not line.startswith("note:")]
    cause = lines[-1] if lines else f"its reader ended with status {status}"
    return {"failure": "damage", "cause": cause}


def _error(source: Source, converter: Converter, outcome: dict[str, Any]) -> LeapError:
    cause, limits = f"{outcome.get('cause', ''):.400}", _limits(source)
    match outcome["failure"]:
        case "refusal":
            return source.error(cause, *outcome["place"] or [None])
        case "disk":
            return cannot_keep(source.name, cause)
        case "import":
            message = lacks_extra(f"reading {converter.what}", converter.extra, converter.package)
            message += f" ({cause})" * bool(cause)
        case "output":
            message = too_large("save it in another format")
        case "memory":
            message = (
                f"it unpacks to over {limits['memory'] // 2**20:,} MiB of memory, "
                "which is the limit for a file of its size"
                + "; a stray cell far from the table can cause that"
                * (converter.module == "workbook")
            )
        case "seconds":
            message = f"its reader was ended; a file of its size may take {limits['seconds']:,} s"
        case _:
            message = f"this cannot be read as {converter.what}, or is cut off or damaged: {cause}"
    return LoadError(message, source.name)
