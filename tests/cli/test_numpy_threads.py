"""The commands keep numpy to one thread, unless the user has chosen or runs Python in them."""

import os
import subprocess
import sys

import pytest

_NAME = "OPENBLAS_NUM_THREADS"
_SCRIPT = """
import atexit, os, sys
from leapd.cli.{} import main
atexit.register(lambda: print(os.environ.get("OPENBLAS_NUM_THREADS")))
main(sys.argv[1:])"""


@pytest.mark.parametrize(
    ("command", "chosen", "expected"),
    [
        ("daemon", None, "1"),
        ("leap query", None, "1"),
        ("leap query", "3", "3"),
        ("leap work", None, "None"),
    ],
)
def test_the_number_of_threads(command, chosen, expected):
    module, *arguments = command.split()
    others = {name: value for name, value in os.environ.items() if name != _NAME}
    shown = subprocess.check_output(
        [sys.executable, "-c", _SCRIPT.format(module), *arguments, "--help"],
        env=others | ({_NAME: chosen} if chosen else {}),
        text=True,
    )
    assert shown.splitlines()[-1] == expected
