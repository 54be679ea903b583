import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import leapd
from leapclient import Workers


@pytest.fixture(params=["scratch", "directory", "daemon"])
def db(request, tmp_path):
    """A blocking database, which is what `run` and `drain` take."""
    if request.param == "daemon":
        yield request.getfixturevalue("client")
    else:
        with leapd.open(tmp_path / "db" if request.param == "directory" else None) as db:
            yield db


@pytest.fixture
def workers():
    return Workers()


@pytest.fixture
def running(workers):
    """Runs the workers on a thread, for the length of a block."""

    @contextmanager
    def run(db, **options):
        with ThreadPoolExecutor(1) as pool:
            done = pool.submit(workers.run, db, **options)
            try:
                yield done
            finally:
                workers.stop()
            done.result()

    return run


@pytest.fixture(params=["plain", "async"])
def styled(request):
    """Makes a handler of either kind from a function that does not block."""

    def style(function):
        async def handler(claim):
            await asyncio.sleep(0)
            return function(claim)

        handler.__name__ = function.__name__
        return function if request.param == "plain" else handler

    return style
