"""`leap check --salvage` saves what can be read, and says what cannot."""

import random
import shutil

import pytest

import leapd
from leapclient import ANY, Item, StorageError
from leapd.upkeep.salvage import salvage
from tests.daemons import leap
from tests.store.disk.damage import contents, crash_image, edit, flip
from tests.store.disk.test_migration import everything
from tests.store.formats.write import unpack


@pytest.mark.parametrize("format_", [1, 2])
def test_a_sound_database_is_saved_whole(tmp_path, format_):
    before = contents(directory := unpack(format_, tmp_path / "db"))
    done = leap("check", "--db", directory, "--salvage", tmp_path / "new")
    assert (done.returncode, done.stdout.splitlines()[1:]) == (0, ["nothing is lost"])
    assert contents(directory) == before
    with leapd.open(directory) as old, leapd.open(tmp_path / "new") as new:
        assert everything(new) == everything(old)
        assert new.set_aside("journal") == old.set_aside("journal") and new.new() == old.new()


@pytest.fixture
def crashed(tmp_path):
    """3,000 triples in the data file as commit 1, and ten more commits in the journal."""
    with leapd.open(tmp_path / "source") as db:
        db.make_many(("knows", f"person{n}", f"person{n * 7 % 3000}") for n in range(3000))
        for n in range(10):
            db.make("knows", f"order {n}", "person0")
        return crash_image(tmp_path / "source", "crashed")


def saved(directory):
    """The triples, and the losses."""
    new = directory.with_name(f"{directory.name} saved")
    losses = salvage(str(directory), str(new)).losses
    with leapd.open(new) as db:
        assert db.check() == []
        return set(db.triples()), losses


def test_the_commits_on_both_sides_of_a_damaged_one_are_saved(crashed):
    journal = crashed / "leapd.journal"
    flip(journal, journal.read_bytes().index(b"order 3"))
    done = leap("check", "--db", crashed, "--salvage", crashed.with_name("new"))
    assert done.stdout.startswith("saved 3,009 triples") and "  commit 5 is lost\n" in done.stdout
    triples, _ = saved(crashed)
    assert [n for n in range(10) if ("knows", f"order {n}", "person0") not in triples] == [3]


@pytest.mark.parametrize(("name", "left"), [("leapd.journal", 3000), ("data.mdb", 10)])
def test_a_missing_file_is_reported(crashed, name, left):
    (crashed / name).unlink()
    triples, losses = saved(crashed)
    assert len(triples) == left and losses[0].startswith(f"{name} is missing")


def test_an_older_data_file_loses_the_commits_between(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        shutil.copy(tmp_path / "db" / "data.mdb", tmp_path)
        for turn in range(2):
            db.make_many(("lost", turn, n) for n in range(300))
        db.make("paid", "order", "yes")
        image = crash_image(tmp_path / "db", "image")
    shutil.copy(tmp_path / "data.mdb", image)
    triples, losses = saved(image)
    assert triples == {("paid", "order", "yes")} and "commits 1 to 2 are lost" in losses


def test_a_damaged_name_leaves_its_triples_with_a_nameless_item(crashed):
    data = crashed / "data.mdb"
    flip(data, data.read_bytes().index(b"sperson2999") + 3)
    triples, losses = saved(crashed)
    (item,) = {part for triple in triples for part in triple if isinstance(part, Item)}
    assert len(triples) == 3010 and losses[-1].endswith(f"now nameless: #{item.number}")


def test_no_damaged_page_invents_a_triple_or_loses_one_in_silence(crashed):
    whole, _ = saved(crash_image(crashed, "whole"))
    rng, harmless = random.Random(0), 0
    pages = (crashed / "data.mdb").stat().st_size // 4096
    for page in [0, 1, *rng.sample(range(2, pages), 14)]:
        with open((image := crash_image(crashed, str(page))) / "data.mdb", "r+b") as file:
            start = rng.choice([0, 0, 20, 2000])
            file.seek(page * 4096 + start)
            file.write(rng.choice([bytes, rng.randbytes])(4096 - start))
        triples, losses = saved(image)
        assert {t for t in triples if not any(isinstance(p, Item) for p in t)} <= whole
        assert triples == whole or losses, page
        harmless += triples == whole
    assert harmless >= 8


def test_queues_and_procedures_are_made_to_agree_with_what_is_left(tmp_path):
    leapd.open(directory := unpack(1, tmp_path / "db")).close()
    edit(directory, b"queues", lambda cursor: cursor.first() and cursor.delete())
    edit(directory, b"programs", lambda cursor: cursor.set_range(b"file:") and cursor.delete())
    _, losses = saved(directory)
    assert len(losses) == 1 and "the stored procedure on_" in losses[0]
    with leapd.open(tmp_path / "db saved") as db:
        assert [db.interrogate(each) for each in ("backend", "journal")] == ["ready"] * 2
        assert len(db.procedures()) == len(db.triggers()) == 1 and db.has("bulk", ANY, ANY)


def test_rules_are_saved_unless_they_call_one_that_is_lost(tmp_path):
    with leapd.open(directory := tmp_path / "db") as db:
        db.make("to", "a", "b")
        db.define("RULE lost(x) IF to OF x IS ANY; RULE kept(x) IF to OF ANY IS x;")
        db.define("RULE near(x) IF lost(x); RULE far(x) IF near(x);")

    def lose(cursor):
        next(key for key, record in cursor if b"lost(x) IF" in bytes(record))
        cursor.delete()

    edit(directory, b"programs", lose)
    checked = leap("check", "--db", directory)
    assert "the source of the stored rule lost is missing" in checked.stdout + checked.stderr
    _, losses = saved(directory)
    assert [loss.split()[3] for loss in losses] == ["lost", "near", "far"]
    with leapd.open(tmp_path / "db saved") as db:
        assert [each.name for each in db.procedures()] == ["kept"]
        assert list(db.foreach("x | kept(x)")) == [("b",)]


def test_it_needs_a_directory_that_nobody_writes_and_a_new_one(daemon, crashed):
    assert "already serving" in leap("check", "--db", daemon.directory, "--salvage", "x").stderr
    assert leap("check", "--db", "leap://127.0.0.1:1", "--salvage", "x").returncode == 2
    with pytest.raises(StorageError, match="holds a database already"):
        salvage(str(crashed), str(crashed))


def test_format_1_is_known_without_the_record_that_says_so(tmp_path):
    directory = unpack(1, tmp_path / "db")
    edit(directory, b"meta", lambda cursor: [cursor.first() and cursor.delete() for _ in range(9)])
    triples, losses = saved(directory)
    assert ("bulk", 8, 1) in triples and len(triples) > 1000
    assert losses == ["any commits in leapd.journal, since their epoch cannot be read"]


@pytest.mark.parametrize("page", [0, 1])
def test_a_lost_root_of_format_1_is_reported(tmp_path, page):
    flip((directory := unpack(1, tmp_path / "db")) / "data.mdb", page * 4096 + 16)
    assert "a root of data.mdb is damaged" in saved(directory)[1][0]


def test_a_salvage_that_is_stopped_leaves_no_database(crashed, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("leapd.upkeep.salvage._rebuild", stop)
        saved(crashed)
    assert contents(crashed.with_name("crashed saved")) == {}
    assert len(saved(crashed)[0]) == 3010
