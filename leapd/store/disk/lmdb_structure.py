"""Checks the pages of LMDB's file without LMDB, which may abort the process on a damaged one."""

from __future__ import annotations

import errno
import os
import re
import sys
from collections.abc import Callable

import lmdb

from leapclient.errors import StorageError
from leapd.store.disk.directory import DATA_FILE

_SMALL_FILE = 2**18
# LMDB's own counts of pages drift as sets of duplicates shrink, and nothing depends on them.
_BOOKKEEPING = re.compile(r"walked \d+ (branch|leaf|overflow) pages|but has nonzero counters")
_END = "verified"
_VERIFY = f"""import sys
sys.path.append(sys.argv[2])
from lmdb.verify import verify
try: faults = verify(sys.argv[1])
except MemoryError: raise
except OSError as error: faults = [error] if error.errno == {errno.EIO} else sys.exit(error)
except Exception as error: faults = [error]
print(*faults, {_END!r}, sep="\\n")"""


def faults_in_pages(path: str, nap: Callable[[], None]) -> list[str]:
    """The caller must hold a snapshot, so that the pages stay. `nap` lets other tasks run.

    A verifier that cannot run has found no damage, so that is a StorageError and not a fault.
    """
    file = os.path.join(path, DATA_FILE)
    try:
        found = _here(file) if os.path.getsize(file) <= _SMALL_FILE else _in_child(file, nap)
    except OSError as error:
        if error.errno == errno.EIO or not os.path.exists(file):
            return [f"{DATA_FILE} cannot be read: {error.strerror}"]
        raise _failure(str(error)) from None
    return [f"{DATA_FILE} is damaged: {fault}" for fault in found if not _BOOKKEEPING.search(fault)]


def _failure(cause: str) -> StorageError:
    return StorageError(f"the check could not be made: {cause}")


def _here(file: str) -> list[str]:
    from lmdb.verify import verify

    try:
        return list(verify(file))  # type: ignore[no-untyped-call]
    except (OSError, MemoryError):
        raise
    except Exception as error:
        return [str(error)]


def _in_child(file: str, nap: Callable[[], None]) -> list[str]:
    """The verifier cannot pause, and on a thread it would keep the GIL from every request."""
    from subprocess import DEVNULL, PIPE, STDOUT, Popen

    packages = os.path.dirname(os.path.dirname(lmdb.__file__))
    command = [sys.executable, "-I", "-S", "-c", _VERIFY, file, packages]
    output = b""
    with Popen(command, bufsize=0, stdin=DEVNULL, stdout=PIPE, stderr=STDOUT) as child:
        try:
            assert child.stdout is not None
            os.set_blocking(child.stdout.fileno(), False)
            has_ended = False
            while not has_ended:
                nap()
                has_ended = child.poll() is not None
                output += child.stdout.read() or b""
        finally:
            child.kill()
    *lines, last = output.decode(errors="replace").splitlines() or [""]
    if last != _END:
        raise _failure(last or f"its verifier ended with status {child.returncode}")
    return lines
