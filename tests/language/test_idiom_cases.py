"""The programs in idioms/, each of which relies on something that surviving SAIL programs do.

Their outputs are model-written, from the manuals and those programs. SAIL 8.1 did not run them.
"""

from pathlib import Path

import pytest

from leaplang import decode_source
from tests.language.programs import run_file

FOLDER = Path(__file__).with_name("idioms")
PROGRAMS = sorted(FOLDER.glob("*.sai"))


def _text(path):
    return decode_source(path.read_bytes(), path.name) if path.exists() else ""


def test_all_the_idioms_are_found():
    assert len(PROGRAMS) == 30


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_an_idiom_prints_what_is_expected(program, tmp_path):
    finished = run_file(
        _text(program),
        tmp_path,
        input=_text(program.with_suffix(".in")),
        pdp10="--pdp10" in _text(program.with_suffix(".flags")),
        sources={path.name: _text(path) for path in FOLDER.glob("*.def")},
    )
    assert finished.output.rstrip("\n") == _text(program.with_suffix(".out")).rstrip("\n")
