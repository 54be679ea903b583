"""Python's own `compile`, which can neither pause nor share the interpreter with a thread.

So long code is compiled by a second Python.
"""

from __future__ import annotations

import ast
import marshal
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from types import CodeType
from typing import IO

Source = str | ast.Module | ast.Expression

MOST_PARTS = 80_000
"""Nodes, fields or characters that are compiled in this process. They take some tens of ms."""
_SECONDS_BETWEEN_LOOKS = 0.002
_OTHER_PYTHON = """
import gc, marshal, os, pickle, sys
gc.disable()
sys.setrecursionlimit(100_000)
sys.stdout.buffer.write(marshal.dumps(compile(*(given := pickle.load(sys.stdin.buffer)))))
sys.stdout.flush()
os._exit(0)
"""


def compiled(source: Source, name: str, size: int, pause: Callable[[], None]) -> CodeType:
    """`size` is the length of a text, or how many nodes and fields a tree has."""
    mode = "eval" if isinstance(source, ast.Expression) else "exec"
    # An application that embeds Python may give its own name as the executable.
    if size > MOST_PARTS and os.path.basename(sys.executable or "").startswith("python"):
        with suppress(OSError, RecursionError):
            if (code := _compiled_apart(source, name, mode, pause)) is not None:
                return code
    result: CodeType = compile(source, name, mode, dont_inherit=True)
    return result


def _compiled_apart(
    source: Source, name: str, mode: str, pause: Callable[[], None]
) -> CodeType | None:
    """None if that fails. If the fault is the source's, compiling it here will show it."""
    import pickle
    import subprocess
    import tempfile

    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as made:
        pickler = pickle.Pickler(_PausingFile(given, pause), pickle.HIGHEST_PROTOCOL)
        # A tree has no cycles, and a memo of millions of nodes would be slow to grow and to free.
        pickler.fast = True
        pickler.dump((source, name, mode))
        given.seek(0)
        command = [sys.executable, "-I", "-S", "-c", _OTHER_PYTHON]
        with subprocess.Popen(
            command, stdin=given, stdout=made, stderr=subprocess.DEVNULL
        ) as other:
            try:
                while other.poll() is None:
                    time.sleep(_SECONDS_BETWEEN_LOOKS)
                    pause()
            finally:
                other.kill()
        made.seek(0)
        content = made.read()
    code: CodeType | None = None if other.returncode or not content else marshal.loads(content)
    return code


class _PausingFile:
    def __init__(self, file: IO[bytes], pause: Callable[[], None]) -> None:
        self._file = file
        self._pause = pause

    def write(self, frame: bytes) -> None:
        """A pickler calls this for each 64 kB."""
        self._file.write(frame)
        self._pause()


def place_all(root: ast.AST, pause: Callable[[], None]) -> int:
    """Gives each node that has no place that of the node around it. Tells the tree's size."""
    placed = ast.expr, ast.stmt, ast.arg, ast.keyword, ast.excepthandler, ast.pattern
    waiting: list[tuple[ast.AST, int, int]] = [(root, 1, 0)]
    size = 0
    while waiting:
        node, line, column = waiting.pop()
        fields = vars(node)
        if "lineno" in fields:
            line, column = fields["lineno"], fields["col_offset"]
        elif isinstance(node, placed):
            fields.update(lineno=line, end_lineno=line, col_offset=column, end_col_offset=column)
        size += len(fields)
        if size % 256 < len(fields):
            pause()
        for value in fields.values():
            if type(value) is list:
                waiting += [(each, line, column) for each in value if isinstance(each, ast.AST)]
            elif isinstance(value, ast.AST) and value._fields:
                waiting.append((value, line, column))
    return size
