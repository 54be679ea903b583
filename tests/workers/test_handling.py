import asyncio
import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import anyio
import pytest

import leapclient
import leapd
from leapclient import (
    ANY,
    AccessDenied,
    DoNotRetry,
    InvalidValue,
    QueryError,
    RunError,
    TransactionError,
)
from tests.waiting import until


def failures_in(caplog):
    return [record for record in caplog.records if record.levelname == "ERROR"]


def test_a_drain_follows_notices_from_handler_to_handler(db, workers):
    @workers.on("first", concurrency=3)
    def first(claim):
        doubled = claim.db.ask("double", claim.notice, timeout=None)
        with claim.finish() as tx:
            tx.cause("second", doubled)

    @workers.on("double")
    async def double(claim):
        return 2 * claim.notice

    @workers.on(["second", "other"], concurrency=3)
    async def second(claim):
        async with claim.finish() as tx:
            await tx.make("done", claim.notice, await claim.db.increment("count"))
            async with tx.pipeline() as batch:
                batch.has("done", claim.notice, ANY)
            assert batch.results == [True] and await tx.triples("done", claim.notice).one()

    for n in range(10):
        db.cause("first", n)
    db.cause("first", 99, delay=1000)
    assert workers.drain(db) == 30
    done = list(db.triples("done"))
    assert sorted(each.object for each in done) == list(range(0, 20, 2))
    assert sorted(each.value for each in done) == list(range(1, 11))
    assert db.queues() == [("first", 0, 0, 1, 0)]


def test_failures_are_logged_retried_and_set_aside(db, workers, styled, caplog):
    errors = {"exit": SystemExit(3), "stop": StopIteration(), "cancel": asyncio.CancelledError()}
    errors |= {"never": DoNotRetry("no such address"), "always": KeyError("k")}
    seen = []

    @workers.on("mail", attempts=3, backoff=None)
    @styled
    def send(claim):
        seen.append((claim.notice, claim.attempt))
        if claim.attempt == 1 or claim.notice == "always":
            raise errors[claim.notice]

    for name in errors:
        db.cause("mail", name)
    assert workers.drain(db) == 3
    counts = {"exit": 2, "stop": 2, "cancel": 2, "never": 1, "always": 3}
    assert sorted(seen) == sorted((k, n + 1) for k in counts for n in range(counts[k]))
    assert sorted(db.set_aside("mail")) == [
        ("always", 3, "KeyError: 'k'"),
        ("never", 1, "DoNotRetry: no such address"),
    ]
    assert len(failures_in(caplog)) == 7 and "raise errors[claim.notice]" in caplog.text
    assert "send failed on 'always' of mail, in attempt 3 of 3" in caplog.text


def test_a_failed_notice_waits_for_its_back_off_and_its_writes_are_undone(db, workers):
    @workers.on("mail", backoff=(1000, 1000))
    def send(claim):
        with claim.finish() as tx:
            tx.make("sent", claim.notice, True)
            raise OSError

    db.cause("mail", 1)
    assert workers.drain(db) == 0
    assert db.queues() == [("mail", 0, 0, 1, 0)] and not db.has("sent", ANY, ANY)


def test_the_result_answers_ask(db, workers, styled, running):
    @workers.on("square")
    @styled
    def square(claim):
        return {0: object(), -1: [{1: 1}]}.get(claim.notice, {"square": claim.notice**2})

    with running(db):
        assert db.ask("square", 7) == {"square": 49}
        with pytest.raises(RunError, match="not an item"):
            db.ask("square", 0)
        with pytest.raises(RunError, match="the keys of a dict must be text"):
            db.ask("square", -1)
    db.cause("square", 1)
    assert db.interrogate("square") == 1


