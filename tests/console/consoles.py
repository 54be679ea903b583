"""A real `leap console`, and a client of its socket."""

import itertools
import json
import signal
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

from websockets.sync.client import connect

from tests.daemons import SCRIPTS, clean_environment


class Console:
    def __init__(self, target, *options, **environment):
        command = [SCRIPTS / "leap", "console", "--no-browser", "--db", str(target), *options]
        self.process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=clean_environment(**environment),
        )
        self.url = self.process.stdout.readline().strip()
        assert self.url, self.process.communicate()[1]
        parts = urlsplit(self.url)
        self.host, self.token = parts.netloc, parts.query.removeprefix("token=")

    @contextmanager
    def calls(self):
        with connect(f"ws://{self.host}/{self.token}/calls", proxy=None, max_size=None) as socket:
            yield Calls(socket)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGTERM)
        try:
            errors = self.process.communicate(timeout=60)[1]
        finally:
            self.process.kill()
        assert self.process.returncode == 0 and errors.count("\n") == 1, errors


class Calls:
    """One call at a time."""

    def __init__(self, socket):
        self._socket = socket
        self._ids = itertools.count()

    def start(self, name, **arguments):
        self._id = next(self._ids)
        self._socket.send(json.dumps({"id": self._id, "call": name, "arguments": arguments}))

    def next(self):
        """A part, the result, or the message of the error."""
        while (message := json.loads(self._socket.recv(60))).pop("id") != self._id:
            pass
        [(kind, content)] = message.items()
        return content["message"] if kind == "error" else content

    def __call__(self, name, **arguments):
        self.start(name, **arguments)
        return self.next()

    def ask(self, text, live=False, **parameters):
        return self("ask", text=text, parameters=parameters, live=live)


def texts(rows):
    return [tuple(cell["text"] for cell in row) for row in rows]
