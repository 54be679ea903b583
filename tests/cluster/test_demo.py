"""`make cluster-demo`, with a short lease."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.daemons import clean_environment


@contextmanager
def demo():
    """Once it has ended, no process and no file of its own may be left."""
    command = [sys.executable, "-m", "examples.cluster.demo", "--lease", "2"]
    with tempfile.TemporaryDirectory() as scratch:
        # Under root, PostgreSQL runs as another user.
        os.chmod(scratch, 0o755)
        with subprocess.Popen(
            command,
            cwd=Path(__file__).parents[2],
            env=clean_environment(TMPDIR=scratch),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            process_group=0,
        ) as process:
            try:
                yield process
                process.wait()
                assert os.listdir(scratch) == []
                with pytest.raises(ProcessLookupError):
                    os.killpg(process.pid, 0)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def test_the_demo_kills_the_leader_and_loses_nothing():
    with demo() as process:
        output = process.stdout.read()
    assert process.returncode == 0, output
    before, after = output.split("$ kill -9")
    assert " leader " in before and " leader " in after and " down " in after, output
    assert re.search(r"Writes stood still for \d+\.\d s", after)
    assert len(re.findall(r"has [1-9][\d,]* sales: 0 lost, 0 faults", after)) == 3
    assert after.endswith("Nothing that was acknowledged is lost.\n")


def test_the_demo_cleans_up_when_it_is_interrupted():
    with demo() as process:
        next(line for line in process.stdout if line.startswith("$ leapd b"))
        # A terminal would tell its children too, which leaves it less to do.
        process.send_signal(signal.SIGINT)
        output = process.stdout.read()
    assert (process.returncode, output.strip()) == (1, "Stopped, and cleaned up.")
