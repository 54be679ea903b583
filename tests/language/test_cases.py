import pytest

import leapd
from tests.language.casebook import CASES


def test_all_the_cases_are_found():
    assert len(CASES) == 150


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_case_prints_what_the_original_compiler_printed(case, tmp_path):
    with leapd.open(files=tmp_path) as db:
        assert case.outcome(db) == case.expected
