import pytest

import leapd
from leaplang import python_code
from tests.language.casebook import CASES


def test_all_the_cases_are_found():
    assert len(CASES) == 150


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_case_prints_what_the_original_compiler_printed(case, tmp_path):
    with leapd.open(files=tmp_path) as db:
        assert case.outcome(db) == case.expected


def test_the_cases_print_the_same_when_each_procedure_is_compiled_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(python_code, "MOST_PARTS", 0)
    monkeypatch.setattr(python_code, "_compiled_apart", lambda *arguments: None)
    for number, case in enumerate(CASES[::3]):
        (folder := tmp_path / str(number)).mkdir()
        with leapd.open(files=folder) as db:
            assert case.outcome(db) == case.expected, case.name
