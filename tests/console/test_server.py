"""The console's server: whom it answers, and what its calls give."""

import datetime
import http.client
import json
import socket
from decimal import Decimal
from urllib.parse import urlencode

import anyio
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import leapd
from leapclient import ANY, Triple
from leapd.console.cells import reference_to
from leapd.console.sources import source_for
from tests.cluster.clusters import Cluster
from tests.cluster.postgres import Postgres
from tests.console.consoles import Console, texts
from tests.daemons import Daemon, leap
from tests.jobs.sail import program
from tests.waiting import until


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Each test uses names of its own."""
    with Daemon(tmp_path_factory.mktemp("console") / "db", "--listen", "127.0.0.1:0") as daemon:
        yield daemon


@pytest.fixture(scope="module")
def console(served):
    with Console(served.directory) as console:
        yield console


@pytest.fixture
def db(served):
    with served.connect() as db:
        yield db


@pytest.fixture
def call(console):
    with console.calls() as call:
        yield call


def request(console, path, body=None, **headers):
    connection = http.client.HTTPConnection(console.host, timeout=60)
    connection.request("GET" if body is None else "POST", path, body, headers)
    with connection.getresponse() as response:
        found = response.status, response.read().decode(), response.headers
    connection.close()
    return found


def upload(console, route, name, content, **options):
    query = urlencode({"name": name, "options": json.dumps(options)})
    return json.loads(request(console, f"/{console.token}/{route}?{query}", content)[1])


def test_it_answers_only_its_own_page(console):
    page, script = f"/?token={console.token}", f"/{console.token}/static/main.js"
    status, _, headers = request(console, page)
    assert status == 200 == request(console, script, Origin=f"http://{console.host}")[0]
    assert "script-src 'self';" in headers["Content-Security-Policy"]
    assert console.host.startswith("127.0.0.1:") and "Set-Cookie" not in headers
    for path in ("/", "/?token=", "/?token=%C3%A9", page[:-1], "/static/main.js", "/x" + script):
        assert request(console, path)[0] == 403
    for path in (page, script):
        for host in ("example.org", "127.0.0.1.example.org", "localhost:1@example.org"):
            assert request(console, path, Host=host)[0] == 403
        for origin in ("null", "http://example.org", "http://127.0.0.1:1"):
            assert request(console, path, Origin=origin)[0] == 403
    assert request(console, f"/{console.token}/static/../app.py")[0] == 404


def test_its_socket_checks_the_token_the_origin_and_the_host(console):
    for host, token, origin in (
        (console.host, "wrong", None),
        (console.host, console.token, "http://example.org"),
        ("example.org", console.token, "http://example.org"),
    ):
        with (
            socket.create_connection(console.host.split(":")) as dialled,
            pytest.raises(InvalidStatus, match="403"),
            connect(f"ws://{host}/{token}/calls", sock=dialled, origin=origin),
        ):
            pass


def test_every_kind_of_value_is_shown_and_can_be_asked_about_again(db, call):
    db.make("kind", "first", "fact")
    values = [2**63 - 1, float("inf"), True, "42", "", Decimal("1.10"), datetime.date(1973, 7, 1)]
    values += [b"\xff", {"a": [1]}, db.new(), Triple("kind", "first", "fact"), "a\n\u202eb"]
    db.make_many(("kind", n, value) for n, value in enumerate(values))
    query = "n, v, w | kind OF n IS v AND IS_NUMBER(n) AND OPTIONAL no OF n IS w ORDER BY n"
    rows = call.ask(query)["rows"]
    shown = ["9223372036854775807", "inf", "TRUE", '"42"', '""', "1.10", "1973-07-01", "/w=="]
    assert [row[1] for row in texts(rows)][:8] == shown and texts(rows)[-1][1] == r"a\n\u202eb"
    for row in rows:
        why = call("graph", text=query, parameters={}, row=[cell["ref"] for cell in row])
        assert texts(why["triples"]) == [("kind", *texts([row])[0][:2])]
        groups = call("record", ref=row[1]["ref"])["groups"]
        assert any(group["incoming"] and row[0] in group["values"] for group in groups)
    assert call.ask("n | kind OF n IS $v", v=["date", "1973-07-01"])["total"] == 1
    assert "not the text of a date" in call.ask("n | kind OF n IS $v", v=["date", "July"])
    assert call("record", ref="no reference") == "this link is to no item"


def test_a_large_answer_is_cut_but_downloaded_whole(db, call, console):
    db.make_many(("many", n, "=hub") for n in range(2500))
    answer = call.ask(query := "n, v | many OF n IS v")
    assert (len(answer["rows"]), answer["total"]) == (2000, 2500)
    assert call("graph", text=query, parameters={})["isCut"]
    asked = json.dumps({"text": query, "parameters": {}, "format": "csv"})
    lines = request(console, f"/{console.token}/download", asked)[1].splitlines()
    assert len(lines) == 2501 and lines[0] == "n,v" and lines[1].endswith(",'=hub")


def test_a_crowded_item_gives_its_neighbours_by_pages_in_which_each_attribute_has_a_turn(db, call):
    db.make_many([*(("member", n, "club") for n in range(70)), ("seat", "club", "Oslo")])
    pages = [call("neighbours", ref=reference_to("club"), page=page) for page in range(3)]
    assert [(page["shown"], page["total"]) for page in pages] == [(30, 71), (60, 71), (71, 71)]
    assert ("seat", "club", "Oslo") in texts(pages[0]["triples"])
    assert len({triple for page in pages for triple in texts(page["triples"])}) == 71


def test_a_search_finds_names_labels_and_values_and_completion_spells_them(db, call):
    db.make_many([("label", "Q1", "Ada Lovelace"), ("born", "Q1", 1815), ("is", 'love "it"', 1)])

    def found(text):
        return [(item["text"], item.get("label")) for item in call("search", text=text)["items"]]

    assert found("LOVE") == [('love "it"', None), ("Q1", "Ada Lovelace")]
    assert found("1815") == [("1815", None)] and found("[no") == []
    assert [each["spelled"] for each in call("names", start="lov")["names"]] == ['"love ""it"""']
    db.declare("born", one=True, type=int)
    listed = {each["text"]: each for each in call("attributes")["attributes"]}
    assert (listed["born"]["rules"], listed["is"]["spelled"]) == (["one", "int"], '"is"')


