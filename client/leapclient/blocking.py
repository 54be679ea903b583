"""Drives the steps of a call by blocking, and makes blocking methods of described calls."""

import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from leapclient.calls.call import Call, Caller, present, result_type
from leapclient.state import START, Block, NotBegun
from leapclient.steps import Give, Gives, Link, Steps, as_raised

P = ParamSpec("P")
T = TypeVar("T")


def advance(steps: Generator[Any, Any, Any], error: BaseException | None = None) -> Any:
    """Takes steps up to the next Give, and returns that, or else the call's result."""
    try:
        step = next(steps) if error is None else steps.throw(error)
        while type(step) is not Give:
            try:
                outcome = step()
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


def complete(steps: Steps[T]) -> T:
    try:
        result: T = advance(steps)
    except RuntimeError as error:
        if (original := as_raised(error)) is error:
            raise
    else:
        return result
    raise original


class Within(Generic[T]):
    """Runs a call up to its Give on entry, and the rest on exit.

    Close the steps afterwards, since Ctrl-C may come just as `__exit__` begins.
    """

    def __init__(self, steps: Gives[T]) -> None:
        self._steps = steps

    def __enter__(self) -> T:
        given: Give[T] = advance(self._steps)
        return given.value

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        advance(self._steps, error)


def begin_late(link: Link, late: NotBegun) -> None:
    block: Block = late.args[0]
    link.hold(block, START, block)
    if block.stage == "begin" and block.thread == threading.get_ident():
        try:
            link.request("begin", block.beginning, False, block)
        except BaseException:
            block.has_failed = True
            raise
        finally:
            block.stage = "open" if block.stage == "begin" else block.stage


def supply_from_thread(link: Link, job: str, read: Callable[[], str]) -> None:
    def send() -> None:
        text = ""
        try:
            text = read()
        finally:
            link.post("input", [job, text])

    # Other processes of the job may print while one of them waits for a line.
    threading.Thread(target=send, daemon=True).start()


def single(describe: Callable[Concatenate[Any, P], Call[T]]) -> Callable[Concatenate[Any, P], T]:
    def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> T:
        call = describe(self, *args, **kwargs)
        payload: T = self._link.request(call.operation, call.arguments, call.waits)[0]
        return payload if call.read is None else call.read(payload)

    return present(method, describe, result_type(describe))


def stepped(describe: Callable[Concatenate[Any, P], Steps[T]]) -> Callable[Concatenate[Any, P], T]:
    def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return complete(describe(self, *args, **kwargs))

    return present(method, describe, result_type(describe))


def entered(
    describe: Callable[Concatenate[Any, P], Gives[T]],
) -> Callable[Concatenate[Any, P], AbstractContextManager[T]]:
    @contextmanager
    def within(start: Callable[[], Gives[T]]) -> Iterator[T]:
        with closing(start()) as steps, Within(steps) as value:
            yield value

    def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> AbstractContextManager[T]:
        start = partial(describe, self, *args, **kwargs)
        # This only checks the arguments. As a decorator, it needs new steps for each use.
        start()
        return within(start)

    return present(method, describe, result_type(describe, AbstractContextManager))


def iterated(
    describe: Callable[Concatenate[Any, P], Gives[T]],
) -> Callable[Concatenate[Any, P], Iterator[T]]:
    def values(steps: Gives[T]) -> Iterator[T]:
        with closing(steps):
            while (given := advance(steps)) is not None:
                yield given.value

    def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        return values(describe(self, *args, **kwargs))

    return present(method, describe, result_type(describe, Iterator))
