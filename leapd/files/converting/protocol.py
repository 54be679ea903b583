"""What passes between a load and its child process, beside the input and the output."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import IO, Any, NamedTuple

PROGRESS = struct.Struct("d")
"""The report starts with the share that is done. JSON follows it at the end."""


class Job(NamedTuple):
    input: IO[bytes]
    output: IO[bytes]
    settings: dict[str, Any]
    tell_progress: Callable[[float], None]


class Refusal(Exception):
    """Its arguments are a message, and perhaps a line and a column."""
