"""Where an export is written."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from leapclient.errors import InvalidValue, StorageError
from leapclient.formats import EXPORTED, format_of, packing_of
from leapclient.uploads import File, name_of

# What is written in the second format is valid in the first.
_WRITTEN_AS = {"json": "jsonl", "nq": "nt", "trig": "ttl"}


def export_format(file: File, given: str | None) -> str:
    named = format_of(name_of(file)) or "jsonl"
    if given is None and named not in (*EXPORTED, *_WRITTEN_AS):
        raise InvalidValue(f"an export cannot be {named}; its formats are {', '.join(EXPORTED)}")
    return given or _WRITTEN_AS.get(named, named)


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
            yield _packing(name_of(file), output, opened).write
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StorageError(f"cannot be written: {error.strerror or error}", name_of(file)) from None


def _packing(name: str, output: IO[bytes], opened: ExitStack) -> Any:
    match packing_of(name):
        case "gz":
            from gzip import GzipFile

            return opened.enter_context(GzipFile("", "wb", 6, output))
        case "bz2":
            from bz2 import BZ2File

            return opened.enter_context(BZ2File(output, "wb"))
        case "xz":
            from lzma import LZMAFile

            return opened.enter_context(LZMAFile(output, "wb"))
        case "zip":
            from zipfile import ZIP_DEFLATED, ZipFile

            archive = opened.enter_context(ZipFile(output, "w", ZIP_DEFLATED))
            member = os.path.splitext(os.path.basename(name))[0]
            return opened.enter_context(archive.open(member, "w", force_zip64=True))
    return output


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
