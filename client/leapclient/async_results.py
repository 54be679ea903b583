"""Results that arrive in parts, for async callers.

Each sends its request at first use, so it may be awaited, entered, or iterated at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from leapclient import conversions, graphs
from leapclient.awaiting import complete
from leapclient.calls.call import Caller, Opening, documented_as, present
from leapclient.reading import RowReader
from leapclient.reports import Change
from leapclient.results import Changes, Rows
from leapclient.rows import Row, RowType
from leapclient.steps import Link, Reply
from leapclient.watching import ChangeReader

P = ParamSpec("P")
R = TypeVar("R")


def streamed(
    describe: Callable[Concatenate[Any, P], Opening], result: Callable[[Link, Opening], R]
) -> Callable[Concatenate[Any, P], R]:
    def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> R:
        return result(self._link, describe(self, *args, **kwargs))

    return present(method, describe, result)


class _Deferred(ABC):
    def __init__(self, link: Link, opening: Opening) -> None:
        self.columns: tuple[str, ...] = ()
        self.warnings: list[str] = []
        self._link = link
        self._opening: Opening | None = opening

    @abstractmethod
    def _open(self, reply: Reply, kind: RowType | None) -> None: ...

    @abstractmethod
    async def aclose(self) -> None: ...

    async def _started(self) -> Self:
        if self._opening is not None:
            operation, arguments, kind = self._opening
            self._open(await self._link.request(operation, arguments), kind)
            self._opening = None
        return self

    def __await__(self) -> Generator[Any, None, Self]:
        return self._started().__await__()

    def __aiter__(self) -> Self:
        return self

    async def __aenter__(self) -> Self:
        return await self._started()

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


class AsyncRows(RowReader, _Deferred):
    """As `Rows`, with `async for` and awaited conversions."""

    def __init__(self, link: Link, opening: Opening) -> None:
        _Deferred.__init__(self, link, opening)
        self._rows, self._later = iter(()), None

    def _open(self, reply: Reply, kind: RowType | None) -> None:
        RowReader.__init__(self, reply, kind)

    async def __anext__(self) -> Row:
        while (row := next(self._rows, None)) is None:
            if not await self._fetch():
                raise StopAsyncIteration
        return row

    @documented_as(Rows.one)
    async def one(self) -> Row:
        async with self:
            first = await anext(self, None)
            second = await anext(self, None)
            return self._only([row for row in (first, second) if row is not None])

    @documented_as(Rows.first)
    async def first(self) -> Row | None:
        async with self:
            return await anext(self, None)

    async def to_list(self) -> list[Row]:
        """Reads the remaining rows.

        Returns:
            A list of them.

        Raises:
            LeapError: The query failed.
        """
        rows = list(self._rows)
        while await self._fetch():
            rows.extend(self._rows)
        return rows

    @documented_as(Rows.to_dicts)
    async def to_dicts(self) -> list[dict[str, Any]]:
        rows = await self.to_list()
        return conversions.to_dicts(self.columns, rows)

    @documented_as(Rows.to_numpy)
    async def to_numpy(self) -> dict[str, Any]:
        unread = await self._unread()
        return conversions.to_numpy(self.columns, unread)

    @documented_as(Rows.to_pandas)
    async def to_pandas(self) -> Any:
        unread = await self._unread()
        return conversions.to_pandas(self.columns, unread)

    @documented_as(Rows.to_arrow)
    async def to_arrow(self) -> Any:
        unread = await self._unread()
        return conversions.to_arrow(self.columns, unread)

    async def _unread(self) -> conversions.Unread:
        await self._started()
        with self._in_parts() as unread:
            unread.rows.extend(await self.to_list())
        return unread

    @documented_as(Rows.to_networkx)
    async def to_networkx(self) -> Any:
        await self._started()
        graph = graphs.empty_graph(self.columns)
        return graphs.with_edges(graph, self.columns, await self.to_list())

    @documented_as(Rows.close)
    async def aclose(self) -> None:
        self._opening = None
        self._close()

    async def _fetch(self) -> bool:
        """Puts the next part's rows at hand, and tells whether there was such a part."""
        if self._opening is not None:
            await self._started()
            return True
        if self._later is None or (rows := await complete(self._later.next())) is None:
            return False
        self._rows = rows
        return True


class AsyncChanges(ChangeReader, _Deferred):
    """As `Changes`, with `async for`. A cancelled wait loses no change."""

    def __init__(self, link: Link, opening: Opening) -> None:
        _Deferred.__init__(self, link, opening)
        self._prepare(link, opening[1])

    async def __anext__(self) -> Change:
        await self._started()
        change = await complete(self._next(None))
        if change is None:
            raise StopAsyncIteration
        return change

    @documented_as(Changes.close)
    async def aclose(self) -> None:
        self._opening = None
        self._close()
