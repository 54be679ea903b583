"""Operations that load and export files."""

from __future__ import annotations

from collections.abc import Iterator
from time import monotonic
from typing import IO, Any

from leapclient.errors import ProtocolError, StorageError
from leapd.engine.session import Session
from leapd.engine.table import Kind, Stream, Timeout, operation

_SECONDS_BETWEEN_REPORTS = 0.1


class _Uploads:
    """Files on their way in. They have no names on disk, so a crash leaves nothing behind."""

    def __init__(self) -> None:
        self.spool: IO[bytes] | None = None
        self.names: list[str] = []
        self.sizes: list[int] = []

    def add(self, index: int, name: str, offset: int, piece: bytes) -> None:
        import tempfile

        if (index, offset) == (len(self.names), 0):
            self.names.append(name)
            self.sizes.append(0)
        elif not self.names or (index, offset) != (len(self.names) - 1, self.sizes[-1]):
            raise ProtocolError("the pieces of an upload must come in order, from file 0, offset 0")
        try:
            # One for all, or a load of many files would run out of descriptors.
            self.spool = self.spool or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            unwritten = memoryview(piece)
            while unwritten:
                unwritten = unwritten[self.spool.write(unwritten) :]
        except OSError as error:
            raise StorageError(
                f"cannot keep {name} in the temporary directory ($TMPDIR): {error.strerror}"
            ) from None
        self.sizes[-1] += len(piece)

    def release(self) -> None:
        if self.spool is not None:
            self.spool.close()


def _discard_uploads(session: Session) -> None:
    if (uploads := session.holdings.pop(_Uploads, None)) is not None:
        uploads.release()


@operation(Kind.WRITE)
def upload(session: Session, index: int, name: str, offset: int, piece: bytes) -> None:
    if index == offset == 0:
        _discard_uploads(session)
    uploads = session.holdings.setdefault(_Uploads, _Uploads())
    assert isinstance(uploads, _Uploads)
    try:
        uploads.add(index, name, offset, piece)
    except BaseException:
        _discard_uploads(session)
        raise


class _Load(Stream):
    """Each part is the share of the bytes that has been parsed. The last is the report."""

    def __init__(self, session: Session, uploads: _Uploads, options: dict[str, Any]) -> None:
        from leapd.files.graph import Graph

        self._session = session
        self._uploads = uploads
        self._graph = Graph()
        self._steps = self._parse(options)
        self._has_reported = False

    def _parse(self, options: dict[str, Any]) -> Iterator[float]:
        import io

        from leapd.files.loading import read_file

        spool = self._uploads.spool
        assert spool is not None
        spool.seek(0)
        for name, size in zip(self._uploads.names, self._uploads.sizes, strict=True):
            for _ in read_file(self._graph, name, io.BytesIO(spool.read(size)), options):
                yield 0

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        session = self._session
        if session.depth:
            # Within a transaction, this too is time for which a load may keep writers waiting.
            share = session.write(lambda _: self._parse_for_a_while(), is_load=True)
        else:
            share = self._parse_for_a_while()
        if share is None and self._has_reported:
            self._has_reported = False
            return 1.0, False
        if share is not None:
            self._has_reported = True
            return share, False
        self._uploads.release()
        read = len(self._graph)
        new = session.write(self._graph.store, is_load=True)
        group, session.unsettled = session.unsettled, None
        if group is not None:
            session.engine.store.writer.settle(group)
        return [read, new, self._graph.notes], True

    def _parse_for_a_while(self) -> float | None:
        until = monotonic() + _SECONDS_BETWEEN_REPORTS
        for share in self._steps:
            self._session.engine.tasks.check()
            if monotonic() > until:
                return share
        return None

    def close(self) -> None:
        self._uploads.release()


@operation(Kind.CONTROL)
def load(session: Session, options: dict[str, Any]) -> Stream:
    uploads = session.holdings.pop(_Uploads, None)
    if not isinstance(uploads, _Uploads):
        raise ProtocolError("load must follow the upload of at least one file")
    return _Load(session, uploads, options)
