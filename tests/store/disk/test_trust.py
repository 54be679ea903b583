"""Files that do not belong together, or that are damaged, are refused and left as they are."""

import shutil

import pytest

import leapd
from leapclient import ANY, StorageError
from leapd.store.disk import journal_layout as layout
from tests.daemons import leap
from tests.store.disk.damage import (
    assert_refused,
    assert_refused_and_untouched,
    contents,
    crash_image,
    flip,
)

DATA, JOURNAL = "data.mdb", "leapd.journal"


def bulk(db, name):
    db.make_many((name, n, n) for n in range(300))


def mixture(tmp_path, data, journal):
    mixed = tmp_path / f"{data.name} with {journal.name}"
    mixed.mkdir()
    shutil.copy(data / DATA, mixed)
    shutil.copy(journal / JOURNAL, mixed)
    return mixed


def test_files_of_any_two_moments_are_refused_unless_the_data_file_is_the_same(tmp_path):
    directory, images = tmp_path / "db", []

    def image():
        images.append(crash_image(directory, str(len(images))))

    for turn in range(2):
        with leapd.open(directory) as db:
            image()
            for step in (bulk, bulk, lambda db, name: db.make("small", name, 1)) * 2:
                step(db, f"{turn} {len(images)}")
                image()
        image()
    refused = 0
    for data in images:
        for journal in images:
            if contents(data)[DATA] != contents(journal)[DATA]:
                assert_refused(mixed := mixture(tmp_path, data, journal), "different moments")
                shutil.rmtree(mixed)
                refused += 1
    assert refused > 200


def test_the_journal_of_another_database_is_refused(tmp_path):
    for name in "ab":
        leapd.open(tmp_path / name).close()
    mixed = mixture(tmp_path, tmp_path / "a", tmp_path / "b")
    assert_refused_and_untouched(mixed, "belongs to another database")


def test_the_journal_of_a_copy_that_went_its_own_way_is_refused(tmp_path):
    with leapd.open(tmp_path / "a") as db:
        db.backup(tmp_path / "b")
    for name in "ab":
        with leapd.open(tmp_path / name) as db:
            db.make("written", "to", name)
    assert_refused(mixture(tmp_path, tmp_path / "a", tmp_path / "b"), "follows another commit 1")


def test_a_missing_data_file_is_not_replaced_by_an_empty_one(tmp_path):
    leapd.open(tmp_path / "db").close()
    (tmp_path / "db" / DATA).unlink()
    assert_refused(tmp_path / "db", "data.mdb is missing")
    assert_refused_and_untouched(tmp_path / "db", "data.mdb is missing")
    assert "data.mdb is missing" in leap("cause", "--db", tmp_path / "db", "a", "b").stderr


def test_what_a_killed_creation_left_does_not_excuse_a_missing_data_file_later(tmp_path):
    (tmp_path / "leapd-unfinished-killed").mkdir()
    with leapd.open(tmp_path) as db:
        db.make("a", "b", "c")
    (tmp_path / DATA).unlink()
    assert_refused(tmp_path, "data.mdb is missing")


@pytest.fixture
def crashed(tmp_path):
    """Ten commits in the journal, of which the fourth takes several blocks."""
    with leapd.open(tmp_path / "db") as db:
        for n in range(10):
            db.make("paid", f"order {n}", "x" * 10_000 if n == 3 else "yes")
        return crash_image(tmp_path / "db", "crashed")


def test_a_changed_byte_anywhere_before_the_last_record_is_refused(crashed):
    content = (crashed / JOURNAL).read_bytes()
    records = list(layout.all_records(layout.database_in(content), content))
    offsets = [0, len(layout.MAGIC) + 7]
    for offset, header, _ in records[:-1]:
        offsets += [
            offset,
            offset + 11,
            offset + 29,
            offset + layout.HEADER_SIZE + header.length - 1,
        ]
    assert len(records) == 10
    for offset in offsets:
        flip(crashed / JOURNAL, offset)
        assert_refused(crashed, "leapd.journal is damaged.*leap check --salvage")
        flip(crashed / JOURNAL, offset)


@pytest.mark.parametrize("blocks", [range(2, 3), range(4, 12), range(128)])
def test_zeroed_blocks_are_refused(crashed, blocks):
    with open(crashed / JOURNAL, "r+b") as file:
        file.seek(blocks.start * layout.BLOCK)
        file.write(bytes(len(blocks) * layout.BLOCK))
    assert_refused(crashed, "leapd.journal is damaged")


def test_a_torn_place_loses_nothing(crashed):
    flip(crashed / JOURNAL, layout.PLACE_AT + 9)
    with leapd.open(crashed) as db:
        assert (len(list(db.triples())), db.check()) == (10, [])


def test_a_dropped_record_never_comes_back(crashed):
    offset = (crashed / JOURNAL).read_bytes().index(b"order 9")
    flip(crashed / JOURNAL, offset)
    with leapd.open(crashed) as db:
        assert not db.has("paid", "order 9", ANY)
        image = crash_image(crashed, "mended")
    flip(image / JOURNAL, offset)
    with leapd.open(image) as db:
        assert (len(list(db.triples())), db.check()) == (9, [])


def test_an_append_writes_to_no_block_that_has_an_earlier_commit(tmp_path):
    def blocks():
        content = (tmp_path / JOURNAL).read_bytes()
        return {(at, content[at : at + 4096]) for at in range(0, len(content), 4096)}

    with leapd.open(tmp_path) as db:
        written = set()
        for n in range(20):
            before = blocks()
            db.set_datum("note", "x" * (1 + 700 * n))
            changed = {at for at, _ in blocks() - before}
            assert changed and written.isdisjoint(changed)
            written |= changed


def test_every_commit_gets_the_next_number(tmp_path):
    steps = [
        lambda db: db.make("a", "b", db.stats()["commit"]),
        lambda db: bulk(db, f"bulk {db.stats()['commit']}"),
        lambda db: db.set_datum("large", "x" * 2**20),
    ]
    number = 0
    for _ in range(2):
        with leapd.open(tmp_path / "db") as db:
            for step in steps * 2:
                step(db)
                number += 1
                assert db.stats()["commit"] == number
    with leapd.open(tmp_path / "db", readonly=True) as db:
        assert db.stats()["commit"] == number


def test_a_busy_journal_grows_and_may_not_be_cut(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        for n in range(300):
            db.make("n", n, n)
        image = crash_image(tmp_path / "db", "image")
    assert (image / JOURNAL).stat().st_size == 4 * layout.SMALLEST_SIZE
    with leapd.open(image, readonly=True) as db:
        db.backup(tmp_path / "copy")
    with leapd.open(tmp_path / "copy") as db:
        assert (len(list(db.triples())), db.check()) == (300, [])
    (image / JOURNAL).write_bytes((image / JOURNAL).read_bytes()[: layout.SMALLEST_SIZE])
    assert_refused(image, "cut short")


def test_damage_to_the_journal_of_an_open_database_is_found_and_not_copied(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.make("paid", "order", "yes")
        flip(tmp_path / "db" / JOURNAL, layout.RECORDS_AT + layout.HEADER_SIZE + 5)
        assert db.check() == ["leapd.journal is damaged: it no longer has all commits to 1"]
        with pytest.raises(StorageError, match="the backup failed"):
            db.backup(tmp_path / "copy")
    with leapd.open(tmp_path / "db") as db:
        assert (db.has("paid", "order", "yes"), db.check()) == (True, [])
