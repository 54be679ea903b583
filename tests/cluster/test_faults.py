"""The short form of `make soak PARTS=cluster`."""

import pytest

from tests.cluster.faults import endure
from tests.cluster.history import Outcome


@pytest.mark.timeout(600)
def test_the_history_is_serializable_and_nothing_is_lost_through_each_kind_of_fault(tmp_path):
    faults = [
        "leader killed",
        "leader paused",
        "PostgreSQL crashed",
        "leader cut off from PostgreSQL",
        "follower killed, and its directory removed",
        "answer to a commit lost",
        "standby promoted",
        "leader stopped by SIGTERM",
        "follower left behind the log",
    ]
    report = endure(tmp_path, faults, seed=1)
    assert report.terms >= 5 and report.snapshots_taken and report.snapshots_fetched >= 5
    assert report.outcomes[Outcome.DONE] > 100 and report.reads and report.notices
