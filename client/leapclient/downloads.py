"""Where an export is written."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from leapclient.errors import InvalidValue, StorageError
from leapclient.uploads import File, format_of, name_of


def export_format(file: File, given: str | None) -> str:
    return given or format_of(name_of(file)) or "jsonl"


@contextmanager
def writing(file: File) -> Iterator[Callable[[bytes], object]]:
    """Gives a function that writes. A path is replaced only after the last write succeeds."""
    if not isinstance(file, str | os.PathLike):
        if hasattr(file, "encoding") or not hasattr(file, "write"):
            raise InvalidValue("export needs a path, or a file that is open for writing bytes")
        yield file.write
        return
    try:
        with ExitStack() as opened:
            output = opened.enter_context(_replacing(os.fspath(file)))
            if not name_of(file).lower().endswith(".gz"):
                yield output.write
                return
            from gzip import GzipFile

            yield opened.enter_context(GzipFile("", "wb", 6, output)).write
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StorageError(f"cannot be written: {error.strerror or error}", name_of(file)) from None


@contextmanager
def _replacing(path: str) -> Iterator[IO[bytes]]:
    exists = os.path.exists(path)
    # A pipe, a device or a link such as /dev/stdout must stay what it is.
    if os.path.islink(path) or (exists and not os.path.isfile(path)):
        with open(path, "wb") as output:
            yield output
        return
    unfinished = os.path.join(os.path.dirname(path), f".leap-export-{os.urandom(6).hex()}")
    try:
        with open(unfinished, "xb") as output:
            if exists:
                os.chmod(unfinished, os.stat(path).st_mode & 0o777)
            yield output
        os.replace(unfinished, path)
    finally:
        with suppress(FileNotFoundError):
            os.remove(unfinished)
