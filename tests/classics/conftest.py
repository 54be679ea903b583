from contextlib import ExitStack, closing

import pytest

from tests.terminals import Terminal


@pytest.fixture(params=["directory", "daemon"])
def target(request, tmp_path):
    """A value for --db."""
    if request.param == "daemon":
        return request.getfixturevalue("daemon").directory
    return tmp_path / "db"


@pytest.fixture
def terminal(tmp_path):
    """Starts `leap` with a list of arguments at a pseudo-terminal, and waits for a prompt."""
    with ExitStack() as opened:
        yield lambda arguments, prompt: opened.enter_context(
            closing(Terminal(arguments, prompt, XDG_STATE_HOME=tmp_path / "state"))
        )
