"""How the console reaches its database: through a daemon, or else in its directory."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from typing import Any

import anyio

import leapclient
import leapd
from leapclient import AccessDenied, AsyncDatabase, ConnectionFailed, LimitExceeded

_SECONDS_TO_RECONNECT = 10
_SECONDS_BETWEEN_LOOKS = 0.25
_MOST_WATCHED_ROWS = 50_000

Opened = AbstractAsyncContextManager[AsyncDatabase]
NextChange = Callable[[float], Awaitable[None]]
"""Waits until a query's rows may have changed, and then for so many seconds of further changes."""


class Source(ABC):
    has_daemon: bool

    def __init__(self, target: str, exact_names: bool, is_readonly: bool) -> None:
        self.target = target
        self.is_readonly = is_readonly
        self._exact_names = exact_names

    @abstractmethod
    def reading(self, is_brief: bool = False) -> Opened:
        """Only brief calls share a connection, since one connection's requests run in order."""

    def writing(self) -> Opened:
        if self.is_readonly:
            raise AccessDenied("this console is read-only")
        return self._writing()

    @abstractmethod
    def _writing(self) -> Opened: ...

    @abstractmethod
    def watching(
        self, text: str, parameters: Mapping[str, Any], rows: int | None
    ) -> AbstractAsyncContextManager[NextChange]:
        """`rows` is how many the query has, unless they were too many to count."""


@asynccontextmanager
async def source_for(target: str, exact_names: bool, readonly: bool) -> AsyncIterator[Source]:
    async with AsyncExitStack() as opened:
        source: Source
        try:
            async with leapclient.aconnect(target) as db:
                readonly |= bool((await db.stats()).get("is_readonly"))
        except ConnectionFailed:
            if "://" in target:
                raise
            readonly |= not os.access(target, os.W_OK)
            source = await opened.enter_async_context(_Directory(target, exact_names, readonly))
        else:
            source = await opened.enter_async_context(_Served(target, exact_names, readonly))
        yield source


class _Served(Source):
    has_daemon = True

    async def __aenter__(self) -> _Served:
        self._opened = AsyncExitStack()
        self._shared = await self._opened.enter_async_context(self._writing())
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._opened.aclose()

    def reading(self, is_brief: bool = False) -> Opened:
        return _as_it_is(self._shared) if is_brief else self._writing()

    def _writing(self) -> Opened:
        return leapclient.aconnect(
            self.target, exact_names=self._exact_names, reconnect=_SECONDS_TO_RECONNECT
        )

    @asynccontextmanager
    async def watching(
        self, text: str, parameters: Mapping[str, Any], rows: int | None
    ) -> AsyncIterator[NextChange]:
        if rows is None or rows > _MOST_WATCHED_ROWS:
            raise LimitExceeded(
                f"a live answer may have {_MOST_WATCHED_ROWS:,} rows; add a LIMIT or a COUNT"
            )

        async def next_change(seconds: float) -> None:
            await anext(changes)
            with anyio.move_on_after(seconds):
                async for _ in changes:
                    pass

        async with self.reading() as db, db.watch(text, **parameters) as changes:
            yield next_change


class _Directory(Source):
    """It is open read-only, so other processes can go on writing. Each write opens it anew.

    If a daemon comes to serve it, that is asked instead, since only it knows of running jobs.
    """

    has_daemon = False

    async def __aenter__(self) -> _Directory:
        self._opened = AsyncExitStack()
        self._swapping = anyio.Lock()
        self._db: AsyncDatabase | None = None
        self._reads: set[anyio.Event] = set()
        async with self.reading():
            return self

    async def __aexit__(self, *_: object) -> None:
        await self._close()

    async def _open(self, readonly: bool) -> AsyncDatabase:
        opening = leapd.aopen(self.target, readonly=readonly, exact_names=self._exact_names)
        self._db = await self._opened.enter_async_context(opening)
        return self._db

    async def _close(self) -> None:
        self._db = None
        await self._opened.aclose()

    async def _daemon(self, entered: AsyncExitStack) -> AsyncDatabase | None:
        try:
            connecting = leapclient.aconnect(self.target, exact_names=self._exact_names)
            db = await entered.enter_async_context(connecting)
        except ConnectionFailed:
            db = None
        self.has_daemon = db is not None
        return db

    @asynccontextmanager
    async def reading(self, is_brief: bool = False) -> AsyncIterator[AsyncDatabase]:
        async with AsyncExitStack() as entered:
            db = await self._daemon(entered)
            yield await entered.enter_async_context(self._in_place()) if db is None else db

    @asynccontextmanager
    async def _in_place(self) -> AsyncIterator[AsyncDatabase]:
        async with self._swapping:
            db = self._db or await self._open(readonly=True)
            self._reads.add(ended := anyio.Event())
        try:
            yield db
        finally:
            self._reads.remove(ended)
            ended.set()

    @asynccontextmanager
    async def _writing(self) -> AsyncIterator[AsyncDatabase]:
        async with AsyncExitStack() as entered:
            if (db := await self._daemon(entered)) is None:
                # One process cannot have a directory open twice.
                await entered.enter_async_context(self._swapping)
                for ended in list(self._reads):
                    await ended.wait()
                await self._close()
                entered.push_async_callback(self._close)
                db = await self._open(readonly=False)
            yield db

    @asynccontextmanager
    async def watching(
        self, text: str, parameters: Mapping[str, Any], rows: int | None
    ) -> AsyncIterator[NextChange]:
        """A read-only opening is told of no commits, so this looks for them."""
        seen: float | None = None

        async def next_change(seconds: float) -> None:
            nonlocal seen
            await anyio.sleep(seconds)
            while True:
                async with self.reading() as db:
                    seen, before = (await db.stats())["commit"], seen
                if seen != before:
                    return
                await anyio.sleep(_SECONDS_BETWEEN_LOOKS)

        yield next_change


@asynccontextmanager
async def _as_it_is(db: AsyncDatabase) -> AsyncIterator[AsyncDatabase]:
    yield db
