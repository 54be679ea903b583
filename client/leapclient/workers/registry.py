"""The public face of the workers: handlers are declared here, and run from here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from leapclient.database import Database
from leapclient.errors import InvalidValue, TransactionError
from leapclient.handles import HandleLink
from leapclient.workers import running
from leapclient.workers.handlers import Handler, Reaction, Settings, checked_seconds, checked_types
from leapclient.workers.shift import Shift

if TYPE_CHECKING:
    from leapclient.async_database import AsyncDatabase

F = TypeVar("F", bound=Callable[..., Any])


class Workers:
    """Functions that handle notices. Declare them with `on` and `when`, and then `run` them.

    A handler takes a Claim, or if it is async an AsyncClaim. Its lease is renewed while it works.
    When it returns, the notice is finished unless `claim.finish()` has done that, and the result
    answers `ask`. If it raises, the failure is logged to "leapclient.workers", and the notice comes
    again after a back-off. DoNotRetry sets the notice aside at once.
    """

    def __init__(self) -> None:
        self._handlers: list[Handler] = []
        self._shifts: list[Shift] = []
        self._stops_next_run = False

    def on(
        self,
        type: str | Sequence[str],
        *,
        attempts: int = 8,
        backoff: tuple[float, float] | None = (1, 300),
        lease: float = 30,
        concurrency: int = 1,
        timeout: float | None = None,
    ) -> Callable[[F], F]:
        """Declares the handler of an event type.

        Args:
            type: The name of the event type, or a list of names.
            attempts: After so many failures the notice is set aside.
            backoff: The first and the longest wait after a failure, in seconds. The wait doubles
                each time, give or take a quarter. With None the notice is ready again at once.
            lease: If this process is silent for so many seconds, the notice goes to another.
            concurrency: How many notices it handles at once, each on a thread or a task.
            timeout: After so many seconds an attempt fails. An async handler is cancelled. A plain
                one runs on, but can no longer finish the notice.

        Returns:
            A decorator, which gives the function back as it is.

        Raises:
            InvalidValue: A setting is out of range, the type has a handler already, or the
                function does not take one argument.
        """
        types = checked_types(type)
        settings = Settings(attempts, backoff, lease, concurrency, timeout)

        def declare(function: F) -> F:
            self._add(Handler(function, types, settings))
            return function

        return declare

    def when(
        self,
        query: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        on: str = "added",
        name: str | None = None,
        attempts: int = 8,
        backoff: tuple[float, float] | None = (1, 300),
        lease: float = 30,
        concurrency: int = 1,
        timeout: float | None = None,
    ) -> Callable[[F], F]:
        """Declares a handler for each row that a query gains. The notice is the row, as a dict.

        The reaction is defined when the workers run or drain, and stays until `unreact`.
        `attempts`, `backoff`, `lease`, `concurrency` and `timeout` are as for the method `on`.

        Args:
            query: The query.
            parameters: The values of its `$parameters`.
            on: "added", or "removed" for the rows that it loses.
            name: That of the reaction and of its event type. Default: the function's.

        Returns:
            A decorator, which gives the function back as it is.

        Raises:
            InvalidValue: As for the method `on`, or the function has no name.
        """
        if not isinstance(query, str):
            raise InvalidValue(
                f'the query must be text, as in @workers.when("…"), not {query!r:.80}'
            )
        if on not in ("added", "removed"):
            raise InvalidValue(f'on must be "added" or "removed", not {on!r:.80}')
        if not isinstance(parameters, Mapping | None):
            raise InvalidValue(f"parameters must be a dict, not {parameters!r:.80}")
        reaction = Reaction(query, dict(parameters or {}), on)
        settings = Settings(attempts, backoff, lease, concurrency, timeout)

        def declare(function: F) -> F:
            named = getattr(function, "__name__", "<lambda>") if name is None else name
            if named == "<lambda>" or not isinstance(named, str):
                raise InvalidValue("a reaction needs a name: use def, or pass text as name=")
            self._add(Handler(function, (named,), settings, reaction))
            return function

        return declare

    def _add(self, handler: Handler) -> None:
        for other in self._handlers:
            for shared in set(other.types) & set(handler.types):
                raise InvalidValue(
                    f"the event type {shared!r} has the handler {other.name} already, "
                    f"so it cannot have {handler.name} too"
                )
        self._handlers.append(handler)

    def run(self, db: Database, *, grace: float = 30) -> None:
        """Handles notices until `stop` is called or the database is closed.

        On the main thread, SIGTERM and Ctrl-C stop it too, and a second signal ends the grace time.
        It waits for a lost daemon however long that takes.

        Args:
            db: From `connect` or `leapd.open`.
            grace: After a stop, how many seconds the handlers have to finish their notices. The
                rest go back to their queues, and no failure counts.

        Raises:
            InvalidValue: There are no handlers.
            QueryError: The query of a reaction is malformed.
            AccessDenied: The access is read-only, or the token is no longer valid.
            TransactionError: A transaction is open.
        """
        with self._shift(db, False, False, grace) as shift:
            running.work(shift, db)

    def drain(self, db: Database, *, grace: float = 30) -> int:
        """Handles notices until none is ready and no handler is at work.

        A notice that waits for its delay or its back-off stays in its queue. `db` and `grace` are
        as for `run`. On the main thread SIGTERM stops it, and has its usual effect afterwards.

        Returns:
            How many notices were finished.

        Raises:
            LeapError: As for `run`, or the database could not be reached.
        """
        with self._shift(db, False, True, grace) as shift:
            running.work(shift, db)
        return shift.finished

    async def arun(self, db: "AsyncDatabase", *, grace: float = 30) -> None:
        """`run` in the caller's loop of asyncio or trio, with the same `grace` and errors.

        `db` is from `aconnect` or `leapd.aopen`. It leaves signals alone. To cancel it is to stop
        it with no grace time.
        """
        with self._shift(db, True, False, grace) as shift:
            await running.work_in_loop(shift, db)

    async def adrain(self, db: "AsyncDatabase", *, grace: float = 30) -> int:
        """`drain` in the caller's loop, with the same errors. `db` and `grace` are as for `arun`.

        Returns:
            How many notices were finished.
        """
        with self._shift(db, True, True, grace) as shift:
            await running.work_in_loop(shift, db)
        return shift.finished

    def stop(self) -> None:
        """Has the workers take no more notices, and end once those in hand are finished.

        It does not wait, and any thread or handler may call it. If they are not running, the next
        `run` or `arun` ends at once.
        """
        self._stops_next_run = True
        for shift in self._shifts.copy():
            self._stops_next_run = False
            shift.stop()

    @contextmanager
    def _shift(self, db: Any, is_async: bool, is_drain: bool, grace: float) -> Iterator[Shift]:
        if not hasattr(db, "lease") or isinstance(db, Database) == is_async:
            raise InvalidValue(
                "run and drain take a database from connect or leapd.open, and arun and adrain "
                f"one from aconnect or leapd.aopen; this is {db!r:.80}"
            )
        if not self._handlers:
            raise InvalidValue("these workers have no handlers; declare one with @workers.on(TYPE)")
        if isinstance(db._link, HandleLink) or db._link.state.is_inside():
            raise TransactionError("workers cannot run in a transaction")
        grace = checked_seconds("grace", grace)
        shift = Shift(self._handlers.copy(), db._link.state, is_drain, grace)
        self._shifts.append(shift)
        try:
            if self._stops_next_run and not is_drain:
                self._stops_next_run = False
                shift.stop()
            yield shift
        finally:
            self._shifts.remove(shift)
        if shift.failure is not None:
            raise shift.failure
