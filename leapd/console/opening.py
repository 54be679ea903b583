"""Opens the console in the user's browser."""

from __future__ import annotations

import atexit
import html
import os
import tempfile
import threading
import webbrowser
from pathlib import Path


def open_in_browser(url: str) -> None:
    """By way of a private file, since other users can read a browser's command line."""
    # A browser in a sandbox, as Ubuntu's is, cannot read /tmp or a hidden folder.
    folder = Path.home() if os.access(Path.home(), os.W_OK) else None
    descriptor, path = tempfile.mkstemp(".html", "leap-console-", folder)
    with open(descriptor, "w") as file:
        file.write(f'<!doctype html><meta http-equiv="refresh" content="0;url={html.escape(url)}">')

    def remove() -> None:
        Path(path).unlink(missing_ok=True)

    atexit.register(remove)
    for work in (
        threading.Timer(60, remove),
        threading.Thread(target=webbrowser.open, args=[Path(path).as_uri()]),
    ):
        work.daemon = True
        work.start()
