import pytest

import leapd
from leapclient import RunError
from tests.jobs.sail import entry, program


def test_a_process_that_reschedules_as_it_takes_a_notice_cannot_lose_it(client):
    client.cause("jobs", "poison")
    source = """ITEM jobs, other; PROCEDURE wait_; INTERROGATE(other, WAIT);
        MKEVTT(jobs); MKEVTT(other); SPROUT(NEW, wait_, RUNME); URSCHD; SPROUT(NEW, wait_, RUNME);
        INTERROGATE(jobs, WAIT + RESCHEDULE); USERERR(0, 0, "failed")"""
    with pytest.raises(RunError, match="failed"):
        client.run(program(source))
    assert client.interrogate("jobs", 60) == "poison"


@pytest.fixture(params=["scratch", "directory"])
def either(request, tmp_path):
    with leapd.open(tmp_path if request.param == "directory" else None) as db:
        yield db


@pytest.mark.parametrize("prelude", ["", "MKEVTT(repriced);"])
def test_triggers_and_procedures_cause_shared_events(either, prelude):
    body = f"BEGIN {prelude} CAUSE(repriced, o) END;"
    either.define(entry(f"ITEM repriced; INTERNAL PROCEDURE t(ITEMVAR a, o, v); {body}"))
    either.attach("t", "make", "price")
    source = "ITEM repriced, price, jam; MKEVTT(repriced); MAKE price ⊗ jam ≡ 2;"
    assert either.run(program(f"{source} PRINT(INTERROGATE(repriced))")).output == "jam"
    either.make("price", "tea", 4)
    either.call("t", "a", "cup", "v")
    assert [either.interrogate("repriced") for _ in range(3)] == ["tea", "cup", None]


def test_a_started_job_shares_events_with_clients_and_programs(either):
    echo = "ITEM a, b; MKEVTT(a); MKEVTT(b); WHILE TRUE DO CAUSE(b, INTERROGATE(a, WAIT))"
    either.start(program(echo), "echo")
    either.cause("a", "from a client")
    assert either.interrogate("b", 60) == "from a client"
    asking = "ITEM a, b, hello; MKEVTT(a); MKEVTT(b); CAUSE(a, hello); PRINT(INTERROGATE(b, WAIT))"
    assert either.run(program(asking)).output == "hello"


def test_a_program_that_is_run_on_a_scratch_store_keeps_its_own_types(scratch):
    scratch.run(program("ITEM a; MKEVTT(a); CAUSE(a, a)"))
    with pytest.raises(RunError, match="no one to run"):
        scratch.run(program("ITEM a; MKEVTT(a); INTERROGATE(a, WAIT)"))
