"""The records of a commit's items and names. One dict of millions would be slow to grow."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain

from leapd.store.model.identity import Identity, to_record
from leapd.tasks.freeing import LARGE, free_gradually


class ItemRecords(Mapping[bytes, bytes | None]):
    """Each record is made when it is asked for."""

    def __init__(self, items: Mapping[int, Identity | None]) -> None:
        self._items = items

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[bytes]:
        return (item.to_bytes(4) for item in self._items)

    def __getitem__(self, key: bytes) -> bytes | None:
        identity = self._items[int.from_bytes(key)]
        return None if identity is None else to_record(identity)


class SplitRecords(Mapping[bytes, bytes | None]):
    """For keys that are hashes. Each goes in the part that `key[0] & mask` gives."""

    def __init__(self, size: int) -> None:
        self.mask = 0xFF if size > LARGE else 0
        self.parts: list[dict[bytes, bytes | None]] = [{} for _ in range(self.mask + 1)]
        if self.mask:
            free_gradually(self.parts)

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def __iter__(self) -> Iterator[bytes]:
        return chain.from_iterable(self.parts)

    def __getitem__(self, key: bytes) -> bytes | None:
        return self.parts[key[0] & self.mask][key]
