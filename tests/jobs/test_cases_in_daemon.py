"""The language's cases again, each through a daemon on a fresh database.

Each needs a daemon of its own, so unless LEAP_SEEDS is set it runs every third.
"""

import os

import pytest

from tests.language.casebook import CASES


@pytest.mark.parametrize(
    "case", CASES[:: 1 if "LEAP_SEEDS" in os.environ else 3], ids=lambda case: case.name
)
def test_a_case_prints_in_the_daemon_what_it_does_on_a_scratch_store(start_daemon, tmp_path, case):
    (tmp_path / "files").mkdir()
    with start_daemon("--files", tmp_path / "files").connect() as db:
        assert case.outcome(db) == case.expected