def test_a_search_finds_times_and_documents_however_they_are_spelled(db, call):
    noon = datetime.datetime(2031, 3, 1, 12, tzinfo=datetime.UTC)
    db.make_many([("sent", "letter", noon), ("sent", "letter", {"to": [1, "é"]})])
    for text, shown in (
        ("2031-03-01 12:00Z", "2031-03-01T12:00:00+00:00"),
        ("2031-03-01T12:00:00+00:00", "2031-03-01T12:00:00+00:00"),
        ('{"to": [1, "é"]}', '{"to":[1,"é"]}'),
    ):
        assert texts([call("search", text=text)["items"]]) == [(shown,)]
    assert call("search", text='{"n": NaN, "m": 1e999}')["items"] == []


def test_the_record_of_a_bracketed_triple_links_to_its_parts(db, call):
    db.make("wrote", "Ada", "notes")
    db.make("source", fact := Triple("wrote", "Ada", "notes"), "diary")
    parts = call("record", ref=reference_to(fact))["parts"]
    assert [part["ref"] for part in parts] == list(map(reference_to, fact))


def test_an_upload_that_is_dropped_halfway_is_no_fault(served, db):
    """A console that ends has its terminal checked."""
    with Console(served.directory) as console:
        with socket.create_connection(console.host.split(":"), 60) as dialled:
            dialled.sendall(
                f"POST /{console.token}/load?name=a.csv&options=%7B%7D HTTP/1.1\r\n"
                f"Host: {console.host}\r\nContent-Length: 99\r\n"
                "Expect: 100-continue\r\n\r\n".encode()
            )
            assert dialled.recv(99).startswith(b"HTTP/1.1 100")
            dialled.sendall(b"half,of,it\n")
        assert upload(console, "preview", "a.csv", b"a,b,c")["read"] == 1
    assert not db.has("of", ANY, ANY)


