"""A file for libraries to write to, which passes on whatever it gets."""

import io
from collections.abc import Callable
from typing import Any


class Sink(io.RawIOBase):
    def __init__(self, write: Callable[[bytes], object]) -> None:
        self._write = write

    def writable(self) -> bool:
        return True

    def write(self, content: Any, /) -> int:
        self._write(piece := bytes(content))
        return len(piece)
