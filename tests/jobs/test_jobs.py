import random
import threading

import pytest

import leapd
from leapclient import ANY, Array, Item, RunError
from leapd.host.terminal import LOG_CHARACTERS
from tests.jobs.sail import program
from tests.server.raw import Raw
from tests.waiting import until

ENDLESS = program("INTEGER i;\nWHILE TRUE DO i ← 1 - i")


def job(db, name):
    return next(each for each in db.jobs() if each.name == name)


def test_two_jobs_run_one_program_and_their_new_items_stay_private(client):
    source = program("""ITEM helper, done, kept; ITEMVAR mine;
        PROCEDURE help; CAUSE(mine, NEW(1));
        mine ← NEW; MKEVTT(mine); MKEVTT(done); SLEEP(0.01);
        SPROUT(helper, help, RUNME); INTERROGATE(mine, WAIT);
        CAUSE(done, NEW("stored"))""")
    for name in ("one", "two"):
        client.start(source, name)
    notices = [client.interrogate("done", 60) for _ in range(2)]
    assert [(type(each), client.datum(each)) for each in notices] == [(Item, "stored")] * 2
    assert client.stats()["items"] == 3 + 2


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


def test_a_job_that_keeps_writers_waiting_is_rolled_back(client):
    hog = program('ITEM a; MAKE a ⊗ a ≡ a; PRINT("in");\nWHILE TRUE DO')
    client.start(hog, "hog", limits={"hold": 0.05})
    until(lambda: client.logs("hog"))
    client.make("b", "b", "b")
    failed = until(lambda: job(client, "hog").error)
    assert failed.startswith("hog:2:") and "kept other writers waiting" in failed
    assert list(client.triples()) == [("b", "b", "b")]


def test_a_log_keeps_only_its_end(scratch):
    scratch.start(program('INTEGER i; FOR i ← 1 STEP 1 UNTIL 200000 DO PRINT(i, ";")'), "chatty")
    until(lambda: job(scratch, "chatty").status == "finished")
    log = scratch.logs("chatty")
    assert len(log) == LOG_CHARACTERS and log.endswith(";200000;")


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


def test_a_notice_that_keeps_failing_a_worker_is_set_aside(client):
    worker = program("""ITEM jobs, done; INTEGER ITEMVAR n; MKEVTT(jobs); MKEVTT(done);
        WHILE TRUE DO BEGIN
          n ← INTERROGATE(jobs, WAIT);
          IF DATUM(n) = 0 THEN USERERR(0, 0, "zero"); CAUSE(done, n)
        END""")
    for notice in (1, 0, 2):
        client.cause("jobs", notice)
    client.start(worker, "worker", restart=True)
    assert [client.interrogate("done", 60) for _ in range(2)] == [1, 2]
    ((notice, failures, error),) = until(lambda: client.set_aside("jobs"))
    assert (notice, failures, error[:9]) == (0, 5, "worker:4:")


def test_programs_reach_only_the_files_that_they_are_given(start_daemon, tmp_path):
    (tmp_path / "files").mkdir()
    (tmp_path / "files/in.txt").write_text("inside\n")
    (tmp_path / "out.txt").write_text("outside\n")
    (tmp_path / "files/link.txt").symlink_to(tmp_path / "out.txt")

    def opens(db, name):
        return db.run(program(f'PRINT(OPENFILE("{name}", "RE") ≠ -1)')).output != "0"

    with start_daemon("--files", tmp_path / "files").connect() as db:
        assert opens(db, "in.txt")
        assert not any(opens(db, name) for name in ("../out.txt", tmp_path / "out.txt", "link.txt"))
    with start_daemon(name="bare").connect() as db:
        assert not opens(db, tmp_path / "files/in.txt")


def test_jobs_and_clients_that_move_amounts_keep_the_total(daemon, client):
    accounts = [f"account{n}" for n in range(4)]
    for account in accounts:
        client.set_datum(account, 100)
    mover = program(f"""INTEGER ITEM {", ".join(accounts)}; INTEGER ITEMVAR a, b; LIST all_;
        INTEGER i, j;  all_ ← {{{{{", ".join(accounts)}}}}};
        FOR i ← 1 STEP 1 UNTIL 150 DO BEGIN
          a ← all_[1 + i MOD 4];  b ← all_[1 + (i * i) MOD 3];
          DATUM(a) ← DATUM(a) - i;
          FOR j ← 1 STEP 1 UNTIL 20000 DO ;
          DATUM(b) ← DATUM(b) + i;  COMMIT
        END""")

    def move(seed):
        rng = random.Random(seed)
        with daemon.connect() as db:
            for _ in range(100):
                with db.transaction():
                    for account, sign in zip(rng.sample(accounts, 2), (1, -1), strict=True):
                        db.set_datum(account, db.datum(account) + 7 * sign)

    threads = [threading.Thread(target=move, args=[seed]) for seed in range(2)]
    for n, thread in enumerate(threads):
        client.start(mover, f"mover{n}")
        thread.start()
    seen = set()
    while client.stats()["jobs"] or any(thread.is_alive() for thread in threads):
        rows = client.foreach("x | x IN $all SELECT x, DATUM(x) ORDER BY x", all=accounts)
        seen.add(tuple(amount for _, amount in rows))
    assert [each.status for each in client.jobs()] == ["finished"] * 2
    assert len(seen) > 10 and set(map(sum, seen)) == {400}


