"""What an item is, how that is stored, and the keys under which it is found."""

from __future__ import annotations

import struct
from collections.abc import Hashable, Iterable
from typing import NamedTuple, TypeGuard
from zlib import crc32

from leapclient import kinds
from leapclient.values import Item, Scalar
from leapd.store.model.backend import Numbers


class Bracket(NamedTuple):
    parts: Numbers
    name: str | None = None


Identity = Scalar | Item | Bracket
"""A name, a value that is its own datum, a nameless item, or a bracketed triple.

A document is a plain dict. Nobody may change it, so callers are given copies.
"""

Key = Hashable
"""A name, an int, a bracketed triple's parts, or the record of any other value."""

LONG_RECORD = 2**16
"""Documents of so many bytes in all take a millisecond or two to decode or to copy."""

_INTEGER, _REAL, _PARTS = struct.Struct(">q"), struct.Struct(">d"), struct.Struct(">III")
_KINDS = {kind.tag: kind for kind in kinds.KINDS}


def is_own_datum(identity: object) -> bool:
    """Such an item is always there, whether it is stored or not, and can have no name."""
    return isinstance(identity, int | float) or type(identity) in kinds.BY_TYPE


def is_constant(identity: object) -> TypeGuard[Scalar]:
    return isinstance(identity, str) or is_own_datum(identity)


def key_of(constant: Scalar) -> Key:
    # As dict keys, 1, 1.0 and True would be one.
    return constant if type(constant) is str or type(constant) is int else to_record(constant)


def keys_of(identity: Identity | None) -> tuple[Key, ...]:
    if type(identity) is str or type(identity) is int:
        return (identity,)
    if isinstance(identity, Bracket):
        return (identity.parts,) if identity.name is None else (identity.parts, identity.name)
    return () if identity is None or isinstance(identity, Item) else (key_of(identity),)


def name_of(identity: Identity | None) -> str | None:
    if isinstance(identity, Bracket):
        return identity.name
    return identity if isinstance(identity, str) else None


def hash_of(key: Key) -> bytes:
    """Names that differ only in case hash alike, so that a bare identifier finds them all."""
    if isinstance(key, str):
        content = key.casefold().encode(errors="surrogatepass")
    elif isinstance(key, bytes):
        content = key
    elif isinstance(key, int):
        content = (key % 2**64).to_bytes(8)
    else:
        content = _PARTS.pack(*key)  # type: ignore[misc]
    return crc32(content).to_bytes(4)


def to_record(identity: Identity) -> bytes:
    if isinstance(identity, str):
        return b"s" + identity.encode()
    if (kind := kinds.BY_TYPE.get(type(identity))) is not None:
        return kind.tag + kind.content(identity)
    if isinstance(identity, bool):
        return b"T" if identity else b"F"
    if isinstance(identity, int):
        return b"i" + _INTEGER.pack(identity)
    if isinstance(identity, float):
        return b"r" + _REAL.pack(identity)
    if isinstance(identity, Item):
        return b"n"
    assert isinstance(identity, Bracket)
    name = b"" if identity.name is None else to_record(identity.name)
    return b"b" + _PARTS.pack(*identity.parts) + name


def is_constant_record(record: bytes) -> bool:
    """Whether it is that of a name, or of a value that is its own datum."""
    return record[:1] not in (b"n", b"b")


def names_among(records: Iterable[tuple[bytes, bytes]]) -> list[tuple[int, str]]:
    """The numbers and names of the named items among some records. Faster than `from_record`."""
    number = int.from_bytes
    return [(number(key), record[1:].decode()) for key, record in records if record[:1] == b"s"]


def from_record(number: int, record: bytes) -> Identity:
    match tag := record[:1]:
        case b"s":
            return record[1:].decode()
        case _ if tag in _KINDS:
            value: Scalar = _KINDS[tag].from_content(record[1:])
            return value
        case b"i":
            return int.from_bytes(record[1:], signed=True)
        case b"n":
            return Item(number)
        case b"r":
            return float(_REAL.unpack_from(record, 1)[0])
        case b"b":
            name = record[2 + _PARTS.size :].decode() if len(record) > 1 + _PARTS.size else None
            return Bracket(_PARTS.unpack_from(record, 1), name)
        case b"T" | b"F":
            return record == b"T"
    raise ValueError(f"no kind of item has the tag {tag!r}")
