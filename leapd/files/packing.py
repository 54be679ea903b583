"""Unpacks bzip2, xz and zip to temporary files. Gzip is quick enough to unpack at each reading."""

from __future__ import annotations

import io
import os
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import IO, TYPE_CHECKING, Any

from leapclient.errors import LoadError
from leapclient.formats import extension_of, format_of
from leapd.files.source import GZIP, File, Source, allowance_for, too_large
from leapd.files.spool import spool_for
from leapd.files.wording import listed

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

PACKINGS = {
    "bzip2": re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "zip": re.compile(rb"PK\x03\x04|PK\x05\x06"),
}
_UNPACKERS = {"bzip2": "bzcat", "xz": "xzcat", "zip": "unzip"}
_BYTES_IN_STEP = 2**20
_SHARE_OF_WORK = 0.2
_ABOUT_THE_OTHERS = re.compile(r"(?i)read_?me|licen[cs]e|copying|citation|notice")
_SHEETS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsx", "content.xml": "ods"}


class _Seekable(io.RawIOBase):
    def __init__(self, source: Source) -> None:
        self._source = source
        self._offset = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0, /) -> int:
        offset += (0, self._offset, self._source.file.size)[whence]
        if offset < 0:
            raise OSError("it is too short")
        self._offset = offset
        return offset

    def readinto(self, buffer: Any, /) -> int:
        file = self._source.file
        piece = file.read(self._offset, max(0, min(len(buffer), file.size - self._offset)))
        buffer[: len(piece)] = piece
        self._offset += len(piece)
        self._source.has_done(self._offset / (file.size + 1))
        return len(piece)


def packing_of(start: bytes) -> str | None:
    return next((name for name, mark in PACKINGS.items() if mark.match(start)), None)


def workbook_format(source: Source) -> str | None:
    """For a file that starts as a zip archive does."""
    if source.is_gzipped:
        return None
    with _archive(source) as archive:
        names = set(archive.namelist())
    return next((format_ for name, format_ in _SHEETS.items() if name in names), None)


def unpacked(source: Source, packing: str) -> Generator[File | None, None, None]:
    """Gives None after each step, and each file once it is whole. That lasts until the next."""
    if source.is_gzipped or source.file.allowance is not None:
        raise LoadError("this is packed twice; unpack it once", source.name)
    allowance = source.allowance
    source.begin_phase(_SHARE_OF_WORK)
    if packing == "zip":
        with _archive(source) as archive:
            yield from _members(source, archive)
        return
    import bz2
    import lzma

    opener: Any = bz2.open if packing == "bzip2" else lzma.open
    file = source.file._replace(allowance=allowance)
    yield from _copied(source, partial(opener, _Seekable(source)), packing, file, allowance)


def _archive(source: Source) -> ZipFile:
    from zipfile import BadZipFile, ZipFile

    try:
        return source.aside(lambda: ZipFile(_Seekable(source)), source.file.size)
    except (BadZipFile, OSError, ValueError, NotImplementedError):
        message = "the zip archive is cut off or damaged"
        if format_of(source.name) in _SHEETS.values():
            message = "the workbook is cut off or damaged; if it still opens, save the sheet as CSV"
        raise LoadError(message, source.name) from None
    finally:
        source.has_done(0)


def _members(source: Source, archive: ZipFile) -> Iterator[File | None]:
    members = _data_among(source, archive.infolist())
    # zipfile gives no more of a member than the size that is stated for it.
    total = sum(member.file_size for member in members)
    if total > source.allowance:
        raise LoadError(too_large(), source.name)
    left = total
    for member in members:
        name = f"{source.name}/{member.filename}"
        if member.flag_bits & 1:
            raise LoadError("this has a password; unpack it first", name)
        # With another method, zipfile unpacks each piece whole, however large it gets.
        if member.compress_type not in (0, 8):
            raise LoadError("this is not packed with deflate, as is usual; unpack it first", name)
        share = (member.file_size + 1) / (left + 1)
        left -= member.file_size
        allowance = allowance_for(member.compress_size, among=len(members))
        file = File(name, source.url, 0, source.file.read, allowance, share)
        source.begin_phase(_SHARE_OF_WORK * share)
        yield from _copied(source, partial(archive.open, member), "zip", file, member.file_size)


def _data_among(source: Source, members: list[ZipInfo]) -> list[ZipInfo]:
    files, data = [], []
    for member in members:
        source.check()
        name = os.path.basename(member.filename)
        if name and not name.startswith(".") and "__MACOSX/" not in member.filename:
            files.append(member)
            is_data = format_of(name) or extension_of(name) in ("", "txt", "rdf", "owl")
            data += [member] if is_data and not _ABOUT_THE_OTHERS.match(name) else []
    if not files:
        source.note("the archive holds no files")
    if data and len(data) < len(files):
        chosen = set(data)
        source.note(f"left out {listed([m.filename for m in files if m not in chosen])}")
    return data or files


def _copied(
    source: Source, opener: Callable[[], IO[bytes]], packing: str, file: File, most: int
) -> Iterator[File | None]:
    from lzma import LZMAError
    from zipfile import BadZipFile

    with spool_for(file.name) as spool:
        try:
            with opener() as packed:
                while piece := source.aside(lambda: packed.read(_BYTES_IN_STEP), most):
                    spool.write(piece)
                    if spool.size > most:
                        raise LoadError(too_large(), file.name)
                    yield None
        except EOFError:
            rescue = f"{_UNPACKERS[packing]} unpacks what is there"
            raise LoadError(f"the {packing} file is cut off; {rescue}", file.name) from None
        except (
            OSError,
            ValueError,
            NotImplementedError,
            LZMAError,
            BadZipFile,
            zlib.error,
        ) as error:
            raise LoadError(f"the {packing} file is damaged: {error}", file.name) from None
        if spool.read(0, len(GZIP)) == GZIP:
            raise LoadError("this is packed twice; unpack it once", file.name)
        yield file._replace(size=spool.size, read=spool.read)