def test_handlers_work_side_by_side_past_their_lease_and_hold_no_writer(db, workers, running):
    arrived, go_on, attempts = threading.Barrier(5), threading.Event(), []

    @workers.on("plain", concurrency=2, lease=0.5)
    def plain(claim):
        attempts.append(claim.attempt)
        arrived.wait()
        go_on.wait()

    @workers.on("async", concurrency=2, lease=0.5)
    async def awaited(claim):
        await asyncio.to_thread(plain, claim)

    for n in range(3):
        db.cause("plain", n)
        db.cause("async", n)
    with running(db) as done:
        arrived.wait()
        db.make("written", "meanwhile", True)
        time.sleep(0.8)
        assert db.queues() == [("async", 1, 2, 0, 0), ("plain", 1, 2, 0, 0)]
        workers.stop()
        go_on.set()
        done.result()
    assert db.queues() == [("async", 1, 0, 0, 0), ("plain", 1, 0, 0, 0)] and attempts == [1] * 4


def test_a_handler_past_its_time_limit_fails_and_can_commit_nothing(db, workers, caplog):
    go_on, refused = threading.Event(), []

    @workers.on("plain", timeout=0.2, attempts=1)
    def plain(claim):
        try:
            if claim.notice == "before":
                go_on.wait()
            with claim.finish() as tx:
                tx.make("done", claim.notice, True)
                go_on.wait()
        except TransactionError:
            refused.append(claim.notice)

    @workers.on("async", timeout=0.2, attempts=1)
    async def awaited(claim):
        if claim.notice == "before":
            await claim.db.interrogate("never", None)
        async with claim.finish() as tx:
            await tx.make("done", claim.notice, True)
            await asyncio.Event().wait()

    for kind in ("plain", "async"):
        db.cause(kind, "before")
        db.cause(kind, "inside")
        assert workers.drain(db) == 0
        errors = [each.error for each in db.set_aside(kind)]
        assert errors == ["Timeout: the handler took more than 0.2 seconds"] * 2
    go_on.set()
    until(lambda: len(refused) == 2)
    assert not db.has("done", ANY, ANY)
    assert "go_on.wait()" in caplog.text and "await asyncio.Event().wait()" in caplog.text


def test_a_block_that_was_given_up_cannot_write_through_the_database_either(db, workers):
    go_on, refused = threading.Event(), []

    @workers.on("jobs", timeout=0.2, attempts=1)
    def late(claim):
        with pytest.raises(TransactionError), claim.finish():
            go_on.wait()
            for _ in range(2):
                with pytest.raises(TransactionError):
                    claim.db.make("done", "inside", True)
        refused.append(claim.db.make("done", "afterwards", True))

    db.cause("jobs", 1)
    assert workers.drain(db) == 0
    go_on.set()
    until(lambda: refused or db.has("done", "inside", ANY))
    assert [each.object for each in db.triples("done")] == ["afterwards"]


def test_a_rollback_around_finish_leaves_the_notice_unfinished(db, workers, caplog):
    @workers.on("jobs", backoff=None)
    def nested(claim):
        with claim.db.transaction():
            with claim.finish() as tx:
                tx.make("done", claim.notice, claim.attempt)
            if claim.notice == "never":
                raise DoNotRetry("no")
            if claim.attempt == 1:
                raise KeyError

    db.cause("jobs", "never")
    db.cause("jobs", "second")
    assert workers.drain(db) == 1
    assert list(db.triples("done")) == [("done", "second", 2)]
    assert db.set_aside("jobs") == [("never", 1, "DoNotRetry: no")]
    assert "finished all the same" not in caplog.text


def test_an_error_is_kept_legibly_whatever_it_is(scratch, workers, caplog):
    # pytest cannot pass a captured log with a lone surrogate from one of its processes to another.
    caplog.set_level(logging.CRITICAL, "leapclient")

    class Unprintable(Exception):
        def __str__(self):
            return self.missing

    @workers.on("jobs", attempts=1)
    def failing(claim):
        raise ValueError(claim.notice + "\udc80") if claim.notice else Unprintable

    for notice in ("", "café\n日本 C:\\"):
        scratch.cause("jobs", notice)
    assert workers.drain(scratch) == 0
    assert [each.error for each in scratch.set_aside("jobs")] == [
        "Unprintable, whose __str__ fails",
        "ValueError: café\\n日本 C:\\\\udc80",
    ]


