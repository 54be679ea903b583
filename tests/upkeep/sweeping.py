"""Brings about a sweep in a database that is open in process."""

from leapclient import ANY
from tests.waiting import until

JUNK = 3000


def sweep(db, turn=0):
    before = db.stats()["items"]
    db.make_many(("junk", f"junk {turn} {n}", 1e6 + turn + n / JUNK) for n in range(JUNK))
    db.erase("junk", ANY, ANY)
    until(lambda: db.stats()["items"] <= before + 1)
    db._link.work(db._link._engine.sweeper.finish)
