"""The pages on the language: their programs print what they say, and no routine is left out."""

import re
from pathlib import Path

import pytest

from leaplang.check.linking import PREDECLARED
from tests.language.programs import run_file

DOCS = Path(__file__).parents[2] / "docs"
# A block after "`name`:" is a file, which tests/test_manual.py runs by the page's commands.
EXAMPLE = re.compile(r"(?<!\.sai`:\n\n)```sail\n(.*?)```\n(?:```text\n(.*?)\n```)?", re.DOTALL)


def _page(name):
    return (DOCS / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("source", "output"),
    [
        pytest.param(*found.groups(), id=f"{name}-{number}")
        for name in ("tutorial-sail.md", "language.md", "routines.md")
        for number, found in enumerate(EXAMPLE.finditer(_page(name)), 1)
    ],
)
def test_an_example_prints_what_follows_it(source, output):
    assert run_file(source).output.removesuffix("\n") == output


def test_every_predeclared_name_is_documented():
    documented = set(re.findall(r"`([A-Z][A-Z0-9_]*)", _page("routines.md")))
    assert PREDECLARED.symbols.keys() - documented == set()
