from contextlib import ExitStack

import pytest

from tests.cluster.clusters import Cluster
from tests.cluster.postgres import Postgres

QUICK = "fsync = off", "shared_buffers = 16MB"
"""No test cuts the power to PostgreSQL."""


@pytest.fixture(scope="session")
def postgres():
    """Shared by clusters, each in its own schema. A test that harms a server starts its own."""
    with Postgres(*QUICK) as server:
        yield server


@pytest.fixture
def start_postgres():
    with ExitStack() as started:
        yield lambda **options: started.enter_context(Postgres(*QUICK, **options))


@pytest.fixture
def new_cluster(tmp_path, start_postgres):
    """It needs `start_postgres` only so that its nodes stop before their servers."""
    with ExitStack() as started:
        yield lambda url, *options: started.enter_context(Cluster(tmp_path, url, *options))


@pytest.fixture
def cluster(new_cluster, postgres):
    """With no nodes yet. Its leaders last until they are stopped, however busy the machine is."""
    return new_cluster(postgres.url, "--lease", 30, "--max-staleness", 60)