def test_on_a_directory_a_write_lets_the_reads_under_way_finish(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.make("likes", "Ann", "Tea")

    async def write(source):
        async with source.writing() as db:
            await db.make("likes", "Bob", "Tea")

    async def read_during_a_write():
        async with source_for(str(tmp_path / "db"), False, False) as source:
            async with anyio.create_task_group() as tasks, source.reading() as db:
                tasks.start_soon(write, source)
                counts = {await db.count("x | likes OF x IS Tea") for _ in range(100)}
            async with source.reading() as db:
                return counts, await db.count("x | likes OF x IS Tea")

    assert anyio.run(read_during_a_write) == ({1}, 2)


def test_a_notice_that_is_a_row_can_be_queued_again_alone(db, call):
    for day in (1, 2):
        db.cause("rows", {"due": datetime.date(2030, 1, day)})
        db.lease("rows").fail("no", retry=False)
    aside = call("set_aside", ref=reference_to("rows"), page=5)
    assert aside["page"] == 0 and "2030-01-02" in aside["rows"][1]["notice"]["text"]
    notice = aside["rows"][1]["notice"]["ref"]
    assert call("requeue", ref=reference_to("rows"), notice=notice) == {"count": 1}
    assert db.interrogate("rows") == {"due": datetime.date(2030, 1, 2)}


def test_an_empty_queue_is_listed_if_a_reaction_feeds_it_or_it_was_seen_lately(db, call):
    def ready():
        return {row["type"]: row["ready"] for row in call("queues")["rows"]}

    db.react("idle", "x | awaited OF x IS ANY")
    db.cause("drained", "once")
    until(lambda: any(p[1] for p in call("queue_history", ref=reference_to("drained"))["points"]))
    assert ready()["drained"] == 1
    db.purge("drained")
    assert (ready()["idle"], ready()["drained"]) == (0, 0)


def test_a_file_is_tried_with_the_declarations_and_its_errors_name_it(db, console):
    db.declare("code", type=str)
    preview = upload(console, "preview", "parts.csv", b"part,code\nbolt,7\n", key=["part"])
    assert texts(preview["triples"]) == [("code", "bolt", '"7"')] and not db.has("code", ANY, ANY)
    failure = upload(console, "load", "../broken.ttl", b"<a> <b>")
    assert failure["file"] == "../broken.ttl" and failure["line"] == 1
    assert "colour" in upload(console, "load", "a.csv", b"a,b,c", colour=1)["message"]


@pytest.mark.parametrize("how", ["token", "flag"])
def test_a_read_only_console_refuses_writes(served, db, how):
    db.cause("kept", 1)
    token = served.token("read-only" if how == "token" else "read-write")
    flags = ["--read-only"] * (how == "flag")
    with Console(served.url(), *flags, LEAP_TOKEN=token) as console, console.calls() as call:
        assert call("status")["isReadonly"]
        assert "read-only" in call("purge", ref=reference_to("kept"), set_aside=False)
        assert "read-only" in upload(console, "load", "a.csv", b"a,b,c")["message"]
    assert db.interrogate("kept") == 1


def test_on_a_directory_it_lets_others_write_follows_them_and_finds_a_later_daemon(tmp_path):
    leapd.open(tmp_path / "db").close()
    with Console(tmp_path / "db") as console, console.calls() as call:
        assert call.ask("x | likes OF x IS Tea ORDER BY x", live=True)["rows"] == []
        with leapd.open(tmp_path / "db") as db:
            db.make("likes", "Ann", "Tea")
        assert texts(call.next()["rows"]) == [("Ann",)]
        assert upload(console, "load", "more.csv", b"Bob,likes,Tea")["new"] == 1
        assert texts(call.ask("x | likes OF x IS Tea ORDER BY x")["rows"]) == [("Ann",), ("Bob",)]
        assert not call("status")["hasDaemon"]
        with Daemon(tmp_path / "db") as daemon, daemon.connect() as db:
            db.start(program('PRINT("hello")'), "greeter")
            assert [job["name"] for job in call("jobs")["rows"]] == ["greeter"]
            assert call("status")["hasDaemon"]
        assert call.ask("x | likes OF x IS Tea")["total"] == 2
    assert leap("check", "--db", tmp_path / "db").stdout == "ok\n"


def test_on_a_cluster_a_live_answer_outlasts_the_leader(tmp_path):
    with Postgres("fsync = off") as postgres, Cluster(tmp_path, postgres.url) as cluster:
        first, second = cluster.add(), cluster.add()
        with (
            Console(cluster.target(), LEAP_TOKEN=cluster.token()) as console,
            console.calls() as call,
        ):
            assert len(call("stored", what="nodes")["rows"]) == 2
            assert call.ask("x | likes OF x IS Tea", live=True)["rows"] == []
            first.stop()
            with second.connect(reconnect=60) as db:
                db.make("likes", "Ann", "Tea")
            assert texts(call.next()["rows"]) == [("Ann",)]


def test_it_says_why_it_cannot_start(console, served, tmp_path):
    taken = console.host.partition(":")[2]
    for arguments, cause in (
        (("--db", tmp_path / "none"), "there is no database in"),
        (("--db", served.url()), "needs a token"),
        (("--db", served.directory, "--port", taken), "cannot listen on"),
    ):
        done = leap("console", "--no-browser", *arguments)
        assert done.returncode == 1 and cause in done.stderr and not done.stdout
    assert not (tmp_path / "none").exists()
