import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from leapclient import Triple
from tests.daemons import leap

FAMILY = """Ann parent Bob, Bob parent Cy, Cy parent Di, Bob parent Eve, Ann likes Tea,
Bob likes Tea, Cy likes Gin, Di age 9"""


def triples_in(text):
    return {Triple(a, o, v) for o, a, v in map(str.split, text.split(",") if text else [])}


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("x, y | parent OF x IS y AND likes OF y IS Gin", "Bob parent Cy, Cy likes Gin"),
        ("x | likes OF x IS Gin AND parent OF x IS ANY", "Cy likes Gin, Cy parent Di"),
        ("x | likes OF x IS Tea AND NOT parent OF ANY IS x", "Ann likes Tea"),
        ("x | (likes OF x IS Gin OR parent OF x IS Bob)", "Cy likes Gin, Ann parent Bob"),
        ("x | likes OF x IS Tea ORDER BY x LIMIT 1 OFFSET 1", "Bob likes Tea"),
        (
            "x, y | likes OF x IS y SELECT y, COUNT(x) AS n ORDER BY n DESC LIMIT 1",
            "Ann likes Tea, Bob likes Tea",
        ),
        ("x | parent+ OF x IS Di", "Ann parent Bob, Bob parent Cy, Cy parent Di"),
        (
            "x | parent* OF Bob IS x AND likes OF x IS ANY",
            "Bob parent Cy, Bob likes Tea, Cy likes Gin",
        ),
        ("a | a OF Di IS ANY", "Di age 9"),
        ("x | likes OF x IS Tea AND likes OF Ann IS Gin", ""),
    ],
)
def test_the_matched_triples_are_those_by_which_the_rows_hold(scratch, query, expected):
    scratch.make_many(triples_in(FAMILY))
    assert sorted(scratch.matched(query)) == sorted(triples_in(expected))


def test_a_bracketed_triple_is_matched_with_what_is_said_of_it(db):
    born = Triple("born", "Ada", 1815)
    db.make("source", born, "census")
    found = db.matched("s | source OF [born OF $who IS ANY] IS s", {"who": "Ada"})
    assert set(found) == {born, ("source", born, "census")}


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_draws_each_name_as_its_text(saved):
    names = [
        'say "hi"',
        "end\\",
        r"\N \l",
        "<b>x</b>",
        "&amp;",
        "a:n",
        "node",
        "é → 東京",
        "x" * 30_000,
    ]
    rows = "".join(f"Tom\tsaid\t{name}\n" for name in [*names, "\x1b[2J\0"])
    drawn = leap("query", "x | said OF Tom IS x", "--format", "dot", "--from", saved(rows))
    svg = subprocess.run(["dot", "-Tsvg"], input=drawn.stdout.encode(), capture_output=True)
    assert (svg.returncode, svg.stderr) == (0, b"")
    texts = {each.text for each in ElementTree.fromstring(svg.stdout).findall(".//{*}text")}
    assert texts == {"Tom", "said", *names[:-1], "x" * 400 + "…", r"\x1b[2J\x00"}
