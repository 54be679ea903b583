"""The async database in process, under asyncio and trio."""

import asyncio
import functools
import io
import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import anyio
import pytest

import leapd
from leapclient import AccessDenied, ConnectionFailed, InvalidValue, NotFound, StorageError


def on_both_loops(test):
    @pytest.mark.parametrize("backend", ["asyncio", "trio"])
    def run(tmp_path, backend):
        anyio.run(functools.partial(test, tmp_path / "db"), backend=backend)

    return run


@on_both_loops
async def test_transactions_watches_and_claims_work_and_last(directory):
    async def work():
        async with db.claim("orders", atomic=True) as notice:
            await db.put(notice, {"state": "Shipped"})

    async with leapd.aopen(directory, exact_names=True) as db:
        async with db.watch("x | state OF x IS ANY") as changes, anyio.create_task_group() as group:
            group.start_soon(work)
            await db.cause("orders", "order 1")
            assert [(await anext(changes)).added for _ in range(2)] == [[], [("order 1",)]]
        assert await db.count("x | state OF x IS shipped") == 0
    with pytest.raises(ConnectionFailed, match="closed"):
        await db.has(1, 2, 3)
    with leapd.open(directory) as again:
        assert (again.get("order 1"), again.queues()) == ({"state": "Shipped"}, [])


@on_both_loops
async def test_a_snapshot_stays_while_another_task_writes(_):
    async def write():
        await began.wait()
        async with db.transaction():
            await db.make("n", 1, 1)
        written.set()

    began, written = anyio.Event(), anyio.Event()
    async with leapd.aopen() as db, anyio.create_task_group() as group:
        group.start_soon(write)
        async with db.transaction(readonly=True):
            began.set()
            await written.wait()
            assert await db.triples().first() is None
        assert await db.triples().one() == ("n", 1, 1)


@on_both_loops
async def test_endless_work_leaves_the_loop_free_and_can_be_cancelled(_):
    text = "w, x, y, z | n OF w IS 0 AND n OF x IS 0 AND n OF y IS 0 AND n OF z IS 0"
    text += " AND (w + x + y + z < 0)"
    async with leapd.aopen() as db:
        await db.make_many(("n", n, 0) for n in range(1000))
        for endless in lambda: db.run("BEGIN WHILE TRUE DO END"), lambda: db.count(text):
            with anyio.move_on_after(0.05) as scope:
                await endless()
            assert scope.cancelled_caught and await db.make("done", await db.new(), 1)


@on_both_loops
async def test_a_cancelled_block_undoes_its_work_and_frees_the_directory(directory):
    with anyio.CancelScope() as scope:
        async with leapd.aopen(directory) as db:
            await db.cause("orders", 1)
            async with db.claim("orders", atomic=True):
                await db.make("n", 1, 1)
                scope.cancel()
                await anyio.sleep_forever()
    with leapd.open(directory) as again:
        assert (again.has("n", 1, 1), again.interrogate("orders")) == (False, 1)


@on_both_loops
async def test_a_cancellation_at_any_moment_loses_no_notice_and_no_directory(directory):
    with leapd.open(directory) as db:
        for number in range(100):
            db.cause("orders", number)
    taken = []
    for moment in range(15):
        with anyio.move_on_after(moment * 0.001):
            async with leapd.aopen(directory) as db:
                while (notice := await db.interrogate("orders")) is not None:
                    taken.append(notice)
    with leapd.open(directory) as db:
        assert sorted([*taken, *iter(lambda: db.interrogate("orders"), None)]) == [*range(100)]


def test_asyncio_can_cancel_the_task_that_opened_it(tmp_path):
    async def hold(entered):
        async with leapd.aopen(tmp_path) as db, db.transaction():
            await db.make("n", 1, 1)
            entered.set()
            await asyncio.Future()

    async def main():
        task = asyncio.create_task(hold(entered := asyncio.Event()))
        await entered.wait()
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        async with leapd.aopen(tmp_path) as db:
            return await db.has("n", 1, 1)

    assert asyncio.run(main()) is False


@on_both_loops
async def test_it_takes_the_options_of_open_and_raises_its_errors(directory):
    for options, error in ({"readonly": True}, NotFound), ({"limits": {"no": 1}}, InvalidValue):
        with pytest.raises(error):
            async with leapd.aopen(directory, **options):
                pass
    leapd.open(directory).close()
    async with leapd.aopen(directory, readonly=True) as db:
        assert not await db.has(1, 2, 3)
        with pytest.raises(AccessDenied):
            await db.make(1, 2, 3)


@on_both_loops
async def test_files_are_read_and_written_off_the_loop(_):
    class Noting(io.BytesIO):
        def read(self, size):
            threads.add(threading.get_ident())
            return super().read(size)

        def write(self, data):
            threads.add(threading.get_ident())
            return super().write(data)

    threads = set()
    async with leapd.aopen() as db, leapd.aopen() as other:
        await db.make("n", 1, 1)
        await db.export(file := Noting(), "jsonl")
        assert (await other.load(Noting(file.getvalue()), format="jsonl")).new == 1
    assert threads and threading.get_ident() not in threads


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_child_of_a_fork_is_refused_and_harms_nothing(tmp_path):
    def child(db):
        with ThreadPoolExecutor() as pool, pytest.raises(StorageError, match="fork"):
            pool.submit(asyncio.run, db.has(1, 2, 3)).result()

    async def main():
        async with leapd.aopen(tmp_path) as db:
            process = multiprocessing.get_context("fork").Process(target=child, args=[db])
            process.start()
            process.join()
            return process.exitcode, await db.make(1, 2, 3)

    assert asyncio.run(main()) == (0, True)
