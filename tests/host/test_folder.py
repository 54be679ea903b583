import os
from contextlib import nullcontext

import pytest

import leapd
from leapclient import RunError
from leapd.host import folder
from leapd.host.folder import Folder
from tests.jobs.sail import program


def test_failing_to_read_a_directory_leaves_nothing_open(tmp_path):
    (tmp_path / "inner").mkdir()
    before = len(os.listdir("/dev/fd"))
    for _ in range(50):
        with pytest.raises(IsADirectoryError):
            Folder(str(tmp_path)).read("inner")
    assert len(os.listdir("/dev/fd")) < before + 50


def test_programs_reach_only_the_files_that_they_are_given(start_daemon, tmp_path):
    (tmp_path / "files").mkdir()
    (tmp_path / "files/in.txt").write_text("inside\n")
    (tmp_path / "out.txt").write_text("outside\n")
    (tmp_path / "files/link.txt").symlink_to(tmp_path / "out.txt")

    def opens(db, name):
        return db.run(program(f'PRINT(OPENFILE("{name}", "RE") ≠ -1)')).output != "0"

    with start_daemon("--files", tmp_path / "files").connect() as db:
        assert opens(db, "in.txt")
        assert not any(opens(db, name) for name in ("../out.txt", tmp_path / "out.txt", "link.txt"))
    with start_daemon(name="bare").connect() as db:
        assert not opens(db, tmp_path / "files/in.txt")


@pytest.fixture
def linked(tmp_path):
    (tmp_path / "report.txt").write_text("keep me")
    (tmp_path / "latest.txt").symlink_to("report.txt")
    with leapd.open(files=tmp_path) as db:
        yield db


def test_deleting_or_renaming_a_link_acts_on_the_link(linked, tmp_path):
    linked.run(program('INTEGER f; RENAME(OPENFILE("latest.txt", "R"), "newest.txt", 0, f)'))
    assert sorted(os.listdir(tmp_path)) == ["newest.txt", "report.txt"]
    assert os.readlink(tmp_path / "newest.txt") == "report.txt"
    linked.run(program('INTEGER f; RENAME(OPENFILE("NEWEST.TXT", "R"), NULL, 0, f)'))
    assert [each.read_text() for each in tmp_path.iterdir()] == ["keep me"]


def test_writing_goes_through_a_link_even_if_its_file_is_gone(linked, tmp_path):
    (tmp_path / "report.txt").unlink()
    linked.run(program('OUT(OPENFILE("latest.txt", "W"), "new")'))
    assert (tmp_path / "latest.txt").is_symlink()
    assert (tmp_path / "report.txt").read_text() == "new"


def test_a_linked_directory_does_not_lead_a_removal_outside(tmp_path):
    (tmp_path / "files").mkdir()
    (tmp_path / "files/out").symlink_to(tmp_path)
    (tmp_path / "link").symlink_to("files")
    with pytest.raises(PermissionError, match="outside"):
        Folder(str(tmp_path / "files")).remove("out/link")
    assert (tmp_path / "link").is_symlink()


def test_content_is_synced_before_its_name_and_a_directory_after_each_change(tmp_path, monkeypatch):
    def state():
        return sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("[ab]"))

    syncs = []
    monkeypatch.setattr(
        folder, "sync_data", lambda fd: syncs.append((os.fstat(fd).st_size, state()))
    )
    monkeypatch.setattr(folder, "sync_path", lambda path: syncs.append((path, state())))
    (tmp_path / "inner").mkdir()
    files, outer, inner = Folder(str(tmp_path)), str(tmp_path), str(tmp_path / "inner")
    files.write("a", b"four")
    files.rename("a", "inner/b")
    files.remove("inner/b")
    assert syncs == [
        *[(4, []), (outer, ["a"])],
        *[(inner, ["inner/b"]), (outer, ["inner/b"])],
        (inner, []),
    ]


@pytest.mark.parametrize("ending", ["", "PRINT(1 DIV c)", 'c ← OPENFILE(".", "W")'])
def test_a_program_leaves_no_descriptor_or_draft_however_it_ends(linked, tmp_path, ending):
    source = program(f"""INTEGER c; c ← OPENFILE("report.txt", "R");
        OUT(OPENFILE("report.txt", "A"), "."); {ending}""")
    linked.run(program(""))
    before = os.listdir("/dev/fd")
    with pytest.raises(RunError) if ending else nullcontext():
        linked.run(source)
    assert len(os.listdir("/dev/fd")) <= len(before)
    assert sorted(os.listdir(tmp_path)) == ["latest.txt", "report.txt"]
