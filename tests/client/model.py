"""Drives a client through random steps, and holds each result to a model of the database.

Three actors share one database. They are threads for the two blocking interfaces, and tasks for
the async one. A step starts when the last has ended or is left waiting, so a seed fixes the run.
"""

import inspect
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

import pytest
import trio

import leapclient
import leapd
from leapclient import ConnectionFailed, TransactionError
from tests.daemons import Daemon

INTERFACES = "embedded", "blocking", "async"
_NEVER_SET_ASIDE = 10**6


def drive_clients(folder, seeds=range(20), steps=2000):
    """The long form. Raises if a client and the model differ, and else counts the steps by kind."""
    taken = Counter()
    for seed in seeds:
        for interface in INTERFACES:
            taken += drive(folder / f"{interface}-{seed}", interface, seed, steps)
    return taken


def drive(directory, interface, seed, steps):
    return trio.run(_Machine(directory, interface, seed).run, steps)


class _Actor:
    """Makes calls in one context of its own."""

    def __init__(self, nursery, thread):
        self._nursery, self._thread = nursery, thread
        self._calls, calls = trio.open_memory_channel(0)
        nursery.start_soon(self._serve, calls)

    async def _serve(self, calls):
        async for call, outcome, done in calls:
            try:
                if self._thread is not None:
                    result = await trio.to_thread.run_sync(self._thread.submit(call).result)
                elif inspect.isawaitable(result := call()):
                    result = await result
                outcome.append((result, None))
            except Exception as error:
                outcome.append((None, error))
            done.set()

    async def start(self, function, *arguments):
        """Gives a function that waits for the result."""
        outcome, done = [], trio.Event()
        await self._calls.send((partial(function, *arguments), outcome, done))

        async def result():
            await done.wait()
            if outcome[0][1] is not None:
                raise outcome[0][1]
            return outcome[0][0]

        return result

    async def __call__(self, function, *arguments):
        return await (await self.start(function, *arguments))()

    async def enter(self, manager):
        return await self(manager.__enter__ if self._thread else manager.__aenter__)

    async def leave(self, manager, error=None):
        leave = manager.__exit__ if self._thread else manager.__aexit__
        await self(leave, error and type(error), error, None)


class _Level(NamedTuple):
    """The database, or an open block, with what the model says that it holds."""

    facts: set
    notices: set
    handle: Any = None
    manager: Any = None
    owner: Any = None


