"""Moves a large commit or a snapshot to and from PostgreSQL, in compressed pieces.

An *upload* is the pieces of one such stream, and ends with an empty one. It counts for nothing
until a row of the log or the head names it.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

from leapd.cluster.dialling import Away
from leapd.cluster.postgres import Postgres

PIECE_BYTES = 2**20

# Only the last piece waits for the disk and the standby. A crash of the server may have dropped
# earlier ones, so it is stored only if they are all there.
_PUT_LAST = """
INSERT INTO pieces SELECT $1::bigint, $2::integer, '' FROM pieces WHERE upload = $1
HAVING count(*) = $2 RETURNING place
"""
_PUT_WITHOUT_WAIT = """
INSERT INTO pieces SELECT $1::bigint, $2::integer, $3::bytea
FROM set_config('synchronous_commit', 'off', true)
"""
_GET = "SELECT content FROM pieces WHERE upload = $1 AND place = $2"


class Uploads:
    """Numbers the uploads of one term. Those of a later term are all higher."""

    def __init__(self, term: int) -> None:
        self.has_waste = False
        """Whether one has been given up since the trimmer last removed pieces."""
        self._next = term << 32
        self._unfinished: set[int] = set()

    @property
    def first_unfinished(self) -> int:
        """An upload below this that nothing names is never going to be named."""
        return min(self._unfinished, default=self._next)

    def begin(self) -> int:
        self._unfinished.add(number := self._next)
        self._next += 1
        return number

    def finish(self, number: int | None, is_named: bool) -> None:
        if number is not None:
            self._unfinished.remove(number)
            self.has_waste |= not is_named


class Size(NamedTuple):
    plain: int
    compressed: int


def upload(postgres: Postgres, number: int, stream: Iterable[bytes]) -> Size:
    """When it returns, all of it is durable."""
    size = stored = places = 0
    for piece in _cut(stream, postgres):
        packed = postgres.aside(partial(zlib.compress, piece, 1))
        postgres.run(_PUT_WITHOUT_WAIT, number, places, packed, seconds=postgres.settings.lease * 4)
        size, stored, places = size + len(piece), stored + len(packed), places + 1
    if not postgres.run(_PUT_LAST, number, places, seconds=postgres.settings.lease * 4):
        raise Away("PostgreSQL has lost a part of what was being sent to it")
    return Size(size, stored)


def _cut(stream: Iterable[bytes], postgres: Postgres) -> Iterator[bytes]:
    piece = bytearray()
    for whole in stream:
        postgres.check()
        content = memoryview(whole)
        while content:
            room = PIECE_BYTES - len(piece)
            piece += content[:room]
            content = content[room:]
            if len(piece) == PIECE_BYTES:
                yield bytes(piece)
                piece.clear()
    if piece:
        yield bytes(piece)


def download(postgres: Postgres, number: int) -> Iterator[bytes]:
    for place in count():
        rows = postgres.run(_GET, number, place, seconds=postgres.settings.lease * 4)
        if not rows:
            raise Away("the log was trimmed of a commit or a snapshot while it was being read")
        if not rows[0][0]:
            return
        try:
            yield postgres.aside(partial(zlib.decompress, rows[0][0]))
        except zlib.error as error:
            raise Away(f"PostgreSQL has a damaged piece of upload {number}: {error}") from None
