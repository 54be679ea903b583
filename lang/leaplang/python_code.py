"""Python's own `compile`, which can neither pause nor share the interpreter with a thread.

So long code is compiled by a second Python.
"""

from __future__ import annotations

import ast
import functools
import marshal
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from types import CodeType
from typing import IO, Any

Source = str | ast.Module | ast.Expression

MOST_PARTS = 80_000
"""Nodes, fields or characters that are compiled in this process. They take some tens of ms."""
_FIELDS_OF_A_NODE = 6
_LEAVES = frozenset([ast.Name, ast.Constant])
_PLAIN_FIELDS = {"ctx", "op", "ops", "attr", "name", "names", "arg", "conversion", "is_async"}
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
    waiting: list[tuple[Any, int, int]] = [(root, 1, 0)]
    nodes = 0
    pause()
    while waiting:
        node, line, column = waiting.pop()
        fields = node.__dict__
        if "lineno" in fields:
            line, column = fields["lineno"], fields["col_offset"]
        else:
            fields["lineno"], fields["col_offset"] = line, column
            if isinstance(node, ast.pattern):
                # Any other node's end is optional.
                node.end_lineno, node.end_col_offset = line, column
        for name in _inner_fields(node.__class__):
            value = fields.get(name)
            for inner in value if type(value) is list else (value,):
                nodes += 1
                if not nodes % 64:
                    pause()
                if type(inner) in _LEAVES and "lineno" not in inner.__dict__:
                    # Most nodes are these, so they are spared a turn.
                    inner.lineno, inner.col_offset = line, column
                elif inner is not None:
                    waiting.append((inner, line, column))
    return nodes * _FIELDS_OF_A_NODE


@functools.cache
def _inner_fields(kind: Any) -> tuple[str, ...]:
    """Those that may hold nodes which need a place."""
    return () if kind in _LEAVES else tuple(set(kind._fields) - _PLAIN_FIELDS)