class _Machine:
    def __init__(self, directory, interface, seed):
        self.directory, self.interface = directory, interface
        self.rng = random.Random(seed)
        self.levels = [_Level(set(), set())]
        self.ended = []
        self.waiting = {}
        """For each actor whose write waits for the open transaction: the fact, and the result."""
        self.numbers = iter(range(10**9))

    async def run(self, steps):
        weights = {self.write: 20, self.read: 20, self.enter: 14, self.leave: 12, self.fail: 4}
        weights |= {self.write_outside: 4, self.use_ended: 3, self.cause: 10, self.take: 4}
        weights |= {self.claim: 5, self.cancel: 8, self.restart: 0.6}
        taken = Counter()
        async with AsyncExitStack() as stack, trio.open_nursery() as nursery:
            await self.open(stack)
            self.actors = [_Actor(nursery, self.thread(stack)) for _ in range(3)]
            for step in self.rng.choices(list(weights), list(weights.values()), k=steps):
                taken[step.__name__] += await step() is not False
            while len(self.levels) > 1:
                await self.leave()
            await self.restart()
            await self.read()
            while await self.take() is not False:
                pass
            assert await self.actors[0](self.db.queues) == []
            nursery.cancel_scope.cancel()
        return taken

    def thread(self, stack):
        if self.interface == "async":
            return None
        stack.callback((thread := ThreadPoolExecutor(1)).shutdown, wait=False)
        return thread

    async def open(self, stack):
        if self.interface == "embedded":
            self.db = self.open_in_process()
            stack.callback(lambda: self.db.close())
            return
        options = "--max-failures", _NEVER_SET_ASIDE, "--max-hold", 600
        self.daemon = stack.enter_context(Daemon(self.directory, *options))
        if self.interface == "blocking":
            self.db = stack.enter_context(self.daemon.connect())
        else:
            self.db = await stack.enter_async_context(leapclient.aconnect(self.directory))

    def open_in_process(self):
        return leapd.open(self.directory, limits={"failures": _NEVER_SET_ASIDE, "hold": 600})

    def free_actors(self):
        return [actor for actor in self.actors if actor not in self.waiting]

    def outsiders(self):
        owners = [level.owner for level in self.levels]
        return [actor for actor in self.free_actors() if actor not in owners]

    def insider(self):
        """An actor, and a database on which its calls are in the innermost block."""
        top, actor = self.levels[-1], self.rng.choice(self.free_actors())
        is_plain = top.handle is None or (actor is top.owner and self.rng.random() < 0.5)
        return actor, self.db if is_plain else top.handle

    async def write(self):
        (actor, db), facts, n = self.insider(), self.levels[-1].facts, self.rng.randrange(12)
        if self.rng.random() < 0.6:
            assert await actor(db.make, "n", n, n) == (n not in facts)
            facts.add(n)
        else:
            assert await actor(db.erase, "n", n, n) == (n in facts)
            facts.discard(n)

    async def read(self):
        (actor, db), level = self.insider(), self.levels[-1]
        if self.outsiders() and self.rng.random() < 0.5:
            actor, db, level = self.rng.choice(self.outsiders()), self.db, self.levels[0]
        is_async = self.interface == "async"
        rows = await actor(lambda: db.triples("n").to_list() if is_async else list(db.triples("n")))
        assert {row.object for row in rows} == level.facts

    async def enter(self):
        (actor, db), top = self.insider(), self.levels[-1]
        handle = await actor.enter(manager := db.transaction())
        self.levels.append(_Level(set(top.facts), set(top.notices), handle, manager, actor))

    async def leave(self):
        if len(self.levels) == 1:
            return False
        top = self.levels.pop()
        await self.rng.choice(self.free_actors()).leave(top.manager)
        self.levels[-1] = self.levels[-1]._replace(facts=top.facts, notices=top.notices)
        return await self.after_end([top])

    async def fail(self):
        """Any open block fails, and those inside it find out later."""
        if len(self.levels) == 1:
            return False
        place = self.rng.randrange(1, len(self.levels))
        failed, *orphans = undone = self.levels[place:]
        del self.levels[place:]
        await self.rng.choice(self.free_actors()).leave(failed.manager, KeyError())
        for orphan in reversed(orphans):
            with pytest.raises(TransactionError):
                await orphan.owner(self.db.make, "n", -1, -1)
            with pytest.raises(TransactionError):
                await orphan.owner.leave(orphan.manager)
        return await self.after_end(undone)

    async def after_end(self, levels):
        self.ended += [level.handle for level in levels]
        while len(self.levels) == 1 and self.waiting:
            n, result = self.waiting.popitem()[1]
            assert await result()
            self.levels[0].facts.add(n)

    async def write_outside(self):
        if len(self.levels) == 1 or not self.outsiders():
            return False
        actor, n = self.rng.choice(self.outsiders()), 100 + next(self.numbers)
        self.waiting[actor] = n, await actor.start(self.db.make, "n", n, n)
        return True

    async def use_ended(self):
        if not self.ended:
            return False
        with pytest.raises(TransactionError):
            await self.rng.choice(self.free_actors())(self.rng.choice(self.ended).make, "n", -1, -1)
        return True

    async def cause(self):
        (actor, db), notice = self.insider(), f"notice {next(self.numbers)}"
        await actor(db.cause, "jobs", notice)
        self.levels[-1].notices.add(notice)

    async def take(self):
        (actor, db), notices = self.insider(), self.levels[-1].notices
        notice = await actor(db.interrogate, "jobs", 30 if notices and db is self.db else 0)
        assert notice in (notices or {None})
        notices.discard(notice)
        return notice is not None

    async def claim(self):
        (actor, db), level = self.insider(), self.levels[-1]
        if not level.notices or len(self.levels) > 1:
            return False
        notice = await actor.enter(manager := db.claim("jobs", 600, 30, atomic=True))
        assert notice in level.notices
        await actor(db.make, "n", n := 100 + next(self.numbers), n)
        if self.rng.random() < 0.5:
            await actor.leave(manager, KeyError())
        else:
            await actor.leave(manager)
            level.notices.remove(notice)
            level.facts.add(n)
        # A read comes after any write that the claim has left behind.
        return await actor(db.has, "n", n, n)

    async def cancel(self):
        """An outsider's write that waits, or an interrogation at any point of its way."""
        if self.interface != "async" or not self.outsiders():
            return False
        seconds = self.rng.choice([0, 0.0001, 0.0005, 0.002])

        async def cancelled():
            with trio.move_on_after(seconds):
                if len(self.levels) > 1:
                    await self.db.make("n", -1, -1)
                self.levels[0].notices.remove(await self.db.interrogate("jobs", None))
            await self.db.queues()

        return await self.rng.choice(self.outsiders())(cancelled)

    async def restart(self):
        if self.waiting:
            return False
        undone, self.levels = self.levels[1:], self.levels[:1]
        if self.interface == "embedded":
            self.db.close()
        else:
            self.rng.choice([self.daemon.stop, self.daemon.kill])()
            self.daemon.start()
        for level in reversed(undone):
            with suppress(ConnectionFailed):
                await level.owner(self.db.make, "n", -1, -1)
            with pytest.raises(ConnectionFailed):
                await level.owner.leave(level.manager)
        if self.interface == "embedded":
            self.db, self.ended = self.open_in_process(), []
        return True
