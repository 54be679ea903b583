"""Paths over several attributes."""

import math
import random

import pytest

import leapd
from leapclient import ANY, CompileError, InvalidValue, QueryError
from leapd.query import search
from leapd.query.running import links
from tests.smallness import count_all_as_large

PACKAGES = [
    ("depends", "git", "perl"),
    ("suggests", "perl", "make"),
    ("depends", "perl", "make"),
    ("depends", "make", "libc"),
    ("suggests", "libc", "perl"),
    ("suggests", "git", "docs"),
    ("breaks", "libc", "old"),
]


@pytest.fixture
def packages(scratch):
    scratch.make_many(PACKAGES)
    return scratch


def found(db, text, **parameters):
    return sorted(x for (x,) in db.foreach(text, **parameters))


@pytest.mark.parametrize(
    ("attributes", "parameters"),
    [
        ("{depends, suggests}", {}),
        ('({Depends, "suggests", depends, unknown})', {}),
        ("$a", {"a": ["suggests", "depends", "suggests", 7]}),
        ("$a", {"a": {"suggests", "depends"}}),
        ("{$a, $b}", {"a": ["depends"], "b": "suggests"}),
    ],
)
def test_each_step_is_along_any_of_the_attributes(packages, attributes, parameters):
    def ask(element):
        return found(packages, f"x | {element.replace('@', attributes)}", **parameters)

    assert ask("@+ OF git IS x") == ["docs", "libc", "make", "perl"]
    assert ask("@* OF x IS docs") == ["docs", "git"]
    assert ask("@+ OF x IS x") == ["libc", "make", "perl"]
    assert ask("breaks OF (@+ OF git) IS x") == ["old"]
    assert ask("depends OF x IS ANY AND NOT @+ OF libc IS x") == ["git"]


def test_one_text_takes_one_attribute_a_list_or_none(packages):
    for attributes, reached in [
        ("suggests", ["docs", "git"]),
        ([], ["git"]),
        (["depends", "breaks"], ["git", "libc", "make", "old", "perl"]),
        (ANY, ["docs", "git", "libc", "make", "perl"]),
    ] * 3:
        assert found(packages, "x | $a* OF git IS x", a=attributes) == reached


def test_the_plan_the_warnings_and_the_matched_triples(packages):
    plan = packages.explain("x | {depends,suggests}+ OF git IS x").splitlines()[1]
    assert "{depends, suggests}+ OF git IS x" in plan and plan.split()[-2:] == ["40", "4"]
    assert packages.foreach('x | {depends, "sugests"}+ OF git IS x').warnings == [
        'query:1:15: warning: no item is named "sugests"; did you mean "suggests"?'
    ]
    matched = packages.matched("x | {depends, suggests}+ OF git IS x AND breaks OF x IS old")
    assert sorted(matched) == sorted(triple for triple in PACKAGES if "docs" not in triple)


def test_a_watcher_follows_each_attribute_even_one_that_is_new(packages):
    with packages.watch("x | {breaks, enhances}+ OF libc IS x") as changes:
        assert changes.next().added == [("old",)]
        packages.make("enhances", "old", "git")
        assert changes.next(20) == ([("git",)], [])
        packages.erase("breaks", ANY, ANY)
        assert sorted(changes.next(20).removed) == [("git",), ("old",)]


@pytest.mark.parametrize("member", ["x", "ANY", "(p OF q)", "{p}"])
def test_each_attribute_must_be_known(packages, member):
    with pytest.raises(QueryError, match="must be one known item") as caught:
        packages.foreach(f"x | {{depends, {member}}}+ OF git IS x")
    assert caught.value.column == 15
    with pytest.raises(InvalidValue, match="ANY is not an item"):
        packages.foreach("x | $a+ OF git IS x", a=["depends", ANY])


def test_a_program_follows_several_attributes(packages):
    def run(body):
        names = "ITEM depends, suggests, git, libc, docs; ITEMVAR x, a;"
        return sorted(packages.run(f"BEGIN {names} a := suggests; {body} END").output.split())

    loop = 'FOREACH x | {depends, a}+ OF git IS x DO BEGIN PRINT(x, " "); %s END'
    assert run(loop % "") == ["docs", "libc", "make", "perl"]
    assert run("PRINT(LENGTH({depends, a}* OF libc))") == ["3"]
    assert run("IF {depends, a}+ OF libc IS docs THEN PRINT(1) ELSE PRINT(0)") == ["0"]
    assert run(loop % "ERASE depends OF ANY IS libc") == ["docs", "make", "perl"]
    with pytest.raises(CompileError, match="must be one known item"):
        run("FOREACH x, a | {depends, a}+ OF git IS x AND a OF git IS docs DO PRINT(x)")


@pytest.mark.parametrize("joins_from", [0, math.inf])
@pytest.mark.parametrize("wide_level", [3, math.inf])
@pytest.mark.parametrize("count", [3, 9])
def test_several_attributes_act_as_one_with_all_their_triples(
    monkeypatch, joins_from, wide_level, count
):
    monkeypatch.setattr(search, "JOINS_FROM", joins_from)
    monkeypatch.setattr(links, "_WIDE_LEVEL", wide_level)
    if count == 9 and not joins_from:
        count_all_as_large(monkeypatch)
    rng = random.Random(count)
    triples = {(rng.randrange(count + 1), *rng.choices(range(40), k=2)) for _ in range(90)}
    triples |= {(0, 5, 1), (1, 1, 5)}
    with leapd.open() as db:
        db.make_many(triples)
        db.make_many(("all", *ends) for attribute, *ends in triples if attribute < count)
        for text in [
            "x, y | $a+ OF x IS y",
            "x, y | $a* OF x IS y",
            "x, y | x IN {1, 2, 3} AND $a+ OF y IS x",
            "x, y | 0 OF x IS y AND $a+ OF y IS x",
            "x, y | all OF x IS ANY AND $a+ OF x IS y",
            "x | $a+ OF 5 IS x",
            "x | $a+ OF x IS 5",
        ]:
            wanted = sorted(db.foreach(text, a="all"))
            assert wanted and sorted(db.foreach(text, a=list(range(count)))) == wanted
        pairs = {triple[1:] for triple in db.matched(text, {"a": "all"})}
        wanted = {triple for triple in triples if triple[1:] in pairs and triple[0] < count}
        assert set(db.matched(text, {"a": list(range(count))})) == wanted


def test_no_steps_join_each_object_and_value_to_itself(path, scratch):
    ring = [("p", n, (n + 1) % 3) for n in range(3)]
    scratch.make_many([*ring, ("p", 3, 0), *(("q", n, n) for n in range(4, 30))])
    pairs = [(x, y) for x in range(30) for y in range(30) if x == y or (x < 4 and y < 3)]
    assert sorted(scratch.query("x, y | p* OF x IS y")) == pairs
    # An attribute is an item too, but is here no object or value.
    given = {"items": ["q", *range(30)]}
    for end in "xy":
        assert sorted(scratch.query(f"x, y | {end} IN $items AND p* OF x IS y", given)) == pairs
