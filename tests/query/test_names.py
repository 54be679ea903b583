"""What the names in a query mean, whatever was once stored, and warnings of likely mistakes."""

from datetime import date

import pytest

from leapd.engine.session import Session

OPEN = "t | status OF t IS Open"


def test_a_name_that_is_out_of_use_decides_nothing(scratch):
    scratch.make_many([("status", "t1", "open"), ("label", "door", "Open"), ("x", "x", "OPEN")])
    # By the third time there is a shortcut.
    assert [list(scratch.foreach(OPEN)) for _ in range(3)] == [[]] * 3
    scratch.erase("label", "door", "Open")
    scratch.erase("x", "x", "OPEN")
    assert list(scratch.foreach(OPEN)) == [("t1",)]


def test_a_name_that_only_a_datum_holds_is_in_use(scratch):
    scratch.make("status", "t1", "open")
    scratch.set_datum("t1", {"Open"})
    assert scratch.count("t | status OF t IS open AND (Open IN DATUM(t))") == 1


def test_a_watcher_follows_a_name_as_it_goes_in_and_out_of_use(scratch):
    scratch.make("status", "t1", "open")
    with scratch.watch(OPEN) as changes:
        assert changes.next(5).added == [("t1",)]
        for _ in range(2):
            scratch.make("label", "door", "Open")
            assert changes.next(5) == ([], [("t1",)])
            scratch.erase("label", "door", "Open")
            assert changes.next(5) == ([("t1",)], [])


@pytest.mark.parametrize(
    "text", ["x | x IN $names AND NOT email OF ANY IS x", "x, y | y IN $names AND x := y"]
)
def test_a_list_keeps_the_names_that_the_store_never_had(scratch, text):
    assert [row.x for row in scratch.foreach(text, names=["a@x"])] == ["a@x"]
    scratch.make("email", "u", "a@x")
    scratch.erase("email", "u", "a@x")
    assert [row.x for row in scratch.foreach(text, names=["a@x"])] == ["a@x"]


def test_zero_steps_lead_from_any_name_to_itself(scratch):
    assert list(scratch.foreach("x | parent* OF $who IS x", who="nobody")) == [("nobody",)]


def test_exact_names_never_ignore_case(scratch, monkeypatch):
    scratch.make("status", "t1", "open")
    monkeypatch.setattr(Session, "exact_names", property(lambda _: True), raising=False)
    assert [scratch.count(OPEN), len(list(scratch.foreach(OPEN)))] == [0, 0]
    with scratch.watch(OPEN) as changes:
        assert changes.next(5).added == []
        scratch.make("status", "t2", "Open")
        assert changes.next(5) == ([("t2",)], [])


def test_a_standing_or_may_have_a_branch_that_binds_nothing(scratch):
    text = """task, p | project OF task IS p AND state OF p IS open
              AND (owner OF task IS Ann OR NOT owner OF task IS ANY)"""
    scratch.make_many(("project", task, "site") for task in range(5))
    scratch.make_many([("state", "shop", "open"), ("owner", 0, "Ann")])
    with scratch.watch(text) as changes:
        next(changes)
        scratch.make("state", "site", "open")
        assert sorted(changes.next(5).added) == [(task, "site") for task in range(5)]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("e, title | title OF e IS title", "1:4: warning: title is a variable here, which hides"),
        ("e | title OF e IS crash", '1:19: warning: crash matches "Crash" only because case'),
        ("e | :price OF e IS 9.5", '9.5 is not the stored RDF literal "9.50"^^<'),
        ("e | :price OF e IS 20", '20 is not the stored RDF literal "20.0"^^<'),
        ("e | :sold OF e IS TRUE", 'TRUE is not the stored RDF literal "true"^^<'),
        ('e | :city OF e IS "Paris"', '"Paris" is not the stored RDF literal "Paris"@en; write'),
        ("e | :day OF e IS $day", '$day is not the stored RDF literal "2024-05-06"^^<'),
        ("e, a | a OF e IS 9.5", '9.5 is not the stored RDF literal "9.50"^^<'),
        ('e, title | "title" OF e IS title', None),
        ("e | :price OF e IS 9.6", None),
    ],
)
def test_a_likely_mistake_gets_a_warning_that_shows_the_fix(scratch, tmp_path, text, warning):
    file = tmp_path / "a.ttl"
    file.write_text(
        '@prefix : <http://e/> . :a :price 9.50, 20.0; :sold true; :city "Paris"@en; :size 20;'
        ':day "2024-05-06"^^<http://www.w3.org/2001/XMLSchema#date> .'
    )
    scratch.load(file)
    scratch.make("title", "issue:1", "Crash")
    parameters = {"day": date(2024, 5, 6)} if "$" in text else {}
    for _ in range(3):
        warnings = scratch.query(text, parameters).warnings
        assert [warning in each for each in warnings] == ([True] if warning else [])
