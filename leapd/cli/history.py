"""The lines typed at a prompt, kept in a file that only their owner can read."""

import os
from contextlib import suppress

from prompt_toolkit.history import FileHistory, History, InMemoryHistory

from leapd.cli import console


class _History(FileHistory):
    def store_string(self, string: str) -> None:
        # A full disk is no reason to refuse an input.
        with suppress(OSError, UnicodeError):
            _create_for_owner(os.fsdecode(self.filename))
            super().store_string(string)


def _create_for_owner(path: str) -> None:
    os.makedirs(os.path.dirname(path), 0o700, exist_ok=True)
    os.close(os.open(path, os.O_RDWR | os.O_CREAT, 0o600))
    os.chmod(path, 0o600)


def open_history(file_name: str) -> History:
    state = os.environ.get("XDG_STATE_HOME", "")
    state = state if os.path.isabs(state) else os.path.expanduser("~/.local/state")
    path = os.path.join(state, "leapd", file_name)
    try:
        _create_for_owner(path)
    except OSError as error:
        console.say(f"the history will not be kept: {path}: {error.strerror}")
        return InMemoryHistory()
    return _History(path)
