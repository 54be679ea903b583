"""Real daemons and real commands, for tests and benchmarks."""

import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import leapclient
from tests.fork_server import ForkServer

SCRIPTS = Path(sys.executable).parent
_OURS = "LEAP", "NOTIFY_SOCKET", "WATCHDOG_"
_COMMAND_SECONDS = 100
_forks = None


def clean_environment(**settings):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_OURS)}
    # Tests start hundreds of commands, and without cached bytecode each would compile leapd anew.
    kept.pop("PYTHONDONTWRITEBYTECODE", None)
    # The manual runs a pytest of its own.
    kept.pop("PYTEST_ADDOPTS", None)
    return kept | {name: str(value) for name, value in settings.items()}


@contextmanager
def forking():
    """Within this, commands and daemons are forks, unless their environment rules that out."""
    global _forks
    with ForkServer(clean_environment()) as _forks:
        try:
            yield
        finally:
            _forks = None


def _start(command, streams, environment, cwd=None):
    is_ours = command[0] in (SCRIPTS / "leap", SCRIPTS / "leapd")
    if is_ours and _forks and _forks.can_give(environment):
        return _forks.start(command, [each.fileno() for each in streams], environment, cwd)
    stdin, stdout, stderr = streams
    return subprocess.Popen(
        command, stdin=stdin, stdout=stdout, stderr=stderr, env=environment, cwd=cwd
    )


def _pipe(reading, writing):
    """Each end is closed with the ExitStack that is given for it."""
    one, other = os.pipe()
    return reading.enter_context(open(one, "rb")), writing.enter_context(open(other, "wb"))


def _feed(pipe, content):
    with suppress(BrokenPipeError), pipe:
        pipe.write(content)


def run_to_end(command, environment, input=b"", cwd=None, is_merged=False):
    """With `is_merged`, its errors go to its standard output."""
    with ExitStack() as ours, ThreadPoolExecutor(3) as pool:
        with ExitStack() as theirs:
            stdin, fed = _pipe(theirs, ours)
            (output, stdout), (errors, stderr) = _pipe(ours, theirs), _pipe(ours, theirs)
            streams = stdin, stdout, stdout if is_merged else stderr
            process = _start(command, streams, environment, cwd)
        try:
            pool.submit(_feed, fed, input)
            reading = [pool.submit(each.read) for each in (output, errors)]
            printed = [each.result(_COMMAND_SECONDS).decode() for each in reading]
            return subprocess.CompletedProcess(command, process.wait(_COMMAND_SECONDS), *printed)
        finally:
            process.kill()
            process.wait()


def run_script(name, *arguments, input="", cwd=None, **environment):
    """Runs `leap` or `leapd` to its end. Whatever it is given, it must show no traceback."""
    command = [SCRIPTS / name, *map(str, arguments)]
    content = input if isinstance(input, bytes) else input.encode()
    done = run_to_end(command, clean_environment(**environment), content, cwd)
    assert "Traceback" not in done.stderr and "fault in leapd" not in done.stderr, done.stderr
    return done


def leap(*arguments, **options):
    return run_script("leap", *arguments, **options)


class Daemon:
    def __init__(self, directory, *options, launcher=(), **environment):
        """`launcher` is a command to run in place of the `leapd` script."""
        self.directory = Path(directory)
        self._command = [*(launcher or [SCRIPTS / "leapd"]), directory, *map(str, options)]
        self._environment = clean_environment(**environment)
        self._log = self.directory.with_name(self.directory.name + ".log")
        self.start()

    def start(self):
        with ExitStack() as ours:
            with ExitStack() as theirs, open(os.devnull) as nothing, self._log.open("ab") as log:
                output, stdout = _pipe(ours, theirs)
                self.process = _start(self._command, (nothing, stdout, log), self._environment)
            assert output.readline() == b"ready\n", self.log

    @property
    def log(self):
        return self._log.read_text()

    def url(self, scheme="leap"):
        return re.findall(rf"{scheme}://[^/\s]+", self.log)[-1]

    def token(self, role):
        lines = (self.directory / "leapd.tokens").read_text().splitlines()
        return dict(map(str.split, lines))[role]

    def connect(self, **options):
        return leapclient.connect(self.directory, **options)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        try:
            assert self.process.wait(30) == 0, self.log
        finally:
            self.kill()
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.stop()
