"""The index of each attribute's distinct values, in ORDER BY's order.

An *entry* is an attribute, a value's *place*, and the value's number, as bytes. Places are coarse:
values that share one must be compared as they are. But a lower place is always a lower value.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from itertools import chain, repeat
from typing import Any

from leapclient import kinds
from leapd.store.model.identity import Bracket, Identity
from leapd.store.model.many import instant_of
from leapd.tasks.pieces import Pause, pieces

LONGEST_TEXT = 120
"""How many of a text's bytes its place has."""
_RANKS = [bytes([rank]) for rank in range(kinds.OTHERS + 1)]
_NUMBERS, _NAMES = _RANKS[kinds.NUMBERS], _RANKS[kinds.NAMES]
_REAL = struct.Struct(">d").pack
_AFTER_NAME = struct.Struct(">xI").pack
_OF_TIME, _OF_NUMBER = struct.Struct(">IBQI").pack, struct.Struct(">IBdI").pack
_INVERTED = bytes(range(255, -1, -1))


def place_of(value: Any) -> bytes:
    """A rank of leapclient/kinds.py, and then what sorts within it."""
    kind = type(value)
    if kind is str:
        if value[:1] == '"':
            from leaplang.query.rdf_terms import value_of

            if type(value := value_of(value)) is not str:
                return place_of(value)
        return _NAMES + _text(value[:LONGEST_TEXT].encode())
    if kind is int or kind is float or kind is Decimal:
        # Adding 0.0 takes the sign from -0.0.
        bits = _REAL(float(value) + 0.0)
        return _NUMBERS + (
            bits.translate(_INVERTED) if bits[0] > 127 else bytes([bits[0] | 128]) + bits[1:]
        )
    if kind is bool:
        return _RANKS[kinds.TRUTHS] + bytes([value])
    other = kinds.BY_TYPE.get(kind)
    if other is None:
        if isinstance(value, Bracket):
            return _RANKS[kinds.BRACKETS]
        return _RANKS[kinds.NAMELESS] + int(value.number).to_bytes(4)
    if other.rank == kinds.TIMES:
        return _RANKS[kinds.TIMES] + (kinds.instant(value) + 2**63).to_bytes(8)
    if other.rank == kinds.UUIDS:
        return _RANKS[kinds.UUIDS] + bytes(value.bytes)
    return _RANKS[other.rank] + (_text(value) if kind is bytes else b"")


def _text(content: bytes) -> bytes:
    """The zero ends it, so that a text comes before the longer ones that start with it."""
    return content[:LONGEST_TEXT].partition(b"\0")[0] + b"\0"


def entry_of(attribute: int, value: int, identity: Identity) -> bytes:
    return attribute.to_bytes(4) + place_of(identity) + value.to_bytes(4)


def entries_of(
    attribute: int,
    values: Iterable[int],
    identities: Callable[[list[int], Pause], list[Identity | None]],
    pause: Pause,
) -> Iterator[bytes]:
    """`identities` is a view's. A value that it lacks has no entry."""
    some = pieces(values, pause)
    return chain.from_iterable(_entries(attribute, each, identities(each, pause)) for each in some)


def _short_texts(identities: list[Any]) -> list[bytes] | None:
    """Their UTF-8, if all are texts that go whole into their places."""
    if set(map(type, identities)) != {str} or max(map(len, identities)) > LONGEST_TEXT:
        return None
    joined = "\0".join(identities).encode()
    texts = joined.split(b"\0")
    if len(texts) > len(identities) or joined[:1] == b'"' or b'\0"' in joined:
        return None
    return texts if joined.isascii() or max(map(len, texts)) <= LONGEST_TEXT else None


def _entries(attribute: int, values: list[int], identities: list[Any]) -> list[bytes]:
    """As `entry_of`, but the usual kinds cost no call of a Python function."""
    before_name = attribute.to_bytes(4) + _NAMES
    if (texts := _short_texts(identities)) is not None:
        return list(map(b"".join, zip(repeat(before_name), texts, map(_AFTER_NAME, values))))
    return [
        b"".join((before_name, each.encode(), _AFTER_NAME(value)))
        if (kind := type(each)) is str
        and len(each) <= LONGEST_TEXT
        and each.isascii()
        and each >= "#"
        and "\0" not in each
        else _OF_TIME(attribute, kinds.TIMES, instant_of(each) + 2**63, value)
        if kind is datetime and each.tzinfo is None
        else _OF_NUMBER(attribute, kinds.NUMBERS, -each, value)
        if (kind is int or kind is float) and each > 0
        else entry_of(attribute, value, each)
        for value, each in zip(values, identities, strict=True)
        if each is not None
    ]
