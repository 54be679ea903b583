import pytest

from leapclient import ANY, InvalidValue, TransactionError


def test_a_transaction_sees_its_own_writes_and_commits_them_all(db):
    db.make("n", "x", 1)
    with db.transaction():
        db.erase("n", "x", ANY)
        db.make("n", "x", 2)
        assert list(db.foreach("v | n OF x IS v")) == [(2,)]
    assert list(db.triples()) == [("n", "x", 2)]


def test_an_exception_undoes_everything(db):
    db.set_datum("kept", 1)
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.make_many(("n", n, n) for n in range(1000))
        db.set_datum("kept", 2)
        db.cause("jobs", "job")
        raise ZeroDivisionError
    assert (list(db.triples()), db.datum("kept"), db.interrogate("jobs")) == ([], 1, None)


def test_an_inner_block_can_fail_alone(db):
    with db.transaction():
        db.make("kept", 1, 1)
        with pytest.raises(KeyError), db.transaction():
            db.make("undone", 1, 1)
            raise KeyError
        with db.transaction():
            db.make("kept", 2, 2)
    assert sorted(db.triples()) == [("kept", 1, 1), ("kept", 2, 2)]


def test_a_call_that_fails_inside_a_transaction_leaves_nothing_of_itself(db):
    with db.transaction():
        db.make("kept", 1, 1)
        with pytest.raises(InvalidValue):
            db.make_many([("half", 1, 1), ("half", 2, None)])
    assert list(db.triples()) == [("kept", 1, 1)]


def test_make_many_is_all_or_nothing_however_many_requests_it_takes(db):
    def triples():
        yield from (("n", n, n) for n in range(120_000))
        raise OSError

    with pytest.raises(OSError):
        db.make_many(triples())
    assert not db.has(ANY, ANY, ANY)


@pytest.mark.parametrize("inside", [False, True])
def test_rows_come_from_one_snapshot_whatever_the_loop_writes(db, inside):
    db.make_many(("n", n, n) for n in range(5000))

    def loop():
        seen = []
        for triple in db.triples("n"):
            if not seen:
                db.erase("n", ANY, ANY)
                db.make_many(("n", -n, -n) for n in range(1, 100))
            seen.append(triple.object)
        return seen

    if inside:
        with db.transaction():
            db.make("n", 5000, 5000)
            seen = loop()
    else:
        seen = loop()
    assert sorted(seen) == list(range(5000 + inside))


def test_rows_can_be_read_after_their_transaction_has_ended(db):
    with db.transaction():
        db.make_many(("n", n, n) for n in range(5000))
        rows = db.triples()
    db.erase(ANY, ANY, ANY)
    assert len(list(rows)) == 5000


def test_what_waits_on_others_cannot_be_in_a_transaction(db):
    with db.transaction():
        for call in (
            lambda: db.interrogate("jobs", timeout=5),
            lambda: db.run("BEGIN END"),
            lambda: db.watch("x | a OF x IS b"),
        ):
            with pytest.raises(TransactionError, match="cannot be part of a transaction"):
                call()
        db.make("still", "in", "time")
    assert db.has("still", "in", "time")
