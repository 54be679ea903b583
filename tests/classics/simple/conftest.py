from pathlib import Path

import pytest

from tests.classics.running import leap

CALC = Path(__file__).parent / "cases" / "parse-semantics" / "calc.syn"


@pytest.fixture
def calc():
    return CALC.read_text()


@pytest.fixture
def simple(tmp_path, calc):
    """Runs `leap simple` where `calc.syn` is, and a file for each keyword."""
    (tmp_path / "calc.syn").write_text(calc)

    def run(*arguments, input="", **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return leap("simple", *arguments, input=input, cwd=tmp_path)

    return run
