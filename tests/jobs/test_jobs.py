import pytest

import leapd
from leapclient import RunError
from tests.jobs.listing import job
from tests.jobs.sail import program
from tests.waiting import until

ENDLESS = program("INTEGER i;\nWHILE TRUE DO i ← 1 - i")


def test_reads_and_writes_go_on_beside_ten_endless_loops(client):
    for n in range(10):
        client.start(ENDLESS, f"loop{n}")
    for n in range(20):
        assert client.make("n", n, n) and client.has("n", n, n)
    until(lambda: all(each.seconds > 0.01 for each in client.jobs()))
    assert {(j.status, j.processes[0].line) for j in client.jobs()} == {("running", 2)}


def test_a_kill_undoes_what_was_not_committed(client):
    client.start(
        program('ITEM a; MAKE a ⊗ a ≡ 1; COMMIT; MAKE a ⊗ a ≡ 2; PRINT("in"); WHILE TRUE DO'), "j"
    )
    until(lambda: client.logs("j"))
    client.kill("j")
    client.make("a", "a", 3)
    assert sorted(triple.value for triple in client.triples()) == [1, 3]


@pytest.mark.parametrize(
    ("limit", "loop", "cause"),
    [
        ("memory", "PUT NEW(s & CVS(i)) IN l AFTER ∞", "limit of 20 MB of memory"),
        ("processes", "SPROUT(NEW, idle, SUSPHIM)", "20 .*processes"),
        ("output", "PRINT(s)", "limit of 20 MB of output"),
    ],
)
def test_a_job_that_passes_a_limit_is_stopped_and_rolled_back(client, limit, loop, cause):
    source = program(f"""ITEM a; LIST l; INTEGER i; STRING s; PROCEDURE idle; ;
        s ← "."; FOR i ← 1 STEP 1 UNTIL 16 DO s ← s & s; MAKE a ⊗ a ≡ a;
        WHILE TRUE DO {loop}""")
    with pytest.raises(RunError, match=f"^program:3:.*{cause}"):
        client.run(source, limits={limit: 20}, on_output=len)
    assert client.make("a", "a", "a")


def test_a_restart_job_outlasts_failures_and_the_daemon_until_it_is_killed(daemon, client):
    source = program("""INTEGER ITEM starts; ITEM up; MKEVTT(up);
        DATUM(starts) ← DATUM(starts) + 1; COMMIT;
        IF DATUM(starts) < 3 THEN USERERR(0, 0, "not yet");
        CAUSE(up, up); SLEEP(3600)""")
    client.start(source, "phoenix", restart=True)
    assert client.interrogate("up", 60) and job(client, "phoenix").restarts == 2
    assert client.logs("phoenix").count("not yet") >= 2
    client.backup(daemon.directory.with_name("copy"))
    daemon.restart()
    assert client.interrogate("up", 60) and client.datum("starts") == 4
    client.kill("phoenix")
    daemon.restart()
    assert client.jobs() == []
    with leapd.open(daemon.directory.with_name("copy")) as copy:
        assert [each[:2] for each in copy.jobs()] == [("phoenix", "stored")]
