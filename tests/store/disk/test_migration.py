"""A database of format 1, read as it is and migrated."""

import shutil

import pytest

import leapd
from leapclient import ANY
from leapd.store.disk import format_1
from tests.store.disk.damage import assert_refused, contents, crash_image, flip
from tests.store.formats.write import unpack


@pytest.fixture
def old(tmp_path):
    return unpack(1, tmp_path / "db")


def everything(db):
    assert db.check() == []
    triples = sorted(map(repr, db.triples()))
    datums = [db.datum(each.value) for each in sorted(db.triples("journal datum"))]
    return triples, datums, db.queues(), db.procedures(), db.triggers(), db.prefixes()


def test_reading_changes_nothing_and_writing_migrates_everything(old, tmp_path):
    before = contents(old)
    with leapd.open(old, readonly=True) as db:
        assert db.stats()["format"] == 1
        wanted = everything(db)
        db.backup(tmp_path / "copy")
    assert all(contents(old)[name] == before[name] for name in before)
    for directory in (old, tmp_path / "copy"):
        for readonly in (False, True):
            with leapd.open(directory, readonly=readonly) as db:
                assert (db.stats()["format"], everything(db)) == (2, wanted)
        assert sorted(contents(directory)) == ["data.mdb", "leapd.journal", "lock.mdb"]


@pytest.mark.parametrize("stop", ["before the transaction", "before the rename"])
def test_a_migration_that_is_cut_short_can_be_read_and_finished(old, monkeypatch, stop):
    def crash(*_):
        raise SystemExit

    with leapd.open(old, readonly=True) as db:
        wanted = everything(db)
    step = "OldJournal" if stop == "before the transaction" else "finish_migration"
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(format_1, step, crash)
        leapd.open(old)
    assert "leapd.journal.new" in contents(old)
    for readonly in (True, False, True):
        with leapd.open(old, readonly=readonly) as db:
            assert everything(db) == wanted
    assert "leapd.journal.new" not in contents(old)


def test_a_reader_goes_on_through_another_process_s_migration(old, start_daemon):
    with leapd.open(old, readonly=True) as reader:
        rows = reader.triples("bulk", ANY, ANY)
        with start_daemon().connect() as db:
            db.make("after", "the", "migration")
            assert reader.has("after", "the", "migration") and reader.stats()["format"] == 2
            assert (len(list(rows)), reader.check()) == (999, [])


def test_a_damaged_old_journal_is_refused_and_not_migrated(old):
    flip(old / "leapd.journal", 20)
    assert_refused(old, "damaged before its last record")


@pytest.mark.parametrize("name", ["data.mdb", "leapd.journal"])
def test_a_file_from_before_the_migration_is_refused(old, name):
    earlier = crash_image(old, "earlier")
    leapd.open(old).close()
    shutil.copy(earlier / name, old)
    assert_refused(old, "different moments|not of this format")
