"""Reactions, held to asking again through commits, rollbacks, refusals, failures and reopenings."""

import random
from contextlib import suppress

import pytest

import leapd
from leapclient import LimitExceeded, StorageError
from leapd.query.planning.scope import typed
from leapd.query.running import tables
from leapd.query.standing import live
from leapd.store.disk.durable import Durable
from tests.query.generators import random_nodes, random_query, random_triple, text_of
from tests.query.rule_programs import random_program
from tests.query.standing.test_against_asking import MARK, READING, change_items
from tests.query.stores import change_at_random, fill, seeds
from tests.reactions.notices import taken


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(live, "SPARE_ROWS", 1)
    monkeypatch.setattr(tables, "MOST_RECENT", 7)


def key(row):
    return tuple((column, typed(row[column])) for column in sorted(row))


def asked(db, text, parameters):
    with db.query(text, parameters) as rows:
        return {key(dict(zip(rows.columns, row, strict=True))) for row in rows}


def refuse(*_):
    raise StorageError("the disk is full")


def fail_after(advance):
    def failing(*arguments):
        advance(*arguments)
        raise LimitExceeded("too much")

    return failing


@pytest.mark.parametrize("seed", seeds(1))
def test_random_reactions(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    nodes = random_nodes(rng)
    triples = {random_triple(rng, nodes) for _ in range(25)} if seed % 3 < 2 else set()
    texts = [text_of(random_query(rng, nodes, True)) for _ in range(4)]
    texts += [text_of(random_program(rng, nodes)) for _ in range(2)]
    texts += [(text, {}) for text in rng.sample(READING, 5)]
    # Their names come to be items when their first notices do.
    names = [*"abpq", *map(str, range(len(texts) - 4))]
    reactions = {
        n: (*t, rng.choice(["added", "removed"])) for n, t in zip(names, texts, strict=True)
    }
    rows, noticed = dict.fromkeys(reactions, frozenset()), 0

    def change(kept):
        with db.transaction():
            change_at_random(db, rng, kept, nodes)
            change_items(db, rng)

    db = leapd.open(tmp_path)
    try:
        fill(db, triples)
        db.define(MARK)
        for turn in range(14):
            with db.transaction():
                for name, definition in reactions.items():
                    db.react(name, *definition)
            for name, (text, parameters, on) in reactions.items():
                old, new = rows[name], asked(db, text, parameters)
                found, expected = taken(db, name), new - old if on == "added" else old - new
                assert (set(map(key, found)), len(found)) == (expected, len(expected)), text
                rows[name], noticed = new, noticed + len(found)
            mishap = (turn + seed) % 7
            with monkeypatch.context() as patched, suppress(KeyError, StorageError):
                if mishap == 0:
                    db.close()
                    db = leapd.open(tmp_path)
                elif mishap == 1:
                    with db.transaction():
                        change(set(triples))
                        raise KeyError
                elif mishap == 2:
                    patched.setattr(Durable, "_commit", refuse)
                    change(set(triples))
            with monkeypatch.context() as patched:
                if mishap == 3:
                    patched.setattr(live.LiveQuery, "advance", fail_after(live.LiveQuery.advance))
                change(triples)
            assert mishap == 3 or not db.stats()["failed_reactions"]
        assert noticed > 10 and db.check() == []
    finally:
        db.close()
