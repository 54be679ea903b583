"""The rules of turns and transactions, alone and under the two shells."""

import pytest
import trio

import leapclient
from leapclient import ConnectionFailed, TransactionError
from leapclient.state import Block, State


def test_only_the_innermost_block_may_send_and_a_held_connection_is_not_replaced():
    state, outer, inner = State(), Block(), Block()
    assert (state.turn(["a"]), state.turn(["a"], is_lost=True)) == ("send", "connect")
    state.enter(outer, "a")
    state.enter(inner, "b")
    for is_lost in (False, True):
        assert (state.turn(["a"], is_lost), state.turn(["a", "b"], is_lost)) == ("wait", "send")
    state.leave(inner)
    assert (state.turn(["a"]), state.turn(["b"])) == ("send", "wait")
    state.is_closed = True
    with pytest.raises(ConnectionFailed, match="closed"):
        state.turn(["a"])


def test_a_rollback_returns_to_the_transactions_around_its_block():
    state = State()
    outer, load, failing, inner = blocks = [Block() for _ in range(4)]
    for block in blocks:
        state.enter(block, "a")
        if block is not load:
            state.begin(block)
    assert state.roll_back(failing) == 1
    state.check_commit(outer)
    with pytest.raises(TransactionError):
        state.check_commit(inner)


async def test_a_block_that_fails_while_another_task_is_in_an_inner_one_is_undone(daemon):
    entered, failed = trio.Event(), trio.Event()

    async def inner(db):
        with pytest.raises(TransactionError):
            async with db.transaction():
                entered.set()
                await failed.wait()

    async with leapclient.aconnect(daemon.directory) as db:
        async with trio.open_nursery() as nursery:
            with pytest.raises(KeyError):
                async with db.transaction():
                    await db.make("a", "b", "c")
                    nursery.start_soon(inner, db)
                    await entered.wait()
                    raise KeyError
            failed.set()
        assert await db.triples().to_list() == []


@pytest.mark.parametrize("error", [KeyError, StopIteration, KeyboardInterrupt, GeneratorExit])
def test_whatever_a_block_raises_comes_out_unchanged(scratch, error):
    scratch.cause("jobs", "job")
    with pytest.raises(error), scratch.claim("jobs", atomic=True), scratch.transaction():
        scratch.make("a", "b", "c")
        raise error
    assert (list(scratch.triples()), scratch.interrogate("jobs")) == ([], "job")


def test_a_function_can_supply_a_programs_input(db):
    lines = iter(["tea\n", ""])
    assert db.run("BEGIN PRINT(INCHWL) END", lambda: next(lines)).output == "tea"
