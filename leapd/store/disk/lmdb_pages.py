"""Reads a damaged data file page by page, without LMDB, and goes on past what is unreadable.

It knows the pages of LMDB 0.9 on a 64-bit machine, in this machine's byte order.
"""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator

_PAGE = struct.Struct("=Q2xHH2x")
"""Its number, its kind, and where its list of nodes ends."""
_NODE = struct.Struct("=IHH")
"""The size of its data or the low bits of a child's number, its flags, and its key's size."""
_META = struct.Struct("=16xI20xI44x40xQ8xQ")
"""The magic number, the page size, the root of the main tree, and the transaction."""
_ROOT = struct.Struct("=40xQ")
_MAGIC = 0xBEEFC0DE
_EMPTY = 2**64 - 1
_BRANCH, _LEAF, _FIXED_LEAF = 0x01, 0x02, 0x22
_ON_OVERFLOW_PAGES, _IS_TREE, _HAS_DUPLICATES = 0x01, 0x02, 0x04
_PAGE_SIZES = (4096, 16384, 8192, 32768)
_DEEPEST = 32

Node = tuple[bytes, int, bytes]
"""A key, flags and data."""


class Pages:
    def __init__(self, descriptor: int) -> None:
        self.unreadable = 0
        """How many pages or nodes it has had to skip so far."""
        self._descriptor = descriptor
        self._file_size = os.fstat(descriptor).st_size
        self._size = _PAGE_SIZES[0]
        self._seen: set[int] = set()
        self._roots: dict[bytes, int] = {}
        # The older meta page is one checkpoint behind, and serves if the newer is damaged.
        metas = sorted(self._metas(), reverse=True)
        self.may_be_behind = len(metas) < 2
        for _, size, root in metas:
            self._size = size
            self._seen.clear()
            tables = [(key, data) for key, flags, data in self._nodes(root) if flags == _IS_TREE]
            self._roots = {key: _ROOT.unpack(db)[0] for key, db in tables if len(db) == _ROOT.size}
            if self._roots:
                break
            self.may_be_behind = True

    def _metas(self) -> Iterator[tuple[int, int, int]]:
        for offset in (0, *_PAGE_SIZES):
            data = self._read(offset, _META.size)
            if len(data) == _META.size:
                magic, size, root, transaction = _META.unpack(data)
                if magic == _MAGIC and size in _PAGE_SIZES and offset in (0, size):
                    yield transaction, size, root

    def _read(self, offset: int, size: int) -> bytes:
        try:
            fits = offset + size <= self._file_size
            return os.pread(self._descriptor, size, offset) if fits else b""
        except OSError:
            return b""

    def records(self, table: str) -> Iterator[tuple[bytes, bytes]]:
        return ((key, data) for key, _, data in self._nodes(self._root_of(table)))

    def duplicates(self, index: str, width: int) -> Iterator[tuple[bytes, bytes]]:
        """Each key with some of its entries, which have that width, run together."""
        for key, flags, data in self._nodes(self._root_of(index)):
            if flags == _HAS_DUPLICATES | _IS_TREE and len(data) == _ROOT.size:
                pages = list(self._leaves(_ROOT.unpack(data)[0], _FIXED_LEAF))
            elif flags == _HAS_DUPLICATES and len(data) >= _PAGE.size:
                pages = [data]
            elif not flags and len(data) == width:
                yield key, data
                continue
            else:
                self.unreadable += 1
                continue
            for page in pages:
                count = min(_count_in(page), (len(page) - _PAGE.size) // width)
                yield key, page[_PAGE.size : _PAGE.size + count * width]

    def stray_records(self) -> Iterator[tuple[bytes, bytes]]:
        """Those on leaves that no tree has led to. They are cut off by damage, or out of date."""
        for number in range(2, self._file_size // self._size):
            page = b"" if number in self._seen else self._page(number)
            if page and _PAGE.unpack_from(page)[1] == _LEAF:
                yield from ((key, data) for key, _, data in self._nodes_in(page))

    def _root_of(self, table: str) -> int:
        self.unreadable += table.encode() not in self._roots
        return self._roots.get(table.encode(), _EMPTY)

    def _page(self, number: int) -> bytes:
        page = self._read(number * self._size, self._size)
        return page if page and _PAGE.unpack_from(page)[0] == number else b""

    def _leaves(self, number: int, kind: int, depth: int = 0) -> Iterator[bytes]:
        if number == _EMPTY:
            return
        page = b"" if number in self._seen or depth > _DEEPEST else self._page(number)
        found = _PAGE.unpack_from(page)[1] if page else None
        if found not in (kind, _BRANCH):
            self.unreadable += 1
            return
        self._seen.add(number)
        if found == kind:
            yield page
            return
        for low, high, _, _ in self._headers_in(page):
            yield from self._leaves(high << 32 | low, kind, depth + 1)

    def _nodes(self, root: int) -> Iterator[Node]:
        for page in self._leaves(root, _LEAF):
            yield from self._nodes_in(page)

    def _headers_in(self, page: bytes) -> Iterator[tuple[int, int, int, int]]:
        """The fields of each node, and where its key starts."""
        count = min(_count_in(page), (len(page) - _PAGE.size) // 2)
        for offset in struct.unpack_from(f"={count}H", page, _PAGE.size):
            if _PAGE.size <= offset <= len(page) - _NODE.size:
                size, flags, key_size = _NODE.unpack_from(page, offset)
                yield size, flags, key_size, offset + _NODE.size
            else:
                self.unreadable += 1

    def _nodes_in(self, page: bytes) -> Iterator[Node]:
        for size, flags, key_size, start in self._headers_in(page):
            end = start + key_size
            if flags == _ON_OVERFLOW_PAGES:
                first = struct.unpack("=Q", page[end : end + 8].ljust(8, b"\xff"))[0]
                data = self._read(first * self._size + _PAGE.size, size)
            else:
                data = page[end : end + size]
            if len(data) == size:
                yield page[start:end], flags, data
            else:
                self.unreadable += 1


def _count_in(page: bytes) -> int:
    end: int = _PAGE.unpack_from(page)[2]
    return max(0, (end - _PAGE.size) // 2)
