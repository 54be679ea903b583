import os

import pytest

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
