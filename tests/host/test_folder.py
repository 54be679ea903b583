import os

import pytest

from leapd.host.folder import Folder


def test_failing_to_read_a_directory_leaves_nothing_open(tmp_path):
    (tmp_path / "inner").mkdir()
    before = len(os.listdir("/dev/fd"))
    for _ in range(50):
        with pytest.raises(IsADirectoryError):
            Folder(str(tmp_path)).read("inner")
    assert len(os.listdir("/dev/fd")) < before + 50