def test_two_workers_drain_5000_notices_exactly_once_across_kills(daemon, client):
    worker = program("""ITEM jobs, effect; ITEMVAR notice; INTEGER ITEM handled; MKEVTT(jobs);
        WHILE TRUE DO BEGIN
          notice ← INTERROGATE(jobs, WAIT);
          MAKE effect ⊗ notice ≡ NEW;
          DATUM(handled) ← DATUM(handled) + 1
        END""")
    with client.pipeline() as batch:
        for n in range(5000):
            batch.cause("jobs", n)
    for name in ("one", "two"):
        client.start(worker, name, restart=True)
    for mark in sorted(random.Random(5).sample(range(4500), 8)):
        until(lambda mark=mark: (client.datum("handled") or 0) > mark)
        daemon.kill()
        daemon.start()
    until(lambda: not client.queues(), 100)
    assert sorted(triple.object for triple in client.triples("effect", ANY)) == list(range(5000))
    assert (client.datum("handled"), client.check()) == (5000, [])


def test_an_array_datum_that_is_held_across_commits_loses_nobodys_update(client):
    client.set_datum("tally", Array("integer", ((1, 2),), [0, 0]))
    for own in (1, 2):
        source = f"""INTEGER ARRAY ITEM tally[1:2];
            PROCEDURE count(INTEGER ARRAY a); BEGIN INTEGER i;
              FOR i ← 1 STEP 1 UNTIL 20 DO BEGIN
                a[{own}] ← a[{own}] + 1; a[2] ← a[2] + 1; IF i MOD 2 THEN SLEEP(0.001) ELSE COMMIT
              END
            END;
            count(DATUM(tally))"""
        client.start(program(source), f"counter{own}")
    until(lambda: not client.stats()["jobs"])
    assert client.datum("tally").cells == [20, 60]


def test_a_notice_whose_job_overstays_goes_to_one_waiter_only(daemon, client):
    for notice in ("first", "second"):
        client.cause("jobs", notice)
    hog = program("ITEM jobs; MKEVTT(jobs); PRINT(INTERROGATE(jobs)); WHILE TRUE DO")
    client.start(hog, "hog", limits={"hold": 0.05})
    until(lambda: client.logs("hog"))
    with client.claim("jobs") as second, Raw(daemon) as one, Raw(daemon) as other:
        for raw in (one, other):
            raw.send(1, "claim", "jobs", 60, None)
            raw.ask(2, "has", 1, 2, 3)
        client.cause("jobs", "third")
        assert sorted([second, one.receive()[2][1], other.receive()[2][1]]) == [
            "first",
            "second",
            "third",
        ]
    assert client.check() == []


def test_a_process_that_reschedules_as_it_takes_a_notice_cannot_lose_it(client):
    client.cause("jobs", "poison")
    source = """ITEM jobs, other; PROCEDURE wait_; INTERROGATE(other, WAIT);
        MKEVTT(jobs); MKEVTT(other); SPROUT(NEW, wait_, RUNME); URSCHD; SPROUT(NEW, wait_, RUNME);
        INTERROGATE(jobs, WAIT + RESCHEDULE); USERERR(0, 0, "failed")"""
    with pytest.raises(RunError, match="failed"):
        client.run(program(source))
    assert client.interrogate("jobs", 60) == "poison"


def test_an_endless_job_pins_no_snapshot_and_can_still_be_seen(tmp_path):
    with leapd.open(tmp_path, limits={"snapshot": 1e-6}) as db:
        db.start(program("PRINT(1 ⊗ ANY ≡ ANY); WHILE TRUE DO"), "endless")
        until(lambda: db.logs("endless"))
        for turn in range(3):
            db.make_many((turn, n, n) for n in range(1000))
        assert (db.stats()["snapshots"], db.jobs()[0].status) == (0, "running")
