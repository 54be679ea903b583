"""What a crash can leave of the journal, made by copying the files of an open database."""

import errno
import os

import pytest

import leapd
from leapclient import ANY, StorageError, Triple
from leapd.store.disk import durable, journal_layout, syncing
from tests.store.disk.damage import crash_image


def test_every_kind_of_change_is_replayed(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.make_many(("bulk", n, n) for n in range(2000))
        item = db.new({"a", 2.5}, name=None)
        db.make("source", Triple("born", item, True), "census")
        db.erase("bulk", 7, ANY)
        db.delete(8)
        db.cause("jobs", item)
        triples = set(db.triples())
        image = crash_image(tmp_path / "db", "image")
    for readonly in (True, False, True):
        with leapd.open(image, readonly=readonly) as db:
            assert (set(db.triples()), db.datum(item)) == (triples, {"a", 2.5})
            assert (db.queues()[0].ready, db.check()) == (1, [])


def test_a_record_torn_at_any_byte_is_all_there_or_not_at_all(tmp_path):
    file = tmp_path / "db" / "leapd.journal"
    with leapd.open(tmp_path / "db") as db:
        db.make("first", 1, 1)
        before = file.read_bytes()
        db.make_many([("second", 1, 1), ("second", 2, 2)])
        after = file.read_bytes()
        image = crash_image(tmp_path / "db", "image")
    differing = [
        place for place in range(5 * journal_layout.BLOCK) if before[place] != after[place]
    ]
    for cut in range(differing[0], differing[-1] + 2):
        (image / file.name).write_bytes(after[:cut] + before[cut:])
        with leapd.open(image, readonly=True) as db:
            assert len(list(db.triples())) == (3 if cut > differing[-1] else 1)


def test_records_that_the_backend_has_taken_over_are_not_replayed(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.make("gone", 1, 1)
        db.make_many(("gone", n, n) for n in range(2000))
        db.erase("gone", ANY, ANY)
        image = crash_image(tmp_path / "db", "image")
    assert b"gone" in (image / "leapd.journal").read_bytes()
    with leapd.open(image) as db:
        assert (list(db.triples()), db.check()) == ([], [])


def test_the_journal_is_used_round_and_round(tmp_path, monkeypatch):
    monkeypatch.setattr(durable, "JOURNALLED_CHANGES", 50)
    with leapd.open(tmp_path / "db") as db:
        for n in range(120):
            db.make("n", n, n)
            db.set_datum("large", str(n) * (journal_layout.SMALLEST_SIZE // 7 if n % 40 < 5 else 1))
        image = crash_image(tmp_path / "db", "image")
    with leapd.open(image) as db:
        assert (db.count("x | n OF x IS x"), db.datum("large"), db.check()) == (120, "119", [])


def test_each_commit_is_synced_and_one_whose_sync_fails_never_appears(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    with leapd.open(tmp_path / "db") as db:
        db.make("kept", 1, 1)
        with monkeypatch.context() as patch, pytest.raises(StorageError, match="Input/output"):
            patch.setattr(syncing, "sync_data", fail)
            db.make("refused", 1, 1)
        image = crash_image(tmp_path / "db", "image")
        db.make("kept", 2, 2)
        assert sorted(db.triples()) == [("kept", 1, 1), ("kept", 2, 2)]
    with leapd.open(image) as db:
        assert list(db.triples()) == [("kept", 1, 1)]


def test_a_reader_in_another_process_follows_the_journal_and_the_backend(daemon, client):
    with leapd.open(daemon.directory, readonly=True) as reader:
        for turn in range(1, 30):
            client.make_many(("n", turn, n) for n in range(400 if turn % 7 == 0 else 150))
            assert reader.count("x | n OF x IS 0") == turn
        reader.backup(daemon.directory.with_name("copy"))
    with leapd.open(daemon.directory.with_name("copy")) as copy:
        assert copy.count("x | n OF x IS 0") == 29
