"""Real daemons and real commands, for tests and benchmarks."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import leapclient

SCRIPTS = Path(sys.executable).parent
_OURS = "LEAP", "NOTIFY_SOCKET", "WATCHDOG_"


def clean_environment(**settings):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_OURS)}
    # Tests start hundreds of commands, and without cached bytecode each would compile leapd anew.
    kept.pop("PYTHONDONTWRITEBYTECODE", None)
    return kept | {name: str(value) for name, value in settings.items()}


def run_script(name, *arguments, input="", cwd=None, **environment):
    """Runs `leap` or `leapd` to its end. Whatever it is given, it must show no traceback."""
    done = subprocess.run(
        [SCRIPTS / name, *map(str, arguments)],
        input=input if isinstance(input, bytes) else input.encode(),
        capture_output=True,
        cwd=cwd,
        env=clean_environment(**environment),
        timeout=100,
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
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
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command, stdout=subprocess.PIPE, stderr=log, env=self._environment
            )
        with self.process.stdout as output:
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