def test_in_a_drain_one_idle_slot_looks_for_all(scratch, workers, monkeypatch):
    request, lookers = scratch._link.request, []

    def noting(operation, *arguments, **options):
        if operation == "lease":
            lookers.append(threading.get_ident())
        return request(operation, *arguments, **options)

    @workers.on("jobs", concurrency=10)
    def waiting(claim):
        until(lambda: len(lookers) > 30)
        # Each slot has one look of its own, and all the others are one slot's.
        counts.append(sorted(map(lookers.count, set(lookers))))

    counts = []
    monkeypatch.setattr(scratch._link, "request", noting)
    scratch.cause("jobs", 1)
    assert workers.drain(scratch) == 1
    assert sum(count > 2 for count in counts[0]) == 1


def test_after_the_grace_time_notices_go_back_with_no_failure(db, workers, running):
    started, go_on = threading.Semaphore(0), threading.Event()

    @workers.on("plain")
    def plain(claim):
        started.release()
        go_on.wait()

    @workers.on("async")
    async def awaited(claim):
        started.release()
        await asyncio.Event().wait()

    with running(db, grace=0):
        for kind in ("plain", "async"):
            db.cause(kind, 1)
            started.acquire()
    go_on.set()
    for kind in ("plain", "async"):
        with db.lease(kind) as claim:
            assert claim.attempt == 1


def test_workers_outlive_the_daemon_and_end_with_their_database(daemon, workers, styled):
    workers.on("echo", concurrency=2)(styled(lambda claim: claim.notice))
    with daemon.connect() as asker, ThreadPoolExecutor() as pool:
        with daemon.connect() as db:
            done = pool.submit(workers.run, db)
            assert asker.ask("echo", 1) == 1
            daemon.kill()
            daemon.start()
            assert asker.ask("echo", 2) == 2
        assert done.result() is None


def test_idle_slots_are_one_waiter(start_daemon, workers, styled, running):
    heard = []
    workers.on("news", concurrency=20)(styled(lambda claim: heard.append(claim.notice)))
    with start_daemon("--max-open-results", 5).connect() as db, running(db):
        db.ask("news", "first")
        db.cause("news", "to all", tell_all=True)
        db.ask("news", "last")
    assert sorted(heard) == ["first", "last", "to all"]


def test_workers_stop_while_they_wait_for_a_daemon(daemon, workers, running):
    workers.on("plain")(print)
    workers.on("async")(asyncio.sleep)
    with daemon.connect(reconnect=1000) as db:
        daemon.kill()
        with running(db, grace=1000) as done:
            time.sleep(0.1)
            assert not done.done()


@pytest.mark.parametrize("backend", ["asyncio", "trio"])
@pytest.mark.parametrize("is_served", [False, True])
def test_workers_run_in_an_applications_own_loop(workers, backend, is_served, request):
    directory = request.getfixturevalue("daemon").directory if is_served else None
    threads = {}

    @workers.on("async")
    async def awaited(claim):
        threads["async"] = threading.get_ident()
        async with claim.finish() as tx:
            return await tx.increment("n")

    @workers.on("plain")
    def plain(claim):
        threads["plain"] = threading.get_ident()
        with claim.finish() as tx:
            return tx.increment("n")

    async def main():
        async with leapclient.aconnect(directory) if is_served else leapd.aopen() as db:
            for ends in ("stop", "cancel"):
                async with anyio.create_task_group() as tasks:
                    tasks.start_soon(workers.arun, db)
                    assert await db.ask("async", 0) + 1 == await db.ask("plain", 0)
                    workers.stop() if ends == "stop" else tasks.cancel_scope.cancel()
            await db.cause("async", 0)
            await db.cause("plain", 0)
            return await workers.adrain(db), await db.datum("n")

    assert anyio.run(main, backend=backend) == (2, 6)
    assert threads["async"] == threading.get_ident() != threads["plain"]


