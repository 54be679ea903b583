"""A Bloom filter of pairs of items. Most probes of a join fail, and it spares them a search."""

from __future__ import annotations

from leapd.store.model.lazy import Column, np

_FIRST, _SECOND, _AGAIN = 0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D
_MOST_BITS = 30


class BloomFilter:
    def __init__(self, pairs: int) -> None:
        """It is empty, and has room for about that many."""
        bits = min(pairs.bit_length() + 3, _MOST_BITS)
        self._marks = np.zeros(1 << bits, dtype=bool)
        self._shift = np.uint32(32 - bits)

    def add(self, keys: Column, targets: Column) -> None:
        hashes = _hashed(keys, targets)
        for each in (hashes, _rehashed(hashes)):
            self._marks[(each >> self._shift).astype(np.intp)] = True

    def hopeful_rows(self, keys: Column, targets: Column) -> Column:
        """The places of all the pairs that were added, and of a few others."""
        hashes = _hashed(keys, targets)
        rows = np.flatnonzero(self._marks.take(hashes >> self._shift))
        return rows.compress(self._marks.take(_rehashed(hashes.take(rows)) >> self._shift))


def _hashed(keys: Column, targets: Column) -> Column:
    hashes: Column = keys.astype(np.uint32, copy=False) * np.uint32(_FIRST)
    hashes ^= targets.astype(np.uint32, copy=False)
    hashes *= np.uint32(_SECOND)
    return hashes


def _rehashed(hashes: Column) -> Column:
    again: Column = (hashes ^ (hashes >> np.uint32(15))) * np.uint32(_AGAIN)
    return again
