"""A whole shift: its reactions are defined, and both kinds of handler work side by side.

Handlers of the database's own kind use it. The others get a second link to the same place.
"""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from typing import Any

from leapclient.blocking import complete
from leapclient.blocking_connection import BlockingLink
from leapclient.database import Database
from leapclient.errors import LeapError, LimitExceeded
from leapclient.steps import Steps
from leapclient.transcript import printable
from leapclient.workers.shift import Shift, log
from leapclient.workers.slots import SECONDS_AFTER_TROUBLE, SECONDS_TO_LEAVE
from leapclient.workers.threads import work_on_threads


def work(shift: Shift, db: Database) -> None:
    complete(_define_reactions(shift, db, time.sleep))
    with _stopped_by_signals(shift):
        _announce(shift)
        loop = None
        if any(handler.is_async for handler in shift.handlers):
            from leapclient.workers.tasks import work_on_own_loop

            loop = _started(partial(work_on_own_loop, shift, db._link))
        try:
            work_on_threads(shift, db)
            while loop is not None and loop.is_alive() and not shift.is_over:
                loop.join(shift.tick)
        finally:
            shift.cut_short()
            if loop is not None:
                loop.join(SECONDS_TO_LEAVE)


async def work_in_loop(shift: Shift, db: Any) -> None:
    import anyio

    from leapclient import awaiting
    from leapclient.workers.tasks import work_on_tasks

    def work_beside() -> None:
        try:
            with Database(BlockingLink(db._link.route, None, connects=False)) as blocking:
                work_on_threads(shift, blocking)
        except BaseException as error:
            shift.cut_short(error)

    await awaiting.complete(_define_reactions(shift, db, anyio.sleep))
    _announce(shift)
    supervisor = None if all(each.is_async for each in shift.handlers) else _started(work_beside)
    try:
        await work_on_tasks(shift, db)
        while supervisor is not None and supervisor.is_alive():
            await anyio.sleep(shift.tick)
    finally:
        shift.cut_short()
        with anyio.CancelScope(shield=True):
            while supervisor is not None and supervisor.is_alive():
                await anyio.sleep(shift.tick)


def _started(function: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=copy_context().run, args=[function], name="leap", daemon=True)
    thread.start()
    return thread


def _define_reactions(shift: Shift, db: Any, sleep: Callable[[float], Any]) -> Steps[None]:
    """To define one again does nothing, so it is safe to repeat after any trouble."""
    for handler in shift.handlers:
        while handler.reaction is not None and not shift.is_stopping:
            query, parameters, on = handler.reaction
            try:
                yield partial(db.react, handler.types[0], query, parameters, on=on)
                break
            except LeapError as error:
                error.notes += (f"in the reaction {handler.types[0]}",)
                if isinstance(error, LimitExceeded):
                    raise
                shift.note_trouble(error)
            yield partial(sleep, 0 if shift.is_stopping else SECONDS_AFTER_TROUBLE)


def _announce(shift: Shift) -> None:
    if not (shift.is_drain or shift.is_stopping):
        types = ", ".join(each for handler in shift.handlers for each in handler.types)
        log.info("working on %s", printable(types))


@contextmanager
def _stopped_by_signals(shift: Shift) -> Iterator[None]:
    """A drain's caller does not expect to be stopped, so it gets SIGTERM after all."""

    def stop(number: int, _: object) -> None:
        received.append(number)
        (shift.cut_short if received[1:] else shift.stop)()

    received: list[int] = []
    numbers = [signal.SIGTERM] if shift.is_drain else [signal.SIGTERM, signal.SIGINT]
    listens = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, stop) for number in numbers if listens}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if received and shift.is_drain:
            signal.raise_signal(signal.SIGTERM)
