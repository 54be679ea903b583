"""Running the little programs of these tests, each on a scratch store."""

import pytest

import leapd
from leapclient import CompileError, RunError

PROCESSES = 'REQUIRE "SYS:PROCES.DEF" SOURCE_FILE;'
DELIMITED = 'REQUIRE "⊂⊃<>" DELIMITERS;'


def run_file(source, files=None, **options):
    with leapd.open(files=files) as db:
        return db.run(source, **options)


def run(block, **options):
    """What the block prints. It starts on line 1, and is given without its BEGIN and END."""
    return run_file(f"BEGIN {block}\nEND", **options).output


def compile_error(block, **options):
    with pytest.raises(CompileError) as caught:
        run(block, **options)
    return caught.value


def run_error(block, **options):
    with pytest.raises(RunError) as caught:
        run(block, **options)
    assert "fault in leapd" not in caught.value.message
    return caught.value


def table(**examples):
    """Makes a test of each (block, expected), named by its keyword."""
    return pytest.mark.parametrize(("block", "expected"), examples.values(), ids=examples.keys())
