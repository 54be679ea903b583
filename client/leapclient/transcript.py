"""Gathers what a running program sends, part by part."""

from collections.abc import Callable
from typing import Any

from leapclient.errors import error_from_wire
from leapclient.reports import Finished


class Transcript:
    def __init__(
        self, on_output: Callable[[str], object] | None, on_message: Callable[[str], object] | None
    ) -> None:
        self._output: list[str] = []
        self._messages: list[str] = []
        self._on_output = on_output or self._output.append
        self._on_message = on_message or self._messages.append

    def take(self, part: dict[str, Any]) -> None:
        for message in part["messages"]:
            self._on_message(message)
        if part["output"]:
            self._on_output(part["output"])

    def finish(self, last: dict[str, Any]) -> Finished:
        output = "".join(self._output)
        if last["error"] is not None:
            error = error_from_wire(last["error"])
            error.output, error.profile = output, last["profile"]
            raise error
        return Finished(output, self._messages, last["profile"])


def log_printed(procedure: str, text: str) -> None:
    """For the output of a stored procedure that nobody waits for. Python shows it by default."""
    import logging

    for line in text.splitlines():
        logging.getLogger("leapd.printed").warning("%s printed: %s", procedure, printable(line))


def printable(line: str) -> str:
    return line if line.isprintable() else ascii(line)[1:-1]
