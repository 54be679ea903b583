"""Runs `leap` and `leapd` in forks of one process that has imported them already.

Imports are most of the cost of a start. A fork is still a process of its own, with real sockets,
files and signals. It runs the installed script, waits for its threads and calls its exit handlers,
but does not then take its modules apart, which would copy every page.

Each request comes with a socket of its own for the answer, so threads need no lock. The server
reaps a child only when it is asked to, so an id names the same process until its status is known.
"""

import atexit
import gc
import importlib
import json
import os
import pkgutil
import runpy
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

# The commands read these as they run. Python or a library may have read any other as it loaded.
_READ_LATE = "LEAP", "NOTIFY_SOCKET", "WATCHDOG_", "PYTEST_"
# These take long to load and are seldom used, or run as they are imported.
_LEFT_OUT = "leapd.files.converting.", "leapd.cli.shell.", "leapd.cli.debugging."
_status = []


class ForkServer:
    def __init__(self, environment):
        self._environment = environment
        self._requests = self._process = None

    def can_give(self, environment):
        return _read_early(environment) == _read_early(self._environment)

    def start(self, command, streams, environment, cwd=None):
        """`command` begins with a Python script, and `streams` are three open descriptors."""
        cwd = os.path.abspath(cwd or ".")
        command = list(map(os.fspath, command))
        pid = self.ask({"command": command, "environment": environment, "cwd": cwd}, streams)
        return Forked(self, pid, command)

    def ask(self, request, descriptors=()):
        ours, theirs = socket.socketpair()
        with ours, ours.makefile("rb") as answer:
            with theirs:
                socket.send_fds(self._requests, [b"?"], [theirs.fileno(), *descriptors])
            ours.sendall(json.dumps(request).encode() + b"\n")
            return json.loads(answer.readline())

    def __enter__(self):
        self._requests, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__], stdin=theirs, env=self._environment
            )
        return self

    def __exit__(self, *_):
        self._requests.close()
        self._process.kill()
        self._process.wait()


class Forked:
    """What `subprocess.Popen` has for watching and ending a process."""

    def __init__(self, server, pid, command):
        self.pid = pid
        self.args = command
        self.returncode = None
        self._server = server

    def poll(self):
        if self.returncode is None:
            self.returncode = self._server.ask({"poll": self.pid})
        return self.returncode

    def wait(self, timeout=None):
        began = time.monotonic()
        while self.poll() is None:
            waited = time.monotonic() - began
            if timeout is not None and waited > timeout:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(min(0.05, 0.002 + waited / 4))
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _read_early(environment):
    return {name: value for name, value in environment.items() if not name.startswith(_READ_LATE)}


def _import_all(package):
    for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if found.name.startswith(_LEFT_OUT):
            continue
        # It may need an extra that is not installed.
        with suppress(ImportError):
            module = importlib.import_module(found.name)
            if found.ispkg:
                _import_all(module)


def _serve():
    """Returns only in a child, with the request and the streams that it is for."""
    statuses = {}
    with socket.socket(fileno=os.dup(0)) as requests:
        while descriptors := socket.recv_fds(requests, 1, 4)[1]:
            first, *streams = descriptors
            # A test that is interrupted may leave in the middle of its request.
            with socket.socket(fileno=first) as asker, suppress(ConnectionError, ValueError):
                with asker.makefile("rb") as lines:
                    request = json.loads(lines.readline())
                if pid := request.get("poll"):
                    if pid not in statuses and (ended := os.waitpid(pid, os.WNOHANG))[0]:
                        statuses[pid] = os.waitstatus_to_exitcode(ended[1])
                    answer = statuses.get(pid)
                elif answer := os.fork():
                    statuses.pop(answer, None)
                else:
                    return request, streams
                asker.sendall(json.dumps(answer).encode() + b"\n")
            for each in streams:
                os.close(each)
    sys.exit()


def _become(request, streams):
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        os.dup2(streams[number], number)
        os.close(streams[number])
        # Python's old stream remembers what kind of file it was on.
        old = getattr(sys, name)
        buffering = 1 if name == "stderr" else -1
        new = open(number, old.mode, buffering, old.encoding, old.errors, "\n", closefd=False)  # noqa: SIM115
        new.buffer.raw.name = old.name
        setattr(sys, name, new)
        setattr(sys, f"__{name}__", new)
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.argv = request["command"]


def _run_script():
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    except SystemExit as ending:
        if isinstance(ending.code, int | None):
            _status.append(ending.code or 0)
        raise


def _leave():
    if _status:
        # Python's own ending deals with a stream that fails.
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(*_status)


def _preload():
    for name in ("leapclient", "leaplang", "leapd"):
        _import_all(importlib.import_module(name))
    # Threads would not survive a fork.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    importlib.import_module("numpy")
    # A collection in a child would copy every page that it visits.
    gc.freeze()


if __name__ == "__main__":
    # The first handler to be registered is the last to be called.
    atexit.register(_leave)
    _preload()
    _become(*_serve())
    _run_script()
