"""How triples lie in LMDB. Three hashed indices answer all eight forms of search:

    by attribute    (attribute, hash of object) → (object, value)
    by value        (value, attribute)          → object
    by object       object                      → (value, attribute)

Numbers are four bytes, big-endian, and each index keeps its entries as sorted duplicates.
"""

import struct
from typing import Any

INDICES = ("by-attribute", "by-value", "by-object")
IN_ORDER = b"in-order"
"""Its keys are the entries of model/order.py. Format 1 lacks it."""
BUCKETS = 64
MIX = 0x9E3779B1

one = struct.Struct(">I").pack
two = struct.Struct(">II").pack
bucket_key = struct.Struct(">IB").pack
unpack_two = struct.Struct(">II").unpack
number = int.from_bytes


def bucket(object_: Any) -> Any:
    """The top six bits of a multiplicative hash, of one number or of a column."""
    return (object_ * MIX & 0xFFFFFFFF) >> 26


def entries_of(attribute: int, object_: int, value: int) -> tuple[tuple[bytes, bytes], ...]:
    """A triple's key and entry in each index."""
    pair, single = two(value, attribute), one(object_)
    by_attribute = bucket_key(attribute, bucket(object_)), two(object_, value)
    return by_attribute, (pair, single), (single, pair)


def triple_of(index: int, key: bytes, entry: bytes) -> tuple[int, int, int]:
    if index == 0:
        return number(key[:4]), number(entry[:4]), number(entry[4:])
    pair, single = (key, entry) if index == 1 else (entry, key)
    return number(pair[4:]), number(single), number(pair[:4])
