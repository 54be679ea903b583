"""Failures in and around a write: Ctrl-C, fork, a full disk, and macOS's caches."""

import errno
import fcntl
import multiprocessing
import os
import stat
import sys
from types import SimpleNamespace

import lmdb
import pytest

import leapd
from leapclient import StorageError
from leapd.store.disk import lmdb_writing
from tests.store.disk.damage import crash_image
from tests.store.formats.write import unpack

WRITES = {
    "small": lambda db, name: db.make(name, 0, 0),
    "bulk": lambda db, name: db.make_many([(name, 0, 0)] * 250),
}


class Interrupter:
    """Raises KeyboardInterrupt at the nth line of the code that puts a commit on disk."""

    def __init__(self, nth):
        self.left = nth

    def __call__(self, frame, event, _):
        if not frame.f_code.co_filename.endswith(("disk/durable.py", "disk/journal.py")):
            return None
        self.left -= event == "line"
        if event == "line" and not self.left:
            raise KeyboardInterrupt
        return self


@pytest.mark.parametrize("write", WRITES)
def test_after_ctrl_c_at_any_line_of_a_write_memory_and_disk_agree(tmp_path, write):
    outcomes = set()
    with leapd.open(tmp_path / "db") as db:
        for nth in range(1, 1000):
            db.make("before", nth, nth)
            interrupter, tracer = Interrupter(nth), sys.gettrace()
            sys.settrace(interrupter)
            try:
                WRITES[write](db, f"write {nth}")
            except KeyboardInterrupt:
                outcomes.add(db.has(f"write {nth}", 0, 0))
            finally:
                sys.settrace(tracer)
            db.make("after", nth, nth)
            with leapd.open(crash_image(tmp_path / "db", str(nth)), readonly=True) as image:
                assert set(image.triples()) == set(db.triples()), nth
            if interrupter.left > 0:
                break
        assert db.count("x | before OF x IS x AND after OF x IS x") == nth
        assert (outcomes, db.check()) == ({False, True}, [])


@pytest.mark.parametrize("write", WRITES)
def test_where_fsync_is_no_full_flush_every_acknowledgement_follows_one(
    tmp_path, monkeypatch, write
):
    flushed = {}

    def flush(descriptor, command):
        assert command == fcntl.F_FULLFSYNC
        status = os.fstat(descriptor)
        for path in tmp_path.iterdir() if stat.S_ISREG(status.st_mode) else ():
            if os.path.samestat(path.stat(), status):
                flushed[path.name] = path.read_bytes()

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", flush)
    with leapd.open(tmp_path) as db:
        WRITES[write](db, "flushed")
        name = "leapd.journal" if write == "small" else "data.mdb"
        assert flushed[name] == (tmp_path / name).read_bytes() and b"flushed" in flushed[name]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_of_fork_does_not_keep_the_directory_locked(tmp_path):
    context = multiprocessing.get_context("fork")
    done = context.Event()
    with leapd.open(tmp_path):
        child = context.Process(target=done.wait)
        child.start()
    try:
        with leapd.open(tmp_path) as db:
            assert db.make("a", "b", "c")
    finally:
        done.set()
        child.join()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("readonly", [False, True])
def test_a_child_of_fork_does_not_keep_the_journal_open(tmp_path, readonly):
    def has_journal():
        files = [os.path.realpath(each.path) for each in os.scandir("/proc/self/fd")]
        return str(tmp_path / "leapd.journal") in files

    leapd.open(tmp_path).close()
    with leapd.open(tmp_path, readonly=readonly) as db:
        child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(has_journal()))
        child.start()
        child.join()
        assert (child.exitcode, has_journal(), db.check()) == (0, True, [])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("readonly", [False, True])
def test_a_child_of_fork_frees_none_of_its_parent_s_slots(tmp_path, readonly):
    def open_again():
        with leapd.open(tmp_path, readonly=True) as own:
            assert own.has("first", 0, 0)

    def slots():
        table = db._link._engine.store.durable.backend._environment.readers()
        return table.split().count(str(os.getpid()))

    with leapd.open(tmp_path) as db:
        WRITES["bulk"](db, "first")
    with leapd.open(tmp_path, readonly=readonly) as db:
        for turn in range(2):
            assert db.has("first", 0, 0) if readonly else WRITES["bulk"](db, f"turn {turn}")
            child = multiprocessing.get_context("fork").Process(target=open_again)
            child.start()
            child.join()
            assert child.exitcode == 0 and (readonly or slots() == 2)
        assert db.check() == []


def test_a_write_that_fills_the_disk_is_not_blamed_on_the_device(tmp_path, monkeypatch):
    def cut_short(*_):
        raise lmdb.Error(f"mdb_txn_commit: {os.strerror(errno.EIO)}")

    old = unpack(1, tmp_path / "old")
    with leapd.open(tmp_path / "db") as db:
        monkeypatch.setattr(lmdb_writing, "write_batch", cut_short)
        with pytest.raises(StorageError, match="Input/output error"):
            WRITES["bulk"](db, "refused")
        monkeypatch.setattr(os, "statvfs", lambda _: SimpleNamespace(f_bavail=0))
        with pytest.raises(StorageError, match="No space left"):
            WRITES["bulk"](db, "refused")
    with pytest.raises(StorageError, match=r"cannot migrate .*old to format 2.*No space left"):
        leapd.open(old)


@pytest.mark.skipif(not hasattr(os, "posix_fallocate"), reason="needs posix_fallocate")
def test_the_lock_file_has_no_holes_for_a_full_disk_to_fault_on(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with leapd.open(tmp_path / "db") as db:
        db.backup(tmp_path / "copy")
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="No space left"):
        patch.setattr(os, "posix_fallocate", full)
        leapd.open(tmp_path / "copy", readonly=True)
    leapd.open(tmp_path / "copy", readonly=True).close()
    status = (tmp_path / "copy" / "lock.mdb").stat()
    assert status.st_blocks * 512 >= status.st_size > 0
