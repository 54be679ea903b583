"""By no route does a read-only token change a file, a name, a number or a queue."""

import threading

import pytest

import leapclient
import leapd
from leapclient import ANY, LeapError, RunError
from leapclient.blocking import complete
from leapclient.steps import next_part
from tests.jobs.sail import entry, program
from tests.waiting import until

PROCEDURES = entry("""
    PROCEDURE put(STRING name);
    BEGIN INTEGER c; c ← OPENFILE(name, "W"); OUT(c, "changed"); CFILE(c) END;
    INTERNAL PROCEDURE save; put("file.txt");
    INTERNAL STRING PROCEDURE fetch; RETURN(INPUT(OPENFILE("file.txt", "R"), 0));
    INTERNAL MATCHING PROCEDURE saves(ITEMVAR x); BEGIN put("file.txt"); SUCCEED END;
    INTERNAL ITEMVAR PROCEDURE fresh(ITEMVAR x); BEGIN ITEMVAR y; y ← NEW; RETURN(NEW) END;
    INTERNAL MATCHING PROCEDURE news(? ITEMVAR x); BEGIN x ← NEW; SUCCEED END;""")


@pytest.fixture
def files(tmp_path):
    (tmp_path / "files").mkdir()
    (tmp_path / "files/file.txt").write_text("private")
    return tmp_path / "files"


@pytest.fixture
def daemon(start_daemon, files):
    daemon = start_daemon("--listen", "127.0.0.1:0", "--files", files)
    with daemon.connect() as owner:
        owner.define(PROCEDURES)
    return daemon


@pytest.fixture
def reader(daemon):
    with leapclient.connect(daemon.url(), token=daemon.token("read-only")) as db:
        yield db


def enter(db, source):
    """Gives one input to the connection's shell, and returns its output."""
    part, stream = db._link.request("enter", [{"source": source}])
    output, is_last = part["output"], stream is None
    while not is_last:
        part, is_last = complete(next_part(stream, waits=True))
        output += part["output"]
    if part["error"]:
        raise RunError(part["error"]["message"])
    return output


def test_no_route_leads_to_a_file(client, reader, files):
    def in_pipeline():
        with reader.pipeline() as batch:
            batch.call("save")

    changes = reader.watch("x | later OF x IS x AND saves(x)")
    assert changes.next() == ([], [])
    client.make_many([("p", 1, 1), ("later", 2, 2)])
    for route in (
        lambda: reader.call("save"),
        lambda: reader.call("fetch"),
        in_pipeline,
        lambda: reader.run(program("EXTERNAL PROCEDURE save; save")),
        lambda: enter(reader, 'PRINT(OPENFILE("file.txt", "R"))'),
        lambda: reader.count("x | p OF x IS x AND saves(x)"),
        lambda: changes.next(60),
    ):
        with pytest.raises(LeapError, match="read-only access has no files"):
            route()
    assert [each.read_text() for each in files.iterdir()] == ["private"]
    assert client.count("x | p OF x IS x AND saves(x)") == 1
    assert client.call("fetch") == "changed"


def test_a_directory_opened_read_only_changes_no_file(tmp_path, files):
    with leapd.open(tmp_path / "own") as db:
        db.define(PROCEDURES)
    with leapd.open(tmp_path / "own", readonly=True, files=files) as db:
        with pytest.raises(RunError, match="cannot change files"):
            db.call("save")
        assert db.call("fetch") == "private"


def test_no_route_uses_up_an_item_number_or_a_jobs_number(client, reader):
    def next_job():
        return client._link.request("run", [{"source": "BEGIN END"}, "", False])[0]["job"]

    first, job = client.new(), next_job()
    reader.run(program("ITEM unheard; ITEMVAR x; x ← NEW; x ← CVITEM(77); MKEVTT(NEW)"))
    enter(reader, "ITEM other; ITEMVAR y; y ← NEW")
    assert reader.call("fresh", "argument") != first
    assert reader.count("x | news(x)") == 1
    assert client.new().number == first.number + 1
    assert (job, next_job()) == ("run:1", "run:2")


def test_a_readers_declaration_does_not_choose_a_writers_spelling(client, reader):
    enter(reader, "ITEM PRICE")
    client.run("BEGIN ITEM price, tea; MAKE price OF tea IS 4 END")
    assert list(client.triples()) == [("price", "tea", 4)]


def test_a_reader_still_finds_the_names_that_are_stored_while_it_runs(client, reader):
    source = program("""ITEM STATE, door, ajar; SET ITEM doors; ITEMVAR x; INTEGER flag;
        WHILE NOT STATE ⊗ door ≡ ajar DO SLEEP(0.01);
        FOREACH x | STATE ⊗ x ≡ ajar DO PRINT(x = door);
        PRINT(door IN DATUM(doors), COP(STATE ⊗ door) = ajar, CVSI("door", flag) = door);
        PRINT(" ", PROPS(door), " ", STATE)""")
    results = []
    thread = threading.Thread(target=lambda: results.append(reader.run(source).output))
    thread.start()
    until(lambda: [job for job in client.jobs() if job.status == "waiting"])
    with client.transaction():
        client.make("state", "door", "ajar")
        client.set_datum("doors", {"door"})
        client.set_props("door", 7)
    thread.join(60)
    assert results == ["-1-1-1-1 7 state"]


def test_a_readers_shell_goes_on_after_a_refused_write(client, reader):
    enter(reader, "ITEM a, b; INTEGER ITEMVAR x; x ← NEW(5)")
    with pytest.raises(RunError, match="read-only"):
        enter(reader, "MAKE a ⊗ b ≡ x")
    assert not client.has(ANY, ANY, ANY)
    client.make("a", "b", "b")
    assert enter(reader, "PRINT(DATUM(x), a ⊗ b ≡ b)") == "5-1"


def test_a_reader_cannot_wait_for_a_notice_through_its_own_interrogate_procedure(reader):
    source = program("""ITEM orders; ITEMVAR x;
        ITEMVAR PROCEDURE none(ITEMVAR type; INTEGER options); RETURN(BINDIT);
        MKEVTT(orders); SETIP(orders, none); x ← INTERROGATE({{orders}}, WAIT)""")
    with pytest.raises(RunError, match="cannot wait for a shared event"):
        reader.run(source)
