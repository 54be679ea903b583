"""Ways to damage a database's files, and to see that they are refused."""

import shutil

import lmdb
import pytest

import leapd
from leapclient import StorageError
from tests.daemons import run_script


def crash_image(directory, name):
    """What a kill at this moment would leave."""
    return shutil.copytree(directory, directory.with_name(name))


def flip(file, offset):
    with open(file, "r+b") as opened:
        opened.seek(offset)
        byte = opened.read(1)[0]
        opened.seek(offset)
        opened.write(bytes([byte ^ 1]))


def assert_refused(directory, cause):
    """Both to writers and to readers, and with no change to its two files."""
    before = contents(directory)
    with pytest.raises(StorageError, match=cause):
        leapd.open(directory)
    assert contents(directory) == before
    with pytest.raises(StorageError, match=cause):
        leapd.open(directory, readonly=True)
    assert all(contents(directory)[name] == before[name] for name in before.keys() - {"lock.mdb"})


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def assert_refused_and_untouched(directory, cause):
    before = contents(directory)
    with pytest.raises(StorageError, match=cause):
        leapd.open(directory)
    done = run_script("leapd", directory)
    assert (done.returncode, done.stdout) == (1, "") and str(directory) in done.stderr
    assert contents(directory) == before


def edit(database, table, change):
    with lmdb.open(str(database), max_dbs=20, lib_version=0) as environment:
        opened = environment.open_db(table, create=False)
        with environment.begin(opened, write=True) as transaction:
            change(transaction.cursor())
