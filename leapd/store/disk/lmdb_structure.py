"""Checks the pages of LMDB's file without LMDB, which may abort the process on a damaged one."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable

import lmdb

from leapd.store.disk.directory import DATA_FILE

_SMALL_FILE = 2**18
# LMDB's own counts of pages drift as sets of duplicates shrink, and nothing depends on them.
_BOOKKEEPING = re.compile(r"walked \d+ (branch|leaf|overflow) pages")
_VERIFY = """import sys
sys.path.append(sys.argv[2])
from lmdb.verify import verify
for fault in verify(sys.argv[1]): print(fault)"""


def faults_in_pages(path: str, nap: Callable[[], None]) -> list[str]:
    """The caller must hold a snapshot, so that the pages stay. `nap` lets other tasks run."""
    file = os.path.join(path, DATA_FILE)
    try:
        found = _here(file) if os.path.getsize(file) <= _SMALL_FILE else _in_child(file, nap)
    except OSError as error:
        return [f"{DATA_FILE} cannot be read: {error.strerror}"]
    return [f"{DATA_FILE} is damaged: {fault}" for fault in found if not _BOOKKEEPING.search(fault)]


def _here(file: str) -> list[str]:
    from lmdb.verify import VerifyError, verify

    try:
        return list(verify(file))  # type: ignore[no-untyped-call]
    except VerifyError as error:
        return [str(error)]


def _in_child(file: str, nap: Callable[[], None]) -> list[str]:
    """The verifier cannot pause, and on a thread it would keep the GIL from every request."""
    import subprocess
    import tempfile

    packages = os.path.dirname(os.path.dirname(lmdb.__file__))
    command = [sys.executable, "-I", "-S", "-c", _VERIFY, file, packages]
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        ) as child:
            try:
                while child.poll() is None:
                    nap()
            finally:
                child.kill()
        output.seek(0)
        lines = output.read().splitlines()
    if child.returncode:
        return lines[-1:] or [f"its verifier ended with status {child.returncode}"]
    return lines
