import pytest

from tests.classics.running import cases_of, check_case


@pytest.mark.parametrize("case", cases_of("simple"))
def test_case(case, tmp_path):
    check_case(case, tmp_path)
