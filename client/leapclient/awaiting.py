"""Drives the steps of a call by awaiting, and makes async methods of described calls."""

from collections.abc import AsyncIterator, Callable, Coroutine, Generator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, closing
from functools import partial
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from leapclient.calls.call import Call, Caller, present, result_type
from leapclient.steps import Give, Gives, Steps

P = ParamSpec("P")
T = TypeVar("T")


async def advance(steps: Generator[Any, Any, Any], error: BaseException | None = None) -> Any:
    """Takes steps up to the next Give, and returns that, or else the call's result."""
    try:
        step = next(steps) if error is None else steps.throw(error)
        while type(step) is not Give:
            try:
                outcome = await step()
            except BaseException as failure:
                step = steps.throw(failure)
            else:
                step = steps.send(outcome)
    except StopIteration as end:
        return end.value
    except BaseException:
        # Ctrl-C may have come between two steps, with the call's clean-up still to do.
        steps.close()
        raise
    finally:
        error = None
    return step


async def complete(steps: Steps[T]) -> T:
    result: T = await advance(steps)
    return result


class Within(Generic[T]):
    """Runs a call up to its Give on entry, and the rest on exit."""

    def __init__(self, steps: Gives[T]) -> None:
        self._steps = steps

    async def __aenter__(self) -> T:
        given: Give[T] = await advance(self._steps)
        return given.value

    async def __aexit__(self, _: object, error: BaseException | None, __: object) -> None:
        await advance(self._steps, error)


def single(
    describe: Callable[Concatenate[Any, P], Call[T]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    async def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> T:
        call = describe(self, *args, **kwargs)
        payload: T = (await self._link.request(call.operation, call.arguments, call.waits))[0]
        return payload if call.read is None else call.read(payload)

    return present(method, describe, result_type(describe))


def stepped(
    describe: Callable[Concatenate[Any, P], Steps[T]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    async def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await complete(describe(self, *args, **kwargs))

    return present(method, describe, result_type(describe))


def entered(
    describe: Callable[Concatenate[Any, P], Gives[T]],
) -> Callable[Concatenate[Any, P], AbstractAsyncContextManager[T]]:
    @asynccontextmanager
    async def within(start: Callable[[], Gives[T]]) -> AsyncIterator[T]:
        async with Within(start()) as value:
            yield value

    def method(
        self: Caller, /, *args: P.args, **kwargs: P.kwargs
    ) -> AbstractAsyncContextManager[T]:
        start = partial(describe, self, *args, **kwargs)
        # This only checks the arguments. As a decorator, it needs new steps for each use.
        start()
        return within(start)

    return present(method, describe, result_type(describe, AbstractAsyncContextManager))


def iterated(
    describe: Callable[Concatenate[Any, P], Gives[T]],
) -> Callable[Concatenate[Any, P], AsyncIterator[T]]:
    async def values(steps: Gives[T]) -> AsyncIterator[T]:
        with closing(steps):
            while (given := await advance(steps)) is not None:
                yield given.value

    def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> AsyncIterator[T]:
        return values(describe(self, *args, **kwargs))

    return present(method, describe, result_type(describe, AsyncIterator))
