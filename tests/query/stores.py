"""Puts generated triples into a database, and changes them."""

import os

from leapclient import ANY
from tests.query.generators import ERASED, as_stored, item, random_triple


def seeds(usual):
    """Set LEAP_SEEDS to try more than the test suite has time for."""
    return range(int(os.environ.get("LEAP_SEEDS", usual)))


def fill(db, triples):
    db.make_many(("q", name, name) for name in ERASED)
    db.erase(ANY, ANY, ANY)
    db.make_many(map(as_stored, triples))


def as_items(rows):
    return [tuple(map(_spelled, row)) for row in rows]


def _spelled(value):
    return f"{{{', '.join(sorted(map(item, value)))}}}" if type(value) is set else item(value)


def change_at_random(db, rng, triples, nodes):
    if rng.random() < 0.15:
        many = [random_triple(rng, nodes) for _ in range(12)]
        db.make_many(map(as_stored, many * 30))
        triples.update(many)
    for _ in range(rng.randint(1, 4)):
        if triples and rng.random() < 0.5:
            triple = rng.choice(sorted(triples))
            db.erase(*as_stored(triple))
            triples -= {t for t in triples if t == triple or t[1] == item(as_stored(triple))}
        else:
            triples.add(triple := random_triple(rng, nodes))
            db.make(*as_stored(triple))
            if rng.random() < 0.1:
                triples.add(about := tuple(map(item, ("p", as_stored(triple), "a"))))
                db.make(*as_stored(about))
