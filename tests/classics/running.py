"""Runs `leap` in this process, and finds the cases of a classic system.

A case is in one of two forms. `NAME.in` is piped to the system, and `NAME.out` is its output; a
`_run2` goes on with the database of its `_run1`. Or a folder has `command`, `expected`, and perhaps
`stdin` and `status`. Model-written cases are in tests/classics/SYSTEM/cases. Those that quote a
report are not ours to copy, so they are read from ../shared.
"""

import contextlib
import io
import os
import shlex
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest

from leapd.cli import leap as command
from tests.daemons import clean_environment

SHARED = Path(__file__).parents[3] / "shared" / "classics"


class Done(NamedTuple):
    status: int
    out: str
    err: str


def leap(*arguments, input="", cwd=os.curdir, **environment):
    """A fault in the system is raised here, and not reported as the command would."""
    given = input if isinstance(input, bytes) else input.encode()
    stdin = io.TextIOWrapper(io.BufferedReader(io.BytesIO(given)))
    out, err = io.TextIOWrapper(io.BytesIO()), io.TextIOWrapper(io.BytesIO())
    with (
        mock.patch.multiple(sys, stdin=stdin, stdout=out, stderr=err),
        mock.patch.dict(os.environ, clean_environment(LEAP_TRACEBACK=1, **environment), clear=True),
        contextlib.chdir(cwd),
    ):
        try:
            status = command.main(list(map(str, arguments)))
        except SystemExit as ending:
            status = ending.code
    out.flush()
    err.flush()
    return Done(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


def cases_of(system):
    """Parameters for a test that calls `check_case`."""
    found = _cases_in(Path(__file__).parent / system / "cases")
    shared = SHARED / system / "cases"
    every = sorted((_cases_in(shared) | found).items())
    cases = [pytest.param(path, id=name) for name, path in every]
    if not shared.is_dir():
        absent = pytest.mark.skip(reason=f"the report's own cases are in {shared}")
        cases.append(pytest.param(None, id="from-the-report", marks=absent))
    return cases


def _cases_in(folder):
    piped = [path for path in folder.glob("*.in") if not path.stem.endswith("_run2")]
    return {path.stem: path for path in [*piped, *(c.parent for c in folder.glob("*/command"))]}


def check_case(path, tmp_path):
    if path.is_dir():
        _check_folder(path)
        return
    runs, options = [path], []
    if path.stem.endswith("_run1"):
        runs.append(path.with_stem(path.stem.replace("_run1", "_run2")))
        options = ["--db", tmp_path / "db"]
    for run in runs:
        done = leap(path.parents[1].name, *options, input=run.read_bytes())
        assert done.out == run.with_suffix(".out").read_bytes().decode(), done.err


def _check_folder(folder):
    def content(name, default=b""):
        return (folder / name).read_bytes() if (folder / name).exists() else default

    done = leap(*shlex.split(content("command").decode()), input=content("stdin"), cwd=folder)
    assert done.out == content("expected").decode(), done.err
    assert done.status == int(content("status", b"0")), done.err
