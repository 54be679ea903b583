import pytest

from tests.client.model import INTERFACES, drive


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_client_agrees_with_the_model(tmp_path, interface):
    taken = drive(tmp_path / "db", interface, seed=1, steps=400)
    assert {step for step, times in taken.items() if not times} <= {"cancel"}
    assert bool(taken["cancel"]) == (interface == "async")
