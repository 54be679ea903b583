"""The keys, records and hashes of many items at once, as identity.py gives them for one.

The usual kinds cost no call of a Python function, which would be most of a load's time.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable
from datetime import datetime
from typing import Any
from zlib import crc32

from leapclient.kinds import DATETIME
from leapd.store.model.identity import Key, hash_of, to_record

OWN_KEYS = frozenset((str, int))
"""The types whose values are their own keys."""
_EPOCH = datetime(1970, 1, 1)
_MOST_JOINED = 2**20

as_key = struct.Struct(">I").pack
"""An item's number or a hash, as the key of a table."""
_INTEGER, _REAL = struct.Struct(">cq").pack, struct.Struct(">cd").pack


def instant_of(time: datetime) -> int:
    """`kinds.instant` of a time with no zone. To divide a timedelta takes longer."""
    since = time - _EPOCH
    return (since.days * 86_400 + since.seconds) * 1_000_000 + since.microseconds


def records_of(identities: Iterable[Any]) -> list[Any]:
    """None stays None."""
    identities = list(identities)
    if (joined := _joined(identities, "\0s")) is not None:
        return f"s{joined}".encode().split(b"\0")
    return [
        b"s" + each.encode()
        if (kind := type(each)) is str
        else _INTEGER(DATETIME.tag, instant_of(each))
        if kind is datetime and each.tzinfo is None
        else _INTEGER(b"i", each)
        if kind is int
        else _REAL(b"r", each)
        if kind is float
        else None
        if each is None
        else to_record(each)
        for each in identities
    ]


def keys_of(constants: list[Any]) -> list[Key]:
    """It may give the same list."""
    kinds = set(map(type, constants))
    if kinds <= OWN_KEYS:
        return constants
    if kinds.isdisjoint(OWN_KEYS):
        return records_of(constants)
    records = iter(records_of([each for each in constants if type(each) not in OWN_KEYS]))
    return [each if type(each) in OWN_KEYS else next(records) for each in constants]


def _joined(names: list[Any], separator: str) -> str | None:
    """None unless all are short names without a NUL. Those are quicker to encode as one."""
    if set(map(type, names)) != {str} or sum(map(len, names)) > _MOST_JOINED:
        return None
    joined = separator.join(names)
    return joined if joined.count("\0") < len(names) else None


def hashes_of(keys: Iterable[Any]) -> list[int]:
    keys = list(keys)
    if (joined := _joined(keys, "\0")) is not None and joined.isascii():
        return list(map(crc32, joined.lower().encode().split(b"\0")))
    return [
        crc32(key.lower().encode())
        if type(key) is str and key.isascii()
        else crc32(key)
        if type(key) is bytes
        else int.from_bytes(hash_of(key))
        for key in keys
    ]
