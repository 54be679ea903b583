"""`leap` at a real pseudo-terminal."""

import fcntl
import os
import pty
import re
import select
import struct
import subprocess
import termios
from contextlib import suppress

from tests.daemons import SCRIPTS, clean_environment
from tests.waiting import until

ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")
CTRL_C, CTRL_D, UP = "\x03", "\x04", "\x1b[A"


def pasted(text):
    return f"\x1b[200~{text}\x1b[201~"


class Terminal:
    def __init__(self, arguments, prompt, **environment):
        self.prompt = prompt
        self._fd, other = pty.openpty()
        fcntl.ioctl(other, termios.TIOCSWINSZ, struct.pack("4H", 40, 120, 0, 0))
        settings = {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1", "NO_COLOR": ""} | environment
        self.process = subprocess.Popen(
            [SCRIPTS / "leap", *map(str, arguments)],
            stdin=other,
            stdout=other,
            stderr=other,
            env=clean_environment(**settings),
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        os.close(other)
        self.written = b""
        self._seen = 0
        self.expect(self.prompt)

    def expect(self, text, nudge=None):
        """Gives all that was shown from the last expected text to this one.

        The key `nudge` is pressed again whenever nothing is shown for a long time.
        """
        while text not in (
            shown := ESCAPES.sub("", self.written.decode(errors="ignore"))[self._seen :]
        ):
            while nudge and not select.select([self._fd], [], [], 10)[0]:
                os.write(self._fd, nudge.encode())
            self.written += os.read(self._fd, 1 << 16)
        shown = shown[: shown.index(text) + len(text)]
        self._seen += len(shown)
        assert "Traceback" not in shown, shown
        return shown

    def type(self, keys, answer):
        os.write(self._fd, keys.encode())
        # Python drops a KeyboardInterrupt that comes in a finalizer, and a user presses again.
        return self.expect(answer, keys[-1] if keys[-1:] in (CTRL_C, "\t") else None)

    def await_editor(self):
        """Until the line editor has the terminal, keys are echoed and Ctrl-C is a signal."""
        until(lambda: not termios.tcgetattr(self._fd)[3] & termios.ICANON)

    def enter(self, keys, answer):
        shown = self.type(keys + "\r", answer)
        self.expect(self.prompt)
        return shown

    def leave(self):
        """Presses Ctrl-D until it ends. The terminal drops one that comes between two prompts."""
        # Linux ends a terminal whose program has gone with an error, and others with no bytes.
        with suppress(OSError):
            while self.process.poll() is None:
                os.write(self._fd, CTRL_D.encode())
                while select.select([self._fd], [], [], 2)[0] and (more := os.read(self._fd, 4096)):
                    self.written += more
        return self.process.wait()

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self._fd)
