import pytest

import leapd
from tests.language.casebook import CASES, DEPARTURES


def test_all_the_cases_are_found():
    assert len(CASES) == 150


def _cases(departing):
    chosen = [case for case in CASES if (case.name in DEPARTURES) == departing]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case.name)


@_cases(departing=False)
def test_a_case_prints_what_the_original_compiler_printed(case, tmp_path):
    with leapd.open(files=tmp_path) as db:
        assert case.outcome(db) == case.expected


@_cases(departing=True)
def test_a_departing_case_differs_only_as_listed(case, tmp_path):
    with leapd.open(files=tmp_path) as db:
        assert case.outcome(db) == case.expected


def test_with_pdp10_the_case_that_needs_seven_bits_prints_what_the_original_did():
    case = next(case for case in CASES if case.name == "algol/swap-and-assignment-expressions")
    with leapd.open() as db:
        assert db.run(case.source, pdp10=True).output == case.output
