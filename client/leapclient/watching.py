"""How the parts of a watch become changes, for blocking and async callers alike.

A link that reconnects starts a lost watch again. The rows that it then opens with are compared with
those that the caller has been given, and the difference is the next change.
"""

from functools import partial
from time import monotonic
from typing import Any

from leapclient import wire
from leapclient.errors import ConnectionFailed
from leapclient.forks import FORKED_RESULT
from leapclient.held_rows import HeldRows
from leapclient.patience import NothingCame, Patience, seconds_of
from leapclient.query_warnings import log_warnings
from leapclient.remote_link import RemoteLink
from leapclient.reports import Change
from leapclient.rows import Row, RowType, row_type, rows_of_cells
from leapclient.steps import Link, Reply, Steps, Stream, next_part

_COMMIT, _CONTINUES = 4, 5
"""Places in a part, which a daemon of the first release does not send."""


class _Resumption:
    """What it takes to go on after a lost connection."""

    def __init__(self, link: RemoteLink[Any], arguments: list[Any]) -> None:
        self.link = link
        self.arguments = arguments
        self.held = HeldRows()
        self.is_due = False
        self.patience: Patience | None = None
        """That of the wait for a daemon, for `close` to end."""


class ChangeReader:
    """The state of a standing query."""

    _stream: Stream | None = None
    _first: Change | None = None
    _resumption: _Resumption | None = None

    def _prepare(self, link: Link, arguments: list[Any]) -> None:
        if isinstance(link, RemoteLink) and link.route.resumes:
            self._resumption = _Resumption(link, arguments)

    def _open(self, reply: Reply, kind: RowType | None) -> None:
        part, self._stream = reply
        self.columns: tuple[str, ...] = tuple(part[0])
        self.warnings: list[str] = part[1]
        log_warnings(part[1])
        self._kind = kind or row_type(self.columns)
        self._first = self._change_of(part)
        if (resumption := self._resumption) is not None:
            # The caller may go on to change a list that it gave as a parameter.
            resumption.arguments = wire.copy_of(resumption.arguments)
            resumption.held.update(resumption.held.counts_after(*self._first))

    def _next(self, timeout: float | None) -> Steps[Change | None]:
        if self._first is not None:
            first, self._first = self._first, None
            return first
        end, resumption = monotonic() + seconds_of(timeout), self._resumption
        while (stream := self._stream) is not None:
            change, last = None, False
            try:
                if resumption is not None and resumption.is_due:
                    change = yield from self._resume(resumption, seconds_of(timeout))
                else:
                    change, last = yield from self._receive(stream, timeout)
            except NothingCame:
                break
            # An empty part may answer an earlier wait, which was interrupted and had less time.
            if change is not None or last:
                return change
            if (left := end - monotonic()) <= 0 and not (resumption and resumption.is_due):
                break
            timeout = None if timeout is None else max(left, 0)
        return None

    def _receive(self, stream: Stream, timeout: float | None) -> Steps[tuple[Change | None, bool]]:
        resumption = self._resumption
        stream.request(timeout)
        try:
            part, last = yield partial(stream.receive, True)
        except ConnectionFailed as failure:
            if resumption is None or failure.message == FORKED_RESULT:
                raise
            resumption.is_due = True
            return None, False
        change = None if part is None else self._change_of(part)
        counts = resumption.held.counts_after(*change) if resumption and change else {}
        stream.accept()
        if resumption is not None:
            resumption.held.update(counts)
        return change, last

    def _resume(self, resumption: _Resumption, seconds: float) -> Steps[Change | None]:
        """Starts the watch again. If this is cut short, the next call does it all anew."""
        link, held = resumption.link, resumption.held
        patience = resumption.patience = link.patience_to_resume(seconds)
        part, stream = yield partial(link.request, "watch", resumption.arguments, patience=patience)
        if stream is None:
            raise NothingCame
        try:
            rows: list[Row] = self._change_of(part).added
            while part[_CONTINUES:] == [True]:
                try:
                    part, _ = yield from next_part(stream, waits=False)
                except ConnectionFailed:
                    return None
                rows += self._change_of(part).added
            change = Change(*held.difference_to(rows), commit=_commit_of(part))
            counts = held.counts_after(*change)
            if self._stream is None:
                return None
            self._stream, stream, resumption.is_due = stream, self._stream, False
            held.update(counts)
        finally:
            stream.close()
        return change if any(change) else None

    def _change_of(self, part: list[Any]) -> Change:
        kind, width = self._kind, len(self.columns)
        added, removed = (list(rows_of_cells(kind, width, cells)) for cells in part[2:4])
        return Change(added, removed, commit=_commit_of(part))

    def _close(self) -> None:
        stream, self._stream, self._first = self._stream, None, None
        resumption, self._resumption = self._resumption, None
        if resumption is not None and resumption.patience is not None:
            resumption.patience.give_up()
        if stream is not None:
            stream.close()


def _commit_of(part: list[Any]) -> int | None:
    return int(part[_COMMIT]) if len(part) > _COMMIT else None
