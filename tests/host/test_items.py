import pytest

from leapclient import Item, RunError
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


@pytest.mark.parametrize(
    "removal", ["DELETE(x)", "ERASE a OF a IS a", "DELETE(x); COMMIT; MAKE a OF a IS a"]
)
def test_make_refuses_an_item_that_has_gone_since_it_was_last_used(scratch, removal):
    source = f"""ITEM a; ITEMVAR x; MAKE a OF a IS [a OF a IS a];
        x ← COP(a OF a - {{a}}); MAKE x OF x IS x;
        {removal}; PRINT("gone"); MAKE x OF x IS x"""
    printed = []
    with pytest.raises(RunError, match="this item has been deleted"):
        scratch.run(program(source), on_output=printed.append)
    assert printed == ["gone"]
