import pytest

from leapclient import RunError
from tests.jobs.sail import program


def test_a_process_that_reschedules_as_it_takes_a_notice_cannot_lose_it(client):
    client.cause("jobs", "poison")
    source = """ITEM jobs, other; PROCEDURE wait_; INTERROGATE(other, WAIT);
        MKEVTT(jobs); MKEVTT(other); SPROUT(NEW, wait_, RUNME); URSCHD; SPROUT(NEW, wait_, RUNME);
        INTERROGATE(jobs, WAIT + RESCHEDULE); USERERR(0, 0, "failed")"""
    with pytest.raises(RunError, match="failed"):
        client.run(program(source))
    assert client.interrogate("jobs", 60) == "poison"
