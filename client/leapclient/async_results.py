"""Results that arrive in parts, for async callers.

Each starts its request at first use, so it may be awaited, entered, or iterated at once.
"""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Generator, Iterator
from typing import Any, Self

from leapclient import conversions
from leapclient.async_connection import AsyncReply, AsyncStream
from leapclient.reports import Change
from leapclient.results import change_of_part
from leapclient.rows import Row, RowType, row_type, rows_of_part


class _Result:
    def __init__(self, start: Callable[[], Awaitable[AsyncReply]]) -> None:
        self.columns: tuple[str, ...] = ()
        self.warnings: list[str] = []
        self._start: Callable[[], Awaitable[AsyncReply]] | None = start
        self._stream: AsyncStream | None = None
        self._first: list[Any] | None = None

    async def _started(self) -> Self:
        if self._start is not None:
            part, self._stream = await self._start()
            self.columns, self.warnings = tuple(part[0]), part[1]
            self._start, self._first = None, part
        return self

    def __await__(self) -> Generator[Any, None, Self]:
        return self._started().__await__()

    def __aiter__(self) -> Self:
        return self

    async def aclose(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._start = self._stream = self._first = None

    async def __aenter__(self) -> Self:
        return await self._started()

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


class AsyncRows(_Result):
    """As `Rows`, with `async for` and awaited conversions."""

    def __init__(
        self, start: Callable[[], Awaitable[AsyncReply]], kind: RowType | None = None
    ) -> None:
        super().__init__(start)
        self._kind = kind
        self._table: list[Any] = []
        self._rows: Iterator[Row] = iter(())

    async def __anext__(self) -> Row:
        while (row := next(self._rows, None)) is None:
            if not await self._advance():
                raise StopAsyncIteration
        return row

    async def to_list(self) -> list[Row]:
        rows = list(self._rows)
        while await self._advance():
            rows.extend(self._rows)
        return rows

    async def to_dicts(self) -> list[dict[str, Any]]:
        rows = await self.to_list()
        return conversions.to_dicts(self.columns, rows)

    async def to_numpy(self) -> dict[str, Any]:
        rows = await self.to_list()
        return conversions.to_numpy(self.columns, rows)

    async def to_pandas(self) -> Any:
        rows = await self.to_list()
        return conversions.to_pandas(self.columns, rows)

    async def _advance(self) -> bool:
        await self._started()
        part, self._first = self._first, None
        if part is None and self._stream is not None:
            part, _ = await self._stream.receive()
        if part is None:
            return False
        if self._stream is not None:
            # The daemon finds the next part while the caller reads this one.
            self._stream.request()
        self._rows = rows_of_part(self._kind or row_type(self.columns), part, self._table)
        return True


class AsyncChanges(_Result):
    """As `Changes`, with `async for`. A cancelled wait loses no change."""

    async def __anext__(self) -> Change:
        await self._started()
        part, self._first = self._first, None
        if part is None and self._stream is not None:
            part, _ = await self._stream.receive()
        if part is None:
            raise StopAsyncIteration
        return change_of_part(part)
