"""Shows the async client as a blocking one, so that one suite can hold both."""

import inspect
import queue
import threading
from concurrent.futures import Future
from contextlib import contextmanager

import trio

import leapclient


@contextmanager
def through_trio(target, **options):
    calls = queue.SimpleQueue()

    async def one_task():
        while call := await trio.to_thread.run_sync(calls.get):
            start, future = call
            try:
                result = start()
                future.set_result(await result if inspect.isawaitable(result) else result)
            except BaseException as error:
                future.set_exception(error)

    def run(start):
        calls.put((start, future := Future()))
        result = future.result()
        is_async = hasattr(result, "__aenter__") or hasattr(result, "__anext__")
        return Blocking(result, run) if is_async or hasattr(result, "make_many") else result

    thread = threading.Thread(target=trio.run, args=[one_task])
    thread.start()
    try:
        with Blocking(leapclient.aconnect(target, **options), run) as db:
            yield db
    finally:
        calls.put(None)
        thread.join()


class Blocking:
    def __init__(self, inner, run):
        self._inner = inner
        self._run = run

    def __getattr__(self, name):
        found = getattr(self._inner, "aclose" if name == "close" else name)
        if not callable(found):
            return found
        return lambda *args, **kwargs: self._run(lambda: found(*args, **kwargs))

    def __enter__(self):
        return self._run(self._inner.__aenter__)

    def __exit__(self, *failure):
        return self._run(lambda: self._inner.__aexit__(*failure))

    def __iter__(self):
        return self

    def __next__(self):
        try:
            return self._run(self._inner.__anext__)
        except StopAsyncIteration:
            raise StopIteration from None
