"""The rules of turns and transactions, alone and under the two shells."""

from contextvars import Context

import pytest
import trio

import leapclient
from leapclient import ConnectionFailed, TransactionError
from leapclient.state import READS, Block, State
from leapd.engine import OPERATIONS, Kind


def test_only_the_innermost_block_may_send_and_a_held_connection_is_not_replaced():
    state, outer, inner = State(), Block(), Block()
    a, b, outside = Context(), Context(), Context()
    assert (state.turn("make"), state.turn("make", is_lost=True)) == ("send", "connect")
    a.run(state.enter, outer)
    b.run(state.enter, inner)
    for is_lost in (False, True):
        turns = [each.run(state.turn, "make", None, is_lost) for each in (a, b, outside)]
        assert turns == ["wait", "send", "wait"]
    state.leave(inner)
    assert [each.run(state.turn, "has") for each in (a, outside)] == ["send", "aside"]
    assert (b.run(state.turn, "make"), outside.run(state.turn, "make", outer)) == ("wait", "send")
    state.is_closed = True
    with pytest.raises(ConnectionFailed, match="closed"):
        state.turn("has")


def test_a_rollback_returns_to_the_transactions_around_its_block():
    state, context = State(), Context()
    outer, _, failing, inner = blocks = [Block(each) for each in (True, False, True, True)]
    for block in blocks:
        context.run(state.enter, block)
    assert state.fail(failing) == 1
    outer.start_commit()
    with pytest.raises(TransactionError):
        inner.start_commit()


def test_every_operation_that_only_reads_may_pass_an_open_transaction():
    reads = {name for name, each in OPERATIONS.items() if each.kind is Kind.READ}
    of_debugger = {"debug", "steer", "interrupt", "rerun"}
    assert reads - READS == {"batch", "run", "enter", "input"} | of_debugger
    assert not (OPERATIONS.keys() - reads) & READS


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
