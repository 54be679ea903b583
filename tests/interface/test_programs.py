import pytest

from leapclient import ANY, CompileError, InvalidValue, NotFound, RunError
from tests.jobs.sail import entry, program
from tests.waiting import until


def test_a_program_reads_its_input_and_shares_the_store(db):
    db.make("father", "Bob", "Tom")
    finished = db.run(
        program("""ITEM father, tom, seen; ITEMVAR x;
            FOREACH x | father ⊗ x ≡ tom DO BEGIN MAKE seen ⊗ x ≡ TRUE; PRINT(INCHWL, x) END"""),
        input="child: \n",
    )
    assert finished.output == "child: Bob"
    assert db.has("seen", "Bob", True)


def test_an_error_gives_its_place_and_undoes_everything_since_the_last_commit(db):
    source = program("""ITEM a; INTEGER ARRAY v[1:2]; INTEGER i;
        MAKE a ⊗ a ≡ 1; COMMIT; MAKE a ⊗ a ≡ 2; PRINT("so far");
        v[i] ← 1""")
    with pytest.raises(RunError) as caught:
        db.run(source, file="oops.sai")
    assert str(caught.value).startswith("oops.sai:3:") and caught.value.output == "so far"
    assert list(db.triples()) == [("a", "a", 1)]


def test_a_syntax_error_runs_nothing(db):
    with pytest.raises(CompileError, match=r"^program:2:\d+: expected"):
        db.run(program("ITEM a; MAKE a ⊗ a ≡ a; COMMIT;\nIF THEN"))
    assert db.stats()["items"] == 0


def test_a_resident_job_can_be_seen_followed_and_killed(db):
    echo = program("""ITEM asked; MKEVTT(asked); PRINT("up;");
        WHILE TRUE DO
          PRINT(INTERROGATE(asked, WAIT), ";")""")
    db.start(echo, name="echo")
    with pytest.raises(InvalidValue, match="a job named echo already"):
        db.start(echo, name="echo")
    log = db.follow("echo")
    assert next(log) == "up;"
    db.cause("asked", "hello")
    assert next(log) == "hello;"
    (job,) = until(lambda: [job for job in db.jobs() if job.status == "waiting"])
    assert job.processes[0][:5] == ("main", "suspended", "asked", "echo", 3)
    db.kill("echo")
    assert "the job was killed" in "".join(log)
    assert (db.jobs()[0].status, db.logs("echo")[:9]) == ("killed", "up;hello;")
    with pytest.raises(NotFound, match="no job named other"):
        db.kill("other")


def test_stored_procedures_are_defined_called_replaced_and_dropped(db):
    source = entry("""ITEM stock;
        INTERNAL INTEGER PROCEDURE restock(ITEMVAR thing; INTEGER n);
          BEGIN MAKE stock ⊗ thing ≡ TRUE; RETURN(2 * n) END;""")
    assert db.define(source) == ["restock"]
    assert db.procedures()[0].heading == "INTEGER PROCEDURE restock(ITEMVAR thing; INTEGER n)"
    assert db.call("restock", "tea", 21) == 42 and db.has("stock", "tea", True)
    with pytest.raises(KeyError), db.transaction():
        db.call("RESTOCK", "coffee", 1)
        raise KeyError
    assert not db.has("stock", "coffee", ANY)
    with pytest.raises(InvalidValue, match="n of restock: expected a value of type INTEGER"):
        db.call("restock", "tea", "many")
    db.define(source.replace("2 * n", "3 * n"))
    assert db.call("restock", "tea", 1) == 3
    with pytest.raises(NotFound, match="did you mean restock"):
        db.call("restok")
    db.drop("restock")
    assert db.procedures() == []


def test_a_trigger_runs_until_it_is_detached(db):
    db.define(entry("ITEM audit; INTERNAL PROCEDURE log(ITEMVAR a, o, v); MAKE audit ⊗ o ≡ v;"))
    db.attach("log", "erase", "price")
    assert db.triggers() == [("log", "erase", "price")]
    db.make_many([("price", "tea", 3), ("price", "cup", 4), ("size", "cup", 1)])
    db.erase(ANY, "cup", ANY)
    db.detach("log", "erase", "price")
    db.erase("price", ANY, ANY)
    assert list(db.triples()) == [("audit", "cup", 4)]
