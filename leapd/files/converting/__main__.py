"""The child process. It converts its standard input to its standard output."""

from __future__ import annotations

import errno
import importlib
import json
import os
import resource
import sys
from contextlib import suppress
from typing import Any

from leapd.files.converting.protocol import PROGRESS, Job, Refusal


def _limit(which: int, most: int) -> None:
    # This fails where a lower limit holds already.
    with suppress(ValueError, OSError):
        resource.setrlimit(which, (most, most))


def _outcome(request: dict[str, Any]) -> dict[str, Any]:
    def tell_progress(share: float) -> None:
        os.pwrite(request["report"], PROGRESS.pack(share), 0)

    try:
        converter = importlib.import_module(f"leapd.files.converting.{request['converter']}")
    except ImportError as error:
        return {"failure": "import", "cause": str(error)}
    _limit(resource.RLIMIT_CORE, 0)
    _limit(resource.RLIMIT_DATA, request["memory"])
    _limit(resource.RLIMIT_FSIZE, request["output"])
    _limit(resource.RLIMIT_CPU, request["seconds"])
    # Under PYTHONUNBUFFERED, sys.stdout.buffer would drop what a full disk does not take.
    output = open(sys.stdout.fileno(), "wb", closefd=False)  # noqa: SIM115
    job = Job(sys.stdin.buffer, output, request["settings"], tell_progress)
    try:
        found = converter.convert(job)
        job.output.flush()
    except Refusal as refusal:
        return {"failure": "refusal", "cause": refusal.args[0], "place": refusal.args[1:]}
    except MemoryError:
        return {"failure": "memory"}
    # A panic in Rust is no Exception.
    except BaseException as error:
        failures = {errno.EFBIG: "output", errno.ENOSPC: "disk", errno.ENOMEM: "memory"}
        return {"failure": failures.get(getattr(error, "errno", 0), "damage"), "cause": str(error)}
    return {"found": found}


if __name__ == "__main__":
    asked = json.loads(sys.argv[1])
    os.pwrite(asked["report"], json.dumps(_outcome(asked)).encode(), PROGRESS.size)
    # The libraries' threads can hang or abort an orderly exit.
    os._exit(0)
