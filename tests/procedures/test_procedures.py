import select

import pytest

from leapclient import ANY, InvalidValue, Item, QueryError, RunError
from tests.jobs.sail import entry, program
from tests.server.raw import DONE, ERROR, Raw

ANCESTOR = entry("""ITEM parent;
    INTERNAL RECURSIVE MATCHING PROCEDURE ancestor(ITEMVAR x; ? ITEMVAR y);
    BEGIN
      ITEMVAR p, wanted;
      wanted ← y;
      FOREACH p | parent+ ⊗ x ≡ p DO
        IF wanted = BINDIT ∨ wanted = p THEN BEGIN y ← p; SUCCEED END;
      FAIL
    END;""")
CHAIN = [("parent", "a", "b"), ("parent", "b", "c"), ("parent", "c", "d")]


def test_values_of_every_type_go_in_and_out(scratch):
    kinds = {"STRING": "é", "REAL": 2.5, "BOOLEAN": True, "ITEMVAR": 7, "SET": {"a", 1}}
    kinds["LIST"] = ["b", "b", scratch.new()]
    scratch.define(
        entry("".join(f"INTERNAL {k} PROCEDURE same_{k}({k} x); RETURN(x);" for k in kinds))
    )
    assert {kind: scratch.call(f"same_{kind}", value) for kind, value in kinds.items()} == kinds


def test_a_new_item_that_is_returned_is_stored(scratch):
    scratch.define(entry("INTERNAL ITEMVAR PROCEDURE fresh; RETURN(NEW(5));"))
    item = scratch.call("fresh")
    assert isinstance(item, Item) and scratch.datum(item) == 5


def test_a_matching_procedure_is_a_relation_in_queries_and_standing_queries(scratch):
    scratch.make_many(CHAIN)
    scratch.define(ANCESTOR)
    assert sorted(scratch.foreach("y | ancestor(b, y)")) == [("c",), ("d",)]
    both_orders = ["parent OF x IS ANY AND ancestor(x, c)", "ancestor(x, c) AND parent OF x IS ANY"]
    for elements in both_orders:
        assert sorted(scratch.foreach(f"x | {elements}")) == [("a",), ("b",)]
    assert list(scratch.foreach("x | parent OF x IS ANY AND NOT ancestor(x, c)")) == [("c",)]
    with scratch.watch("y | ancestor(c, y)") as changes:
        scratch.make("parent", "d", "e")
        assert [next(changes).added for _ in range(2)] == [[("d",)], [("e",)]]
    with pytest.raises(QueryError, match="must be bound by another element"):
        scratch.count("x, y | ancestor(x, y)")
    with pytest.raises(QueryError, match="query:1:5: there is no stored procedure ancester"):
        scratch.count("y | ancester(a, y)")


def test_procedures_and_triggers_outlast_a_restart_and_programs_link_to_them(daemon, client):
    client.make_many(CHAIN)
    client.define(ANCESTOR)
    client.define(entry("ITEM news; INTERNAL PROCEDURE tell(ITEMVAR a, o, v); CAUSE(news, o);"))
    client.attach("tell")
    daemon.restart()
    caller = program("""EXTERNAL MATCHING PROCEDURE ancestor(ITEMVAR x; ? ITEMVAR y);
        ITEM c, found; ITEMVAR y;
        FOREACH y | ancestor(c, y) DO MAKE found ⊗ y ≡ y""")
    client.run(caller)
    assert [client.interrogate("news"), client.interrogate("news")] == ["d", None]


def test_a_trigger_runs_whoever_the_writer_is(client, tmp_path):
    client.define(entry("ITEM copy; INTERNAL PROCEDURE t(ITEMVAR a, o, v); MAKE copy ⊗ o ≡ v;"))
    client.define(entry("ITEM p; INTERNAL PROCEDURE write; MAKE p ⊗ 3 ≡ 3;"))
    client.attach("t", attribute="p")
    (tmp_path / "f.tsv").write_text("".join(f"{n}\tp\t{n}\n" for n in range(10, 310)))
    client.make("p", 1, 1)
    client.run(program("ITEM p; MAKE p ⊗ 2 ≡ 2"))
    client.call("write")
    client.load(tmp_path / "f.tsv")
    assert client.count("x | copy OF x IS x") == client.count("x | p OF x IS x") == 303


