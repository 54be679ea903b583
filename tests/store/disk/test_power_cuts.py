"""After a failure or a power cut at any step, all that was acknowledged is there, and no more."""

import pytest

from tests.store.disk.simulated import trials

pytestmark = pytest.mark.skipif(not trials.CAN_RUN, reason="needs Linux and a C compiler")


@pytest.mark.timeout(600)
@pytest.mark.parametrize(("workload", "fewest_steps"), [("new", 50), ("migrated", 25)])
def test_the_disk_fails_or_loses_power_at_every_step(workload, fewest_steps):
    steps, cuts = trials.run(workload, cuts=1)
    assert steps >= fewest_steps and cuts > 3 * steps


def test_the_simulation_notices_a_missing_sync():
    careless = """from leapd.store.disk import journal, syncing
class Careless:
    write_at = staticmethod(syncing.write_at)
    sync_data = staticmethod(lambda descriptor: None)
journal.syncing = Careless"""
    with pytest.raises(AssertionError, match="cut after"):
        trials.run("migrated", cuts=1, prelude=careless)
