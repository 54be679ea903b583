"""Async handlers, each slot a task of asyncio or trio."""

from contextlib import closing
from typing import Any

import anyio
import anyio.lowlevel

from leapclient.async_connection import AsyncLink
from leapclient.async_database import AsyncClaim, AsyncDatabase
from leapclient.awaiting import complete
from leapclient.calls.claims import Leased
from leapclient.errors import Timeout
from leapclient.remote_link import RemoteLink
from leapclient.steps import Link, Steps
from leapclient.workers.handlers import Handler
from leapclient.workers.shift import Shift
from leapclient.workers.slots import Outcome, Slot


class _TaskSlot(Slot):
    def __init__(self, shift: Shift, handler: Handler, db: AsyncDatabase, turn: anyio.Lock) -> None:
        super().__init__(shift, handler)
        self._turn = turn
        self._db = db
        self._whole = anyio.CancelScope()
        self._in_handler: anyio.CancelScope | None = None
        self._late: Timeout | None = None

    async def run(self) -> None:
        with self._whole:
            await complete(self.steps())

    async def _lease(self, arguments: list[Any]) -> AsyncClaim | None:
        part, held = await self._db._link.request("lease", arguments, True)
        return None if held is None else AsyncClaim(self._db, part, held)

    async def _in_turn(self, steps: Steps[Any]) -> Any:
        async with self._turn:
            return await complete(steps)

    async def _call(self, claim: AsyncClaim) -> Outcome:
        self._late, outcome = None, Outcome()
        with anyio.CancelScope() as self._in_handler:
            try:
                outcome = Outcome(await self.handler.function(claim))
            except KeyboardInterrupt:
                raise
            except BaseException as error:
                if type(error) is TypeError and "context manager protocol" in str(error):
                    error.add_note("in an async handler, write: async with claim.finish() as tx")
                outcome = Outcome(error=error)
        self._in_handler = None
        # A cancellation that is not the slot's came from something that the handler awaited.
        await anyio.lowlevel.checkpoint_if_cancelled()
        if self._late is not None and outcome.error is not None:
            return Outcome(error=self._late.with_traceback(outcome.error.__traceback__))
        return outcome

    async def _sleep(self, seconds: float) -> None:
        await anyio.sleep(seconds)

    def _end_wait(self) -> None:
        self._whole.cancel()

    def _end_handler(self, claim: Leased, error: Timeout | None) -> None:
        if error is None and not self._whole.cancel_called:
            self._whole.cancel()
            self._let_go(claim, None)
        elif error is not None and self._in_handler is not None:
            self._late = error
            self._in_handler.cancel()


async def work_on_tasks(shift: Shift, db: AsyncDatabase) -> None:
    """Supervises the async handlers, until the shift has ended for them."""
    turns = {each: anyio.Lock(fast_acquire=True) for each in shift.handlers if each.is_async}
    slots = {
        _TaskSlot(shift, handler, db, turn)
        for handler, turn in turns.items()
        for _ in range(handler.settings.concurrency)
    }

    async def run(slot: _TaskSlot) -> None:
        try:
            await slot.run()
        except Exception as error:
            shift.cut_short(error)
        slots.remove(slot)
        if not slots:
            tasks.cancel_scope.cancel()

    async with anyio.create_task_group() as tasks:
        for slot in slots:
            tasks.start_soon(run, slot)
        while slots:
            await anyio.sleep(shift.tick)
            for slot in slots:
                slot.look_after()


def work_on_own_loop(shift: Shift, blocking: Link) -> None:
    """Runs the async handlers on a new loop of asyncio, given a blocking database's link."""

    async def work() -> None:
        link: Link
        if isinstance(blocking, RemoteLink):
            link = AsyncLink.unconnected(blocking.route)
        else:
            from leapclient.workers.threaded_link import ThreadedLink

            link = ThreadedLink(blocking)
        with closing(link):
            await work_on_tasks(shift, AsyncDatabase(link))

    try:
        anyio.run(work)
    except BaseException as error:
        shift.cut_short(error)
