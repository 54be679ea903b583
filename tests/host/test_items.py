from leapclient import Item
from tests.jobs.sail import program


def test_two_jobs_run_one_program_and_their_new_items_stay_private(client):
    source = program("""ITEM helper, done, kept; ITEMVAR mine;
        PROCEDURE help; CAUSE(mine, NEW(1));
        mine ← NEW; MKEVTT(mine); MKEVTT(done); SLEEP(0.01);
        SPROUT(helper, help, RUNME); INTERROGATE(mine, WAIT);
        CAUSE(done, NEW("stored"))""")
    for name in ("one", "two"):
        client.start(source, name)
    notices = [client.interrogate("done", 60) for _ in range(2)]
    assert [(type(each), client.datum(each)) for each in notices] == [(Item, "stored")] * 2
    assert client.stats()["items"] == 3 + 2
