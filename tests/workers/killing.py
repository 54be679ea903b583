"""Two worker processes drain a queue and a reaction, while they and the daemon are killed."""

import random
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from tests.daemons import SCRIPTS, clean_environment
from tests.waiting import until

APP = Path(__file__).with_name("slow_app.py")


class Outcome(NamedTuple):
    worker_kills: int
    daemon_kills: int
    notice_attempts: int
    row_attempts: int


def kill_while_working(daemon, notices, kills, seed=1):
    rng = random.Random(seed)
    attempts, log = (daemon.directory.with_name(name) for name in ("attempts", "errors"))

    def start():
        command = [SCRIPTS / "leap", "work", "--db", daemon.directory, APP]
        with log.open("a") as errors:
            return subprocess.Popen(
                command, env=clean_environment(ATTEMPTS=attempts), stderr=errors
            )

    with daemon.connect(reconnect=60) as db:

        def shipped():
            assert [each.poll() for each in processes] == [None, None], log.read_text()
            return db.datum("shippings")

        with db.transaction():
            db.set_datum("shippings", 0)
            for n in range(notices):
                db.cause("orders", n)
        victims = [(daemon, 0, 1)[n % 3] for n in range(kills)]
        rng.shuffle(victims)
        marks = sorted(rng.sample(range(1, notices), kills))
        processes = [start(), start()]
        try:
            for mark, victim in zip(marks, victims, strict=True):
                until(lambda mark=mark: shipped() >= mark)
                # The moment is the point here, and nothing is waited for.
                time.sleep(rng.uniform(0, 0.02))
                if victim is daemon:
                    daemon.kill()
                    daemon.start()
                else:
                    processes[victim].kill()
                    processes[victim].wait()
                    processes[victim] = start()
            until(lambda: shipped() >= notices and not db.queues())
        finally:
            for process in processes:
                process.kill()
                process.wait()
        for attribute in ("packed", "shipped"):
            assert sorted(each.object for each in db.triples(attribute)) == list(range(notices))
        assert db.datum("packings") == db.datum("shippings") == notices and db.check() == []
    began, daemon_kills = attempts.read_text(), victims.count(daemon)
    return Outcome(len(victims) - daemon_kills, daemon_kills, began.count("n"), began.count("r"))
