"""Who is inside a transaction, and what the others see and wait for."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import Context, copy_context
from functools import partial

import anyio
import anyio.to_thread
import pytest

import leapclient
from leapclient import ANY, Database, Timeout, TransactionError, state


def on_a_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def test_a_block_is_entered_used_and_left_on_three_threads(shared):
    with ThreadPoolExecutor(1) as entering:
        block = shared.transaction()
        tx = entering.submit(Context().run, block.__enter__).result()
        assert isinstance(tx, Database) and on_a_thread(tx.make, "a", "b", "c")
        assert not entering.submit(Context().run, shared.has, "a", "b", "c").result()
        unrelated = entering.submit(Context().run, shared.make, "d", "e", "f")
        on_a_thread(block.__exit__, KeyError, KeyError(), None)
        assert unrelated.result()
    assert list(shared.triples()) == [("d", "e", "f")]


def test_a_handle_raises_once_its_block_has_ended(db):
    with db.transaction() as tx:
        tx.make("a", "b", "c")
        with tx.transaction() as inner, inner.pipeline() as batch:
            batch.make("d", "e", "f")
        with pytest.raises(TransactionError, match="has ended"):
            inner.has("a", "b", "c")
    with pytest.raises(TransactionError, match="has ended"):
        tx.make("g", "h", "i")
    assert len(list(db.triples())) == 2


def test_other_threads_read_past_an_open_transaction(shared):
    def read():
        with shared.pipeline() as batch:
            batch.has("n", 2, 2)
        with shared.watch("x | n OF x IS x") as changes:
            return batch.results, list(shared.triples()), changes.next().added, changes.next(0)

    shared.make("n", 1, 1)
    with shared.transaction():
        shared.make("n", 2, 2)
        assert on_a_thread(read) == ([False], [("n", 1, 1)], [(1,)], None)


def test_a_copy_of_the_context_is_inside_and_cannot_write_after_a_failure(shared):
    with pytest.raises(KeyError), shared.transaction():
        context = copy_context()
        assert on_a_thread(context.run, shared.make, "a", "b", "c") and shared.has("a", "b", "c")
        raise KeyError
    with pytest.raises(TransactionError, match="rolled back"):
        on_a_thread(context.run, shared.make, "d", "e", "f")
    assert not context.run(shared.has, ANY, ANY, ANY)


def test_the_main_thread_is_inside_its_block_in_any_context(scratch):
    with pytest.raises(KeyError), scratch.transaction():
        assert Context().run(scratch.make, "a", "b", "c")
        raise KeyError
    assert not scratch.has(ANY, ANY, ANY)


def test_a_thread_does_not_wait_for_ever_for_its_own_idle_block(scratch, monkeypatch):
    monkeypatch.setattr(state, "_IDLE_SECONDS", 0)

    def enter_and_lose_track():
        with scratch.transaction(), pytest.raises(TransactionError, match="as tx"):
            Context().run(scratch.make, "a", "b", "c")

    on_a_thread(enter_and_lose_track)


def test_more_requests_than_threads_all_get_their_transactions(shared):
    """As in FastAPI, where a dependency and its endpoint are two jobs for one pool."""

    def endpoint(tx):
        tx.set_datum("count", tx.datum("count") + 1)

    def request(n):
        block = shared.transaction()
        tx = pool.submit(Context().run, block.__enter__).result()
        if n % 4:
            pool.submit(Context().run, endpoint, tx).result()
        block.__exit__(*([None] * 3 if n % 2 == 0 else [KeyError, KeyError(), None]))

    shared.set_datum("count", 0)
    with ThreadPoolExecutor(2) as pool, ThreadPoolExecutor(20) as requests:
        list(requests.map(request, range(40)))
    assert shared.datum("count") == 10


@pytest.mark.parametrize("backend", ["asyncio", "trio"])
def test_a_request_gets_a_thread_while_a_full_pool_waits_for_its_transaction(shared, backend):
    """As in FastAPI, where a second dependency or the check of a result is one more job."""
    run = anyio.to_thread.run_sync

    async def request(n):
        block = shared.transaction()
        tx = await run(block.__enter__)
        count = await run(tx.datum, "count")
        await run(tx.set_datum, "count", count + 1)
        await run(block.__exit__, None, None, None, limiter=anyio.CapacityLimiter(1))
        await run(shared.make, "served", n, True)

    async def serve():
        pool = anyio.to_thread.current_default_thread_limiter()
        pool.total_tokens = 2
        async with anyio.create_task_group() as requests:
            for n in range(20):
                requests.start_soon(request, n)
        return pool.total_tokens

    shared.set_datum("count", 0)
    assert anyio.run(serve, backend=backend) == 2
    assert shared.datum("count") == shared.count("x | served OF x IS ANY") == 20


def test_the_end_of_a_block_wakes_only_the_thread_that_has_waited_longest():
    rules, woken = state.State(has_threads=True), []
    rules.line = {partial(woken.append, since): since for since in (2, 1, 3)}
    rules.enter(block := state.Block())
    rules.wake_next()
    assert woken == []
    rules.leave(block)
    state.step_out(block)
    rules.wake_next()
    assert woken == [1]
    rules.is_closed = True
    rules.wake_next()
    assert woken == [1, 2, 3]


def test_an_atomic_claim_is_left_on_another_thread(shared):
    shared.cause("work", 1)
    claim = shared.claim("work", atomic=True)
    shared.make("done", claim.__enter__(), True)
    on_a_thread(claim.__exit__, None, None, None)
    assert shared.has("done", 1, True)
    assert shared.queues() == []


def test_a_transaction_whose_body_still_awaits_a_thread_keeps_nobody_waiting(shared):
    first, second = shared.transaction(), shared.transaction()
    with ThreadPoolExecutor(1) as pool:
        early, late = (pool.submit(Context().run, b.__enter__).result() for b in (first, second))
    late.make("a", "b", "c")
    second.__exit__(None, None, None)
    assert early.erase("a", "b", "c") == 1
    first.__exit__(KeyError, KeyError(), None)
    assert shared.has("a", "b", "c")


def test_a_wait_for_another_threads_transaction_obeys_its_timeout(daemon):
    def claim():
        with db.claim("jobs", timeout=0.01) as notice:
            return notice

    with daemon.connect() as db, db.transaction():
        db._link._timeout = 0.01
        with pytest.raises(Timeout, match="another caller's transaction"):
            on_a_thread(db.make, "a", "b", "c")
        assert on_a_thread(db.interrogate, "jobs", 0.01) is on_a_thread(claim) is None
        db._link._timeout = None


def test_reads_wait_if_the_daemon_has_no_room_for_a_second_connection(start_daemon):
    with start_daemon("--max-connections", 1).connect() as db, ThreadPoolExecutor(1) as pool:
        with db.transaction():
            db.make("a", "b", "c")
            reading = pool.submit(db.has, "a", "b", "c")
            with pytest.raises(TimeoutError):
                reading.result(0.2)
        assert reading.result()


def test_the_tasks_of_a_failed_block_store_nothing_afterwards(daemon):
    async def main():
        entered, failed = asyncio.Event(), asyncio.Event()

        async def in_inner_block():
            with suppress(TransactionError):
                async with db.transaction():
                    entered.set()
                    await failed.wait()
                    await db.make("inner", 1, 1)
            await db.make("after inner", 1, 1)

        async def beside():
            await failed.wait()
            async with db.transaction():
                await db.make("beside", 1, 1)

        async with leapclient.aconnect(daemon.directory) as db:
            with suppress(KeyError):
                async with db.transaction():
                    await db.make("outer", 1, 1)
                    tasks = asyncio.gather(in_inner_block(), beside(), return_exceptions=True)
                    await entered.wait()
                    raise KeyError
            failed.set()
            assert [type(each) for each in await tasks] == [TransactionError] * 2
            await db.make("kept", 1, 1)
            return await db.triples().to_list()

    assert asyncio.run(main()) == [("kept", 1, 1)]
