import pytest

import leapd


@pytest.fixture(params=["embedded", "blocking"])
def shared(request, tmp_path):
    """A new database that threads can share."""
    if request.param == "blocking":
        yield request.getfixturevalue("client")
    else:
        with leapd.open(tmp_path / "db") as db:
            yield db
