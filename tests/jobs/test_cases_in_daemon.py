"""The language's cases again, each through a daemon on a fresh database."""

import pytest

from tests.language.casebook import CASES


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_case_prints_in_the_daemon_what_it_does_on_a_scratch_store(start_daemon, tmp_path, case):
    (tmp_path / "files").mkdir()
    with start_daemon("--files", tmp_path / "files").connect() as db:
        assert case.outcome(db) == case.expected
