import random
import threading

import leapd
from tests.jobs.listing import job
from tests.jobs.sail import program
from tests.waiting import until


def test_a_job_that_keeps_writers_waiting_is_rolled_back(client):
    hog = program('ITEM a; MAKE a ⊗ a ≡ a; PRINT("in");\nWHILE TRUE DO')
    client.start(hog, "hog", limits={"hold": 0.05})
    until(lambda: client.logs("hog"))
    client.make("b", "b", "b")
    failed = until(lambda: job(client, "hog").error)
    assert failed.startswith("hog:2:") and "kept other writers waiting" in failed
    assert list(client.triples()) == [("b", "b", "b")]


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


def test_an_endless_job_pins_no_snapshot_and_can_still_be_seen(tmp_path):
    with leapd.open(tmp_path, limits={"snapshot": 1e-6}) as db:
        db.start(program("PRINT(1 ⊗ ANY ≡ ANY); WHILE TRUE DO"), "endless")
        until(lambda: db.logs("endless"))
        for turn in range(3):
            db.make_many((turn, n, n) for n in range(1000))
        assert (db.stats()["snapshots"], db.jobs()[0].status) == (0, "running")