def test_a_reaction_handles_each_row_once(db, workers):
    rows = []

    @workers.when("x, n | stock OF x IS n AND (n < $least)", {"least": 5})
    def reorder(claim):
        rows.append(claim.notice)

    workers.when("x | stock OF x IS 2", on="removed", name="refilled")(reorder)
    db.make_many([("stock", "tea", 2), ("stock", "milk", 9)])
    assert (workers.drain(db), workers.drain(db)) == (1, 0)
    db.put("tea", {"stock": 20})
    db.put("milk", {"stock": 1})
    assert workers.drain(db) == 2
    assert sorted(rows, key=str) == [{"n": 1, "x": "milk"}, {"n": 2, "x": "tea"}, {"x": "tea"}]
    assert [each.name for each in db.reactions()] == ["refilled", "reorder"]


def test_a_malformed_reaction_is_named(scratch, workers):
    workers.when("x | stock OF", name="broken")(print)
    with pytest.raises(QueryError, match="in the reaction broken"):
        workers.run(scratch)


def test_a_coroutine_that_nothing_awaits_is_a_failure(scratch, workers):
    workers.on("mail", attempts=1)(lambda claim: asyncio.sleep(0))
    scratch.cause("mail", 1)
    assert workers.drain(scratch) == 0
    assert "returned a coroutine" in scratch.set_aside("mail")[0].error


def test_a_plain_block_in_an_async_handler_gets_advice(scratch, workers, caplog):
    @workers.on("mail")
    async def send(claim):
        with claim.finish():
            pass

    scratch.cause("mail", 1)
    assert workers.drain(scratch) == 0 and "write: async with claim.finish()" in caplog.text


def test_a_stop_that_comes_first_ends_the_next_run_alone(scratch, workers):
    workers.on("mail")(lambda claim: workers.stop())
    scratch.cause("mail", 1)
    workers.stop()
    workers.run(scratch)
    assert scratch.queues()
    workers.run(scratch)
    assert not scratch.queues()


def yields(claim):
    yield


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda w: w.on(print), 'must be text, as in @workers.on\\("emails"\\)'),
        (lambda w: w.on([]), "must be text"),
        (lambda w: w.when(print), "the query must be text"),
        (lambda w: w.when("x | p OF x IS x")(lambda claim: 0), "needs a name"),
        (lambda w: w.when("x | p OF x IS x", on="gone"), "on must be"),
        (lambda w: w.on("a")(lambda: 0), "must take one argument"),
        (lambda w: w.on("a")(lambda db, claim: 0), "must take one argument"),
        (lambda w: w.on("a")(yields), "yields"),
        (lambda w: w.on("a")(3), "must be a function"),
        (lambda w: [w.on(t)(print) for t in ("a", ["b", "a"])], "'a' has the handler print"),
        (lambda w: w.on("a", concurrency=0), "concurrency must be"),
        (lambda w: w.on("a", attempts=True), "attempts must be"),
        (lambda w: w.on("a", lease=float("nan")), "lease must be"),
        (lambda w: w.on("a", timeout=0), "timeout must be"),
        (lambda w: w.on("a", backoff=5), "backoff must be"),
        (lambda w: w.on("a", backoff=(5, 1)), "backoff must be"),
        (lambda w: w.run("shop"), "take a database"),
    ],
)
def test_a_mistake_is_refused_where_it_is_made(workers, misuse, message):
    with pytest.raises(InvalidValue, match=message):
        misuse(workers)


def test_workers_refuse_a_database_that_they_cannot_work_on(workers, tmp_path):
    with leapd.open(tmp_path) as db:
        with pytest.raises(InvalidValue, match="no handlers"):
            workers.drain(db)
        workers.on("mail")(print)
        with pytest.raises(InvalidValue, match="aconnect"):
            asyncio.run(workers.arun(db))
        with pytest.raises(TransactionError), db.transaction():
            workers.drain(db)
    with leapd.open(tmp_path, readonly=True) as db, pytest.raises(AccessDenied):
        workers.run(db)


def test_a_drain_in_process_waits_for_a_job_that_has_the_writer(tmp_path, workers):
    workers.on("jobs")(lambda claim: None)
    with leapd.open(tmp_path / "db", limits={"hold": 0.7}) as db:
        db.cause("jobs", 1)
        db.start("BEGIN ITEM a; MAKE a XOR a EQV a; WHILE TRUE DO END", name="busy")
        until(lambda: db._link._engine.store.writer.holder)
        assert workers.drain(db) == 1
