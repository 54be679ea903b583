import pytest

from tests.classics.running import cases_of, check_case


@pytest.mark.parametrize("case", cases_of("interp700"))
def test_a_case_prints_what_it_should(case, tmp_path):
    check_case(case, tmp_path)
