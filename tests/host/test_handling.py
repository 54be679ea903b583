"""One process's commit never includes a notice that another process is handling."""

import io

import pytest

import leapd
from leapclient import ANY, RunError
from leapd.cli.shell.inputs import Lines
from leapd.cli.shell.interpreter import Interpreter
from tests.jobs.sail import program
from tests.waiting import until

ITEMS = """ITEM orders, replies, charged, shipped, beat; SET ITEM billed; ITEMVAR order, p;"""
START = "MKEVTT(orders); MKEVTT(replies); order ← INTERROGATE(orders, WAIT);"
CHARGE, SHIP = "MAKE charged ⊗ order ≡ TRUE", "MAKE shipped ⊗ order ≡ TRUE"
FAIL = 'USERERR(0, 0, "down")'
WAITS = ["SLEEP(0.01)", "COMMIT", "INCHWL", "INTERROGATE(replies, WAIT)"]
UNTOUCHED = [("orders", 1, 0, 0, 0)]


@pytest.fixture
def shop(tmp_path):
    with leapd.open(tmp_path) as db:
        db.cause("orders", "order1")
        yield db


def source(helper, main):
    return program(f"{ITEMS} PROCEDURE helper; BEGIN {helper} END; {START} {main}")


@pytest.mark.parametrize("wait", WAITS)
@pytest.mark.parametrize("write", [CHARGE, "PUT order IN DATUM(billed)", "CAUSE(orders, beat)", ""])
def test_a_failure_after_another_process_has_waited_undoes_all_of_the_handling(shop, wait, write):
    with pytest.raises(RunError, match="down"):
        shop.run(source(wait, f"{write}; SPROUT(NEW, helper); {FAIL}"), input="line\n")
    assert (list(shop.triples()), shop.datum("billed")) == ([], set())
    assert (shop.queues(), shop.check()) == (UNTOUCHED, [])


@pytest.mark.parametrize("wait", WAITS[:3])
@pytest.mark.parametrize("write", [CHARGE, ""])
def test_a_handler_may_join_a_process_that_waits(shop, wait, write):
    main = f"{write}; SPROUT(p ← NEW, helper); JOIN({{p}});"
    with pytest.raises(RunError, match="down"):
        shop.run(source(wait, f"{main} {FAIL}"), input="line\n")
    assert (list(shop.triples()), shop.queues()) == ([], UNTOUCHED)
    shop.run(source(wait, f"{main} {SHIP}"), input="line\n")
    assert (len(list(shop.triples())), shop.queues(), shop.check()) == (1 + bool(write), [], [])


def test_a_handlers_own_commit_ends_its_handling(shop):
    with pytest.raises(RunError, match="down"):
        shop.run(source("COMMIT", f"{CHARGE}; SPROUT(NEW, helper); COMMIT; {SHIP}; {FAIL}"))
    assert (list(shop.triples()), shop.queues()) == ([("charged", "order1", True)], [])


def test_others_commit_freely_while_a_handler_that_has_not_written_waits_for_them(shop):
    helper = "MAKE beat ⊗ beat ≡ 1; INTERROGATE(replies, WAIT)"
    shop.start(source(helper, f"SPROUT(p ← NEW, helper); JOIN({{p}}); {SHIP}"), "worker")
    until(lambda: shop.has("beat", ANY, ANY))
    assert (shop.queues(), shop.interrogate("orders")) == ([("orders", 0, 1, 0, 0)], None)
    shop.cause("replies", "paid")
    assert "".join(shop.follow("worker")) == ""
    assert (shop.has("shipped", "order1", True), shop.queues(), shop.check()) == (True, [], [])


@pytest.mark.parametrize("write", [CHARGE, ""])
@pytest.mark.parametrize("end", ["kill", "crash"])
def test_a_kill_or_a_crash_while_the_job_sleeps_loses_nothing(daemon, client, write, end):
    client.cause("orders", "order1")
    main = f'{write}; SPROUT(p ← NEW, helper); PRINT("asleep"); JOIN({{p}})'
    client.start(source("SLEEP(600)", main), "worker")
    until(lambda: client.logs("worker") and client.jobs()[0].status == "waiting")
    if end == "kill":
        client.kill("worker")
    else:
        daemon.kill()
        daemon.start()
    with daemon.connect() as db:
        assert (list(db.triples()), db.queues()) == ([], UNTOUCHED)


@pytest.mark.parametrize("wait", ["INTERROGATE(replies, WAIT)", "SLEEP(600)"])
def test_a_handler_that_has_written_cannot_keep_the_writer_for_ever(shop, wait):
    main = f'{CHARGE}; SPROUT(p ← NEW, helper); PRINT("asleep"); JOIN({{p}})'
    shop.start(source(wait, main), "worker", limits={"hold": 0.05})
    until(lambda: shop.logs("worker"))
    if wait.startswith("SLEEP"):
        shop.set_datum("other writer", 1)
    assert "should COMMIT before it waits" in "".join(shop.follow("worker"))
    assert (list(shop.triples()), shop.queues()) == ([], UNTOUCHED)


@pytest.mark.parametrize("pause", ["URSCHD", "SPROUT(q ← NEW, nap); JOIN({q})"])
def test_processes_that_overlap_still_commit_as_they_go(shop, pause):
    shop.interrogate("orders")
    for n in [*range(1, 21), 0]:
        shop.cause("orders", n)
    workers = f"""{ITEMS} RECURSIVE PROCEDURE nap; SLEEP(0.001);
        RECURSIVE PROCEDURE work; WHILE TRUE DO BEGIN INTEGER ITEMVAR order; ITEMVAR q;
          order ← INTERROGATE(orders, WAIT); {CHARGE}; {pause};
          MAKE shipped ⊗ order ≡ CVITEM(100 DIV DATUM(order))
        END;
        SPROUT(NEW, work, RUNME); SPROUT(p ← NEW, work, RUNME); JOIN({{p}})"""
    with pytest.raises(RunError, match="division by zero"):
        shop.run(program(workers))
    charged, shipped = ({t.object for t in shop.triples(a)} for a in ("charged", "shipped"))
    left = set(iter(lambda: shop.interrogate("orders"), None))
    assert charged == shipped == set(range(21)) - left and len(left) <= 3


@pytest.mark.parametrize(("pause", "done"), [("URSCHD", 2), ("SUSPEND(MYPROC)", 0)])
def test_a_shells_input_ends_with_a_whole_commit_or_fails(tmp_path, capsys, pause, done):
    with leapd.open(tmp_path, limits={"hold": 0.2}) as db:
        db.cause("orders", "order1")
        work = f"PROCEDURE work; BEGIN order ← INTERROGATE(orders); {CHARGE}; {pause}; {SHIP} END;"
        Interpreter(db, Lines(io.StringIO()), pdp10=False).perform_all(
            [ITEMS, work, "SPROUT(NEW, work, 0);"]
        )
        assert (len(list(db.triples())), db.queues()) == (done, [] if done else UNTOUCHED)
    assert ("should COMMIT" in "".join(capsys.readouterr())) == (not done)