@pytest.mark.parametrize("inside_transaction", [False, True])
def test_a_trigger_that_fails_undoes_the_write_and_its_own_effects(client, inside_transaction):
    client.define(
        entry("""ITEM left, right, news;
        INTERNAL PROCEDURE guard(ITEMVAR a, o, v); BEGIN
          MAKE left ⊗ o ≡ v; MAKE right ⊗ o ≡ v; CAUSE(news, o);
          USERERR(0, 0, "prices must be positive")
        END;"""),
        file="guard.sai",
    )
    client.attach("guard", "make", "price")

    def write():
        with pytest.raises(RunError, match=r"^guard\.sai:4:\d+: .*prices must be positive"):
            client.make("price", "tea", -1)

    if inside_transaction:
        with client.transaction():
            write()
    else:
        write()
    assert (list(client.triples()), client.interrogate("news")) == ([], None)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("INTERROGATE(jobs, WAIT)", "cannot commit, sleep, read input or wait"),
        ("COMMIT", "cannot commit"),
        ("MAKE a ⊗ o ≡ NEW", "set one another off 100 deep"),
    ],
)
def test_a_trigger_that_waits_or_never_ends_gets_a_located_error(client, statement, cause):
    client.define(entry(f"ITEM jobs; INTERNAL PROCEDURE t(ITEMVAR a, o, v);\n{statement};"))
    client.attach("t")
    with pytest.raises(RunError, match=cause) as caught:
        client.make("a", "b", "c")
    assert (caught.value.file, caught.value.line) == ("procedures", 2)
    assert not client.has(ANY, ANY, ANY)


def test_only_a_procedure_of_three_itemvars_can_be_a_trigger_and_then_it_stays(scratch):
    source = entry("INTERNAL PROCEDURE t(ITEMVAR a, o, v); ; INTERNAL PROCEDURE u; ;")
    scratch.define(source)
    scratch.attach("t")
    for refused in (
        lambda: scratch.attach("u"),
        lambda: scratch.define(source.replace("a, o, v", "a")),
        lambda: scratch.drop("t"),
    ):
        with pytest.raises(InvalidValue, match="trigger"):
            refused()


def test_a_triggers_change_to_an_array_that_its_writer_holds_is_kept(client):
    tally = "INTEGER ARRAY ITEM tally[1:2];"
    client.define(entry(f"{tally} INTERNAL PROCEDURE t(ITEMVAR a, o, v); DATUM(tally)[1] ← 5;"))
    client.attach("t")
    write = "PROCEDURE p(INTEGER ARRAY a); BEGIN MAKE 1 ⊗ 1 ≡ 1; a[2] ← a[1] + 1 END;"
    client.run(program(f"{tally} {write} p(DATUM(tally))"))
    assert client.datum("tally").cells == [5, 6]


def test_a_trigger_that_deletes_an_item_cannot_leave_triples_about_nothing(scratch):
    scratch.define(entry("INTERNAL PROCEDURE purge(ITEMVAR a, o, v); DELETE(o);"))
    scratch.attach("purge", "make", "expired")
    triples = [("expired", "z", True), ("note", "z", 1)]
    scratch.make_many(triples)
    with pytest.raises(InvalidValue, match="a trigger deleted an item"):
        scratch.make_many(triples + [("p", n, n) for n in range(300)])
    assert (list(scratch.triples()), scratch.check()) == ([("note", "z", 1)], [])


def test_a_load_may_keep_writers_waiting_but_its_triggers_may_not(start_daemon):
    daemon = start_daemon("--max-hold", 0.02)
    cells = [cell for n in range(200_000) for cell in ("p", n, n)]
    with daemon.connect() as db, Raw(daemon) as loader:
        db.define(entry("INTERNAL PROCEDURE spin(ITEMVAR a, o, v); WHILE TRUE DO;"))
        for outcome in (DONE, ERROR):
            loader.send(1, "make_many", cells)
            while not select.select([loader.socket], [], [], 0)[0]:
                db.new()
            _, kind, reply = loader.receive()
            assert kind == outcome, reply
            db.attach("spin", "make", "q")
            cells = [cell for n in range(2000) for cell in ("q", n, n)]
    assert "kept other writers waiting" in reply["message"]
