import os
import stat
import tempfile

import lmdb
import pytest

import leapd
from leapclient import ANY, AccessDenied, ConnectionFailed, LimitExceeded, NotFound, StorageError
from tests.daemons import leap
from tests.store.disk.damage import assert_refused_and_untouched, edit


@pytest.fixture
def database(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.make_many(("p", f"name {n}", n) for n in range(5000))
        db.make("a", "b", "c")
    return tmp_path / "db"


def test_a_directory_of_other_files_is_refused(tmp_path):
    (tmp_path / "thesis.txt").write_text("precious")
    assert_refused_and_untouched(tmp_path, "other files, and no database")


def test_another_programs_lmdb_is_refused(tmp_path):
    with lmdb.open(str(tmp_path), lib_version=0) as other, other.begin(write=True) as transaction:
        transaction.put(b"key", b"value")
    assert_refused_and_untouched(tmp_path, "not one of leapd's")


def test_a_data_file_of_other_bytes_is_refused(tmp_path):
    (tmp_path / "data.mdb").write_bytes(b"not a database" * 5000)
    assert_refused_and_untouched(tmp_path, "not one of leapd's")


@pytest.mark.parametrize("keep", [0, 100, 8192, 100_000, 40 * 4096, -4096])
def test_a_cut_data_file_is_refused(database, keep):
    data = database / "data.mdb"
    data.write_bytes(data.read_bytes()[:keep])
    assert_refused_and_untouched(database, "cut short|damaged")
    assert leap("stats", "--db", database).returncode == 1


def test_a_cut_or_missing_journal_is_refused(database):
    (database / "leapd.journal").write_bytes(b"cut")
    assert_refused_and_untouched(database, "leapd.journal has been cut short")
    (database / "leapd.journal").unlink()
    assert_refused_and_untouched(database, "leapd.journal is missing")


def test_a_newer_format_is_refused(database):
    edit(database, b"meta", lambda cursor: cursor.put(b"format", (3).to_bytes(4)))
    assert_refused_and_untouched(database, "has format 3.*upgrade leapd")


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        (b"by-attribute", "but not in by-attribute"),
        (b"by-value", "but not in by-value"),
        (b"by-object", "but not in by-object"),
        (b"in-order", "missing from the index in-order"),
        (b"items", "but is not stored"),
        (b"lookup", "cannot be found by its name"),
    ],
)
def test_check_notices_one_missing_entry(database, table, fault):
    assert leap("check", "--db", database).stdout == "ok\n"
    edit(database, table, lambda cursor: cursor.last() and cursor.delete())
    done = leap("check", "--db", database)
    assert done.returncode == 1 and fault in done.stdout


def test_readers_go_side_by_side_and_a_second_writer_is_told(database):
    with leapd.open(database) as db:
        db.make("a", "b", "d")
        assert leap("query", "--db", database, "--count", "x | a OF b IS x").stdout == "2\n"
        done = leap("cause", "--db", database, "jobs", "job")
        assert done.returncode == 1 and f"process {os.getpid()} has" in done.stderr
        with pytest.raises(StorageError, match="this process has"):
            leapd.open(database)


def test_a_reader_sees_other_processes_writes_and_cannot_write(database):
    with leapd.open(database, readonly=True) as db:
        assert db.queues() == []
        assert leap("cause", "--db", database, "jobs", "job").returncode == 0
        assert db.queues()[0].ready == 1
        with pytest.raises(AccessDenied):
            db.make(1, 2, 3)


def test_reading_creates_no_database(tmp_path):
    with pytest.raises(NotFound, match="there is no database"):
        leapd.open(tmp_path / "absent", readonly=True)
    assert not (tmp_path / "absent").exists()


def test_a_scratch_store_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with leapd.open() as db:
        db.make("a", "b", "c")
        assert list(tmp_path.iterdir()) == []
    with pytest.raises(ConnectionFailed, match="has been closed"):
        db.has("a", "b", "c")


def test_the_directory_and_its_files_are_for_their_owner_only(start_daemon, tmp_path):
    (tmp_path / "db").mkdir(mode=0o777)
    directory = start_daemon("--listen", "127.0.0.1:0").directory
    modes = {p.name: stat.S_IMODE(p.stat().st_mode) for p in [directory, *directory.iterdir()]}
    assert "leapd.sock" in modes and not any(mode & 0o077 for mode in modes.values()), modes


def test_a_reader_cannot_pin_a_snapshot_for_ever(tmp_path):
    with leapd.open(tmp_path, limits={"snapshot": 1e-6}) as db:
        db.make_many((f"attribute {n % 9}", n, n) for n in range(9000))
        rows = db.triples()
        for n in range(3):
            db.make_many(("later", n, m) for m in range(1000))
        assert db.stats()["snapshots"] == 0
        with pytest.raises(LimitExceeded, match="the limit snapshot"):
            list(rows)
        assert len(list(db.triples(ANY, ANY, ANY))) == 12_000
