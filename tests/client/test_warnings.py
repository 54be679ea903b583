"""Warnings about queries reach the logger `leapclient`."""

from collections import OrderedDict

import pytest

from leapclient import query_warnings
from tests.daemons import leap


@pytest.fixture(autouse=True)
def none_logged_yet(monkeypatch):
    monkeypatch.setattr(query_warnings, "_logged", OrderedDict())


def test_each_way_of_asking_logs_its_warning_once(db, caplog):
    def gathered(text):
        with db.pipeline() as batch:
            batch.foreach(text)

    ways = [db.foreach, db.query, db.matched, db.count, db.explain, db.watch, gathered]
    for number, ask in 2 * list(enumerate(ways)):
        ask(f"x | absent{number} OF x IS x")
    assert [(r.name, r.levelname, r.getMessage()) for r in caplog.records] == [
        ("leapclient", "WARNING", f'query:1:5: warning: no item is named "absent{number}"')
        for number in range(len(ways))
    ]


def test_a_record_names_the_caller_and_holds_no_control_character(scratch, caplog):
    rows = scratch.foreach('x | "\x1b[2J%s" OF x IS x')
    (record,) = caplog.records
    assert record.pathname == __file__
    assert "\x1b" in rows.warnings[0] and record.getMessage().endswith('"\\x1b[2J%s"')


def test_only_the_latest_warnings_are_remembered(scratch, caplog, monkeypatch):
    monkeypatch.setattr(query_warnings, "_REMEMBERED", 3)
    for number in range(10):
        scratch.count("x | frequent OF x IS x")
        scratch.count(f"x | rare{number} OF x IS x")
    assert (len(caplog.records), len(query_warnings._logged)) == (11, 3)


def test_a_declared_attribute_is_no_mistake_before_it_has_triples(scratch):
    scratch.declare("title", one=True)
    assert scratch.foreach("x | title OF x IS ANY").warnings == []
    assert scratch.foreach("x | titel OF x IS ANY").warnings != []


def test_leap_shows_a_warning_once(daemon):
    done = leap("query", "--db", daemon.directory, "x | absent OF x IS x")
    assert done.stderr.count("no item is named") == 1
