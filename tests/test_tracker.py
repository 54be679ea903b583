"""The web service in examples/tracker."""

import json
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import anyio.to_thread
import pytest
from fastapi.testclient import TestClient

import leapd
from tests.waiting import until

TRACKER = runpy.run_path(str(Path(__file__).parents[1] / "examples/tracker/tracker.py"))
ADA = {"name": "Ada", "email": "ada@example.org"}


@pytest.fixture
def store():
    with leapd.open(exact_names=True) as db:
        yield db


@pytest.fixture
def web(store, caplog):
    with TestClient(TRACKER["create_app"](store)) as client:
        yield client
    assert [r.getMessage() for r in caplog.get_records("call") if r.name == "leapclient"] == []


def add(web, title, **fields):
    response = web.post("/issues", json={"title": title, **fields})
    assert response.status_code == 201, response.text
    return response.json()


def events_of(response):
    return [json.loads(line[5:]) for line in response.text.splitlines() if line[:5] == "data:"]


def test_an_issue_is_stored_edited_and_deleted(web):
    web.post("/users", json=ADA)
    fields = {"due": "2030-01-31", "labels": ["bug"], "details": {"steps": [1, None]}}
    issue = add(web, "Crash", owner=ADA["email"], **fields)
    expected = {"number": 1, "title": "Crash", "status": "open", "owner": ADA, **fields}
    assert web.get("/issues/1").json() == issue == expected | {"created": issue["created"]}
    edited = web.patch("/issues/1", json={"due": None, "labels": ["ui", "bug"]}).json()
    assert edited == issue | {"due": None, "labels": ["bug", "ui"]}
    add(web, "issue:1")
    assert [web.delete("/issues/1").status_code for _ in range(2)] == [204, 404]
    assert web.get("/issues/1").status_code == web.patch("/issues/1", json={}).status_code == 404
    assert web.get("/issues/2").json()["title"] == "issue:1"


def test_a_refused_request_leaves_nothing(web):
    assert web.post("/users", json=ADA).status_code == 201
    assert web.post("/users", json={"name": "Bo", "email": "ADA@example.org"}).status_code == 409
    for fields in {"owner": "bo@example.org"}, {"details": {"n": 2**70}}, {"title": None}:
        assert web.post("/issues", json={"title": "Crash", **fields}).status_code == 422
    assert add(web, "Crash")["number"] == 1


def test_pages_are_sorted_and_issues_with_no_date_come_last(web):
    def page(**options):
        found = web.get("/issues", params={"size": 2, **options}).json()
        return found["total"], [issue["number"] for issue in found["issues"]]

    assert page() == page(sort="due") == (0, [])
    for due in (None, "2030-10-01", "2030-09-01", None):
        add(web, "Same", due=due)
    add(web, "Done", status="closed")
    assert [page(page=n) for n in (1, 2, 3)] == [(4, [4, 3]), (4, [2, 1]), (4, [])]
    assert [page(sort="due", page=n)[1] for n in (1, 2)] == [[3, 2], [1, 4]]
    assert page(status="closed") == (1, [5])


def test_more_readers_than_the_pool_has_threads_follow_the_feed(web, store):
    def shrink_pool():
        anyio.to_thread.current_default_thread_limiter().total_tokens = 1

    web.portal.call(shrink_pool)
    add(web, "Crash")
    with ThreadPoolExecutor() as pool:
        feeds = [pool.submit(web.get, "/feed?events=2") for _ in range(3)]
        until(lambda: len(store._link._engine.watchers) == 3)
        web.patch("/issues/1", json={"status": "closed"})
    crash = [{"number": 1, "title": "Crash"}]
    expected = [{"added": crash, "removed": []}, {"added": [], "removed": crash}]
    assert [events_of(feed.result()) for feed in feeds] == [expected] * 3


def test_concurrent_requests_to_two_services_on_one_daemon(daemon):
    def visit(number):
        web = services[number % 2]
        status = web.post("/users", json=ADA).status_code
        issue = add(web, f"Issue {number}", owner=ADA["email"])
        listed = web.get("/issues?size=100").json()
        assert issue in listed["issues"] and listed["total"] == len(listed["issues"])
        return status, issue["number"]

    with (
        daemon.connect(exact_names=True) as one,
        daemon.connect(exact_names=True) as other,
        TestClient(TRACKER["create_app"](one)) as first,
        TestClient(TRACKER["create_app"](other)) as second,
        ThreadPoolExecutor(24) as pool,
    ):
        services = first, second
        statuses, numbers = zip(*pool.map(visit, range(48)), strict=True)
        assert one.check() == []
    assert (sorted(statuses), sorted(numbers)) == ([201] + [409] * 47, list(range(1, 49)))
