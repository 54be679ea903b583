"""Operations that load and export files.

They import leapd.files only when called, since most sessions never need it.
"""

from __future__ import annotations

from collections.abc import Generator
from time import monotonic
from typing import TYPE_CHECKING, Any

from leapclient.errors import ProtocolError
from leapd.engine.session import Session
from leapd.engine.table import Kind, Stream, Timeout, operation
from leapd.engine.uploads import Uploads
from leapd.store.editing import declarations
from leapd.store.editing import prefixes as stored_prefixes
from leapd.store.views.pins import Pin

if TYPE_CHECKING:
    from leapd.files.exporting import Export
    from leapd.files.graph import Graph

_SECONDS_BETWEEN_REPORTS = 0.1
_BYTES_IN_PART = 2**18


@operation(Kind.WRITE)
def upload(
    session: Session, index: int, name: str, offset: int, piece: bytes, url: str | None = None
) -> None:
    """File 0 at offset 0 starts afresh."""
    uploads = session.holdings.pop(Uploads, None) or Uploads()
    if index == offset == 0:
        uploads.release()
        uploads = Uploads()
    assert isinstance(uploads, Uploads)
    try:
        uploads.add(index, name, offset, piece, url)
    except BaseException:
        uploads.release()
        raise
    session.holdings[Uploads] = uploads


class _Load(Stream):
    """Each part is the share of the parsing that is done. The last is the report."""

    def __init__(
        self, session: Session, uploads: Uploads, graph: Graph, steps: Generator[float, None, None]
    ) -> None:
        self._session = session
        self._uploads = uploads
        self._graph = graph
        self._steps = steps
        self._share = 0.0

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        session = self._session
        if session.depth:
            # Within a transaction, parsing too is exempt from the limit on keeping writers waiting.
            is_parsed = session.write(lambda _: self._parse_for_a_while(), is_load=True)
        else:
            is_parsed = self._parse_for_a_while()
        if not is_parsed:
            return self._share, False
        self._uploads.release()
        if 0 < self._share < 1:
            self._share = 1.0
            return self._share, False
        read = len(self._graph)
        new = session.write(self._graph.store, is_load=True)
        return [read, new, self._graph.notes], True

    def _parse_for_a_while(self) -> bool:
        until = monotonic() + _SECONDS_BETWEEN_REPORTS
        for share in self._steps:
            if monotonic() > until:
                self._share = share
                return False
        return True

    def close(self) -> None:
        self._steps.close()
        self._uploads.release()


@operation(Kind.CONTROL)
def load(session: Session, options: dict[str, Any]) -> Stream:
    from leapd.files.graph import Graph
    from leapd.files.loading import read_files
    from leapd.files.options import LoadOptions

    uploads = session.holdings.pop(Uploads, None)
    if not isinstance(uploads, Uploads):
        raise ProtocolError("load must follow the upload of at least one file")
    try:
        checked = LoadOptions.of(options)
        declared = declarations.read(session.view())
    except BaseException:
        uploads.release()
        raise
    graph = Graph()
    steps = read_files(uploads.files(), checked, declared, graph, session.engine.tasks)
    return _Load(session, uploads, graph, steps)


class _Export(Stream):
    """Each part is some bytes of the file, and the report so far."""

    def __init__(self, export: Export, pin: Pin) -> None:
        self._export = export
        self._pin = pin

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        export = self._export
        part = bytearray()
        while len(part) < _BYTES_IN_PART and (piece := next(export.pieces, None)) is not None:
            part += piece
        return [bytes(part), export.triples, export.notes], len(part) < _BYTES_IN_PART

    def close(self) -> None:
        self._pin.release()


@operation(Kind.READ)
def export(session: Session, format_: str, base: str | None = None) -> Stream:
    from leapd.files.exporting import Export

    session.refuse_in_transaction("an export")
    with session.pin() as view:
        started = Export(session.engine.scope_on(view), format_, base, session.engine.tasks)
        return _Export(started, session.engine.store.pins.pin(view, session))


@operation(Kind.READ)
def prefixes(session: Session) -> dict[str, str]:
    return stored_prefixes.read(session.view())
