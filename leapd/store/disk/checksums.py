"""The checksum at the end of each record in the data file, which LMDB itself does not have.

It covers the table's name and the key too. The triples and the table of names have none: they are
indices, which `check` compares with each other and with the items.
"""

import struct
from collections.abc import Iterable, Sequence
from io import SEEK_END, BytesIO
from itertools import repeat
from zlib import crc32

from leapd.store.model.backend import FORMAT_KEY, Table

SEEDS: dict[Table, int] = {
    table: crc32(table.value.encode()) for table in Table if table is not Table.LOOKUP
}
"""For each table whose records have checksums."""
# Any bytes followed by their own CRC-32, low byte first, have this CRC-32.
_WHOLE = 0x2144DF1C
_CHECKSUM = struct.Struct("<I").pack

Records = list[tuple[bytes, bytes]]


def is_exempt(table: Table, key: bytes) -> bool:
    """Every release must be able to read the format's number."""
    return key == FORMAT_KEY and table is Table.META


def sealed(table: Table, keys: Sequence[bytes], records: Sequence[bytes]) -> Iterable[bytes]:
    """The records with their checksums."""
    seed = SEEDS.get(table)
    if seed is None:
        return records
    sums = map(_CHECKSUM, map(crc32, records, map(crc32, keys, repeat(seed))))
    if table is Table.META:
        sums = map(lambda key, own: b"" if key == FORMAT_KEY else own, keys, sums)
    # Unlike `+`, a long join releases the GIL.
    return map(b"".join, zip(records, sums, strict=True))


def unsealed(table: Table, key: bytes, stored: bytes) -> bytes | None:
    """A record without its checksum, or None if it is damaged."""
    seed = SEEDS.get(table)
    if seed is not None and crc32(stored, crc32(key, seed)) == _WHOLE:
        return stored[:-4]
    return stored if seed is None or is_exempt(table, key) else None


def unsealed_in_place(table: Table, key: bytes, stored: BytesIO) -> bytes | None:
    """As `unsealed`, for a huge record. If only `stored` refers to it, it is not copied."""
    if crc32(stored.getvalue(), crc32(key, SEEDS[table])) != _WHOLE:
        return None
    stored.truncate(stored.seek(-4, SEEK_END))
    return stored.getvalue()


def whole_among(table: Table, stored: Records) -> Records:
    """`unsealed` for many, leaving out those that are damaged."""
    seed = SEEDS.get(table)
    if seed is None or table is Table.META:
        found = ((key, unsealed(table, key, record)) for key, record in stored)
        return [(key, record) for key, record in found if record is not None]
    return [(key, each[:-4]) for key, each in stored if crc32(each, crc32(key, seed)) == _WHOLE]


def describe_damage(table: Table, key: bytes) -> str:
    if table in (Table.ITEMS, Table.DATUMS):
        what = "name or value" if table is Table.ITEMS else "datum"
        return f"the {what} of item {int.from_bytes(key)} is damaged"
    shown = ascii(key)[1:61] if table in (Table.META, Table.PROGRAMS) else key.hex()
    return f"the record {shown} of the table {table.value} is damaged"
