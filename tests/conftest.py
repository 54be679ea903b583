import gc
import os
import signal
from contextlib import ExitStack, nullcontext

import pytest

import leapd
from tests.blocking import through_trio
from tests.daemons import Daemon, forking

# In a shell's background Ctrl-C is ignored, and the commands that tests start would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
# Nothing here multiplies matrices, and the threads for that would double the cost of loading numpy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since a test often waits for a timer or the disk."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores + 1


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is loaded now stays to the end, so Python's collector need never visit it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        # As in the daemon: most objects are gone before a collection would have visited them.
        gc.set_threshold(20_000)
        gc.enable()


def pytest_collection_modifyitems(items):
    """The tests that ask for more time go first, so that none is left to run alone at the end."""
    items.sort(key=lambda item: item.get_closest_marker("timeout") is None)


@pytest.fixture(scope="session", autouse=True)
def _quick_starts():
    with nullcontext() if os.environ.get("LEAP_FRESH_STARTS") else forking():
        yield


@pytest.fixture
def scratch():
    with leapd.open() as db:
        yield db


@pytest.fixture
def start_daemon(tmp_path):
    """Starts daemons with options, and stops them after the test."""
    with ExitStack() as started:

        def start(*options, name="db", **environment):
            return started.enter_context(Daemon(tmp_path / name, *options, **environment))

        yield start


@pytest.fixture
def daemon(start_daemon):
    return start_daemon()


@pytest.fixture
def client(daemon):
    with daemon.connect() as db:
        yield db


@pytest.fixture(params=["embedded", "blocking", "trio"])
def db(request, tmp_path):
    """A new database through each of the three interfaces."""
    if request.param == "embedded":
        opened = leapd.open(tmp_path / "db")
    elif request.param == "blocking":
        opened = request.getfixturevalue("daemon").connect()
    else:
        opened = through_trio(request.getfixturevalue("daemon").directory)
    with opened as db:
        yield db
