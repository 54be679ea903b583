"""Records and declarations."""

import io
import itertools
import random
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

import pytest

import leapd
from leapclient import (
    ANY,
    AccessDenied,
    ConstraintError,
    InvalidValue,
    Item,
    LimitExceeded,
    NotFound,
    RunError,
    Triple,
)
from leapclient.calls import records
from tests.daemons import leap
from tests.jobs.sail import entry, program


def test_put_replaces_what_it_names_and_get_reads_it_back(db):
    db.put("issue:1", {"title": "Crash", "label": ["ui", "bug"], "due": None, "owner": "ann"})
    db.put_many({"ann": {"email": "a@x", "boss": "bob"}, "bob": {"email": "b@x", 7: {"n": [1]}}})
    assert db.get("issue:1") == {"label": ["bug", "ui"], "owner": "ann", "title": "Crash"}
    db.put("issue:1", {"label": ("ui",), "due": date(2026, 1, 31), "title": None})
    assert db.get("issue:1") == {"due": date(2026, 1, 31), "label": "ui", "owner": "ann"}
    wanted = ["title", {"owner": ["email", {"boss": None}], "reporter": ["email"]}]
    assert db.get("issue:1", wanted) == {
        "title": None,
        "owner": {"email": "a@x", "boss": {7: {"n": [1]}, "email": "b@x"}},
        "reporter": None,
    }
    assert db.get_many(["bob", "nobody", "ann"], ["email"]) == [
        {"email": each} for each in ("b@x", None, "a@x")
    ]
    assert db.get("nobody") == db.get(Item(999)) == {} and db.get_many([]) == []


def test_many_gives_a_list_of_any_length_in_order(db):
    db.declare("label", many=True)
    db.put_many([("a", {"label": "x"}), ("b", {"label": {"x", 10, 9, True}}), ("x", {"n": 1})])
    found = db.get_many(["a", "b", "c"], ["label"])
    assert [each["label"] for each in found] == [["x"], [9, 10, True, "x"], []]
    assert db.get("a", [{"label": ["n"]}]) == {"label": [{"n": 1}]} and db.get("c") == {}
    db.put("large", {"label": list(range(2000, 0, -1))})
    assert db.get("large")["label"] == list(range(1, 2001))


def test_records_in_a_pipeline(db):
    with db.pipeline() as batch:
        batch.declare("n", one=True)
        batch.put("a", {"n": 1})
        batch.put_many({"b": {"n": 2}})
        batch.get("a")
        batch.get_many(["b"], ["n"])
        batch.increment("count", 5)
    assert batch.results == [None, None, None, {"n": 1}, [{"n": 2}], 5]


def test_put_touches_only_the_triples_that_change(scratch):
    scratch.put("a", {"label": ["x", "y"], "about": Triple("born", "a", 1815)})
    scratch.make("source", Triple("label", "a", "x"), "census")
    with scratch.watch("v | label OF a IS v") as changes:
        next(changes)
        scratch.put("a", {"label": ["x", "z"]})
        assert next(changes) == ([("z",)], [("y",)])
    assert scratch.get(Triple("label", "a", "x")) == {"source": "census"}
    assert scratch.get("a")["about"] == Triple("born", "a", 1815)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda db: db.put("a", {"n": 2, "bad": [[1]]}), "'bad' of 'a': a value of type list"),
        (lambda db: db.put("a", {"n": [2, None]}), "'n' of 'a': None is not an item"),
        (lambda db: db.put(ANY, {"n": None}), "ANY is not an item"),
        (lambda db: db.put("a", [("n", 2)]), "must be a dict"),
        (lambda db: db.put_many(["a"]), "pairs of a key and a record"),
        (lambda db: db.get("a", "n"), r"must be a list, as in \['n'\]"),
        (lambda db: db.get_many("a"), "a list of keys"),
        (lambda db: db.get(None), "None is not an item"),
        (lambda db: db.declare("n", one=True, many=True), "both one and many"),
        (lambda db: db.declare("n", type=list), "must be one of str, int"),
        (lambda db: db.declare("n", type="txet"), "there are text, integer"),
        (lambda db: db.increment("a", "1"), "must be a number"),
        (lambda db: db.increment(5), "its own datum"),
    ],
)
def test_mistakes_are_named_and_change_nothing(scratch, call, message):
    scratch.put("a", {"n": 1})
    with pytest.raises(InvalidValue, match=message):
        call(scratch)
    assert (list(scratch.triples()), scratch.declarations()) == ([("n", "a", 1)], [])


def test_links_in_a_cycle_meet_the_limits():
    with leapd.open(limits={"held_rows": 1000}) as db:
        db.put_many({name: {"knows": ["a", "b"]} for name in "ab"})
        wanted = ["knows"]
        for depth in range(1, 41):
            wanted = [{"knows": wanted}]
            if depth in (20, 40):
                with pytest.raises(LimitExceeded, match="held_rows" if depth == 20 else "32 deep"):
                    db.get("a", wanted)


def test_increment(db):
    assert [db.increment("n"), db.increment("n", 2), db.increment("n", by=-0.5)] == [1, 3, 2.5]
    long = Decimal("0." + "1" * 40)
    assert [db.increment("sum", long), db.increment("sum")] == [long, Decimal("1." + "1" * 40)]
    db.set_datum("full", 2**63 - 1)
    db.set_datum("text", "1")
    for item, by in (("full", 1), ("text", 1), ("sum", 0.5)):
        with pytest.raises(InvalidValue, match=r"64 bits|cannot add"):
            db.increment(item, by)


def test_put_many_in_several_requests_is_all_or_nothing(db, monkeypatch):
    monkeypatch.setattr(records, "_CELLS_IN_BATCH", 50)
    db.declare("n", unique=True)
    with pytest.raises(ConstraintError):
        db.put_many((f"key {n}", {"n": n % 99}) for n in range(100))
    assert not db.has(ANY, ANY, ANY)


BREAKS = {
    "make": lambda db: db.make("email", "bob", "a@x"),
    "make_many": lambda db: db.make_many([("n", 1, 1), ("email", "bob", "a@x")]),
    "bulk": lambda db: db.make_many(
        [*(("email", n, f"{n}") for n in range(300)), ("email", "bob", "a@x")]
    ),
    "put": lambda db: db.put("bob", {"n": 1, "email": "a@x"}),
    "bracket": lambda db: db.make("source", Triple("email", "bob", "a@x"), "census"),
    "load": lambda db: db.load(io.BytesIO(b"x\tn\t1\nbob\temail\ta@x\n"), format="tsv"),
    "program": lambda db: db.run(program('ITEM email, bob; MAKE email ⊗ bob ≡ "a@x"')),
    "trigger": lambda db: db.make("copy", "bob", "a@x"),
}


def test_a_declaration_binds_every_writer(db):
    db.declare("email", one=True, unique=True, type=str)
    db.put("ann", {"email": "a@x"})
    db.define(entry("ITEM email; INTERNAL PROCEDURE mirror(ITEMVAR a, o, v); MAKE email ⊗ o ≡ v;"))
    db.attach("mirror", "make", "copy")
    both = "['email' OF 'ann' IS 'a@x'] and ['email' OF 'bob' IS 'a@x']"
    for name, write in BREAKS.items():
        with pytest.raises(ConstraintError) as caught:
            write(db)
        assert f"'email' is declared unique, so there cannot be both {both}" in str(caught.value)
        assert isinstance(caught.value, RunError) == (name in ("program", "trigger"))
        assert list(db.triples()) == [("email", "ann", "a@x")], name
    assert db.declarations() == [("email", True, True, False, str)]
    db.undeclare("email")
    assert BREAKS["make"](db) and db.declarations() == []
    with pytest.raises(NotFound):
        db.undeclare("email")


def test_records_can_exchange_unique_values(scratch):
    scratch.declare("seat", one=True, unique=True)
    for shift in (0, 1):
        scratch.put_many({f"p{n}": {"seat": (n + shift) % 300} for n in range(300)})
    assert scratch.get("p299") == {"seat": 0} and scratch.check() == []


def test_a_type_is_exact(scratch):
    samples = {str: "1", int: 1, float: 1.0, bool: True, date: date.min, datetime: datetime.min}
    samples |= {Decimal: Decimal(1), dict: {}, Item: scratch.new(), Triple: Triple(1, 2, 3)}
    for type_, (given, value) in itertools.product(samples, samples.items()):
        scratch.declare(type_.__name__, type=type_)
        with suppress(ConstraintError):
            scratch.make(type_.__name__, "o", value)
        assert scratch.has(type_.__name__, "o", value) == (given is type_)


def test_renaming_cannot_get_round_a_declaration(scratch):
    scratch.declare("email", one=True, type=str)
    scratch.make_many([("mail", "ann", "a"), ("mail", "ann", "b")])
    with pytest.raises(ConstraintError, match="one value"):
        scratch.run(program('ITEM mail; NEW_PNAME(mail, "email")'))
    scratch.make("email", "ann", "a")
    with pytest.raises(ConstraintError, match="of type text"):
        scratch.run(program("ITEM a; DEL_PNAME(a)"))


def holds(triples, one, unique, type_):
    objects, values = [t[1] for t in triples], [t[2] for t in triples]
    repeats = (one and len(set(objects)) < len(objects)) or (
        unique and len(set(values)) < len(values)
    )
    return not repeats and all(type_ in (None, type(value)) for value in values)


@pytest.mark.parametrize("seed", range(3))
def test_writes_and_declarations_are_refused_exactly_when_they_would_break_a_rule(scratch, seed):
    rng, stored, rules, refused = random.Random(seed), set(), (False, False, None), 0
    for _ in range(150):
        start = rng.randrange(300)
        new = {("p", n, n) for n in range(start, start + rng.choice([1, 3, 250]))}
        new |= (
            {("p", rng.randrange(600), rng.choice([rng.randrange(600), "x"]))}
            if rng.random() < 0.4
            else set()
        )
        proposed = rng.random() < 0.5, rng.random() < 0.5, rng.choice([None, int])
        step = rng.choice(["make", "make", "declare", "clear"])
        wanted = (stored | new, rules) if step == "make" else (stored, proposed)
        if step == "clear":
            scratch.erase(ANY, ANY, ANY)
            stored = set()
            continue
        try:
            if step == "make":
                scratch.make_many(sorted(new, key=repr))
            else:
                scratch.declare("p", one=proposed[0], unique=proposed[1], type=proposed[2])
        except ConstraintError:
            refused += 1
            assert not holds(wanted[0], *wanted[1])
        else:
            stored, rules = wanted
            assert holds(stored, *rules)
        assert set(scratch.triples()) == stored
    assert refused > 10


def test_declarations_roll_back_last_and_travel_in_backups(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        with suppress(KeyError), db.transaction() as tx:
            tx.declare("undone", one=True)
            raise KeyError
        db.declare("kept", one=True)
        db.make("kept", 1, 1)
        db.delete("kept")
        db.backup(tmp_path / "copy")
    with leapd.open(tmp_path / "copy") as db, pytest.raises(ConstraintError):
        assert [each.attribute for each in db.declarations()] == ["kept"]
        db.put("a", {"kept": [1, 2]})
    with leapd.open(tmp_path / "copy", readonly=True) as db:
        for write in (lambda: db.declare("a"), lambda: db.put("a", {}), lambda: db.increment("a")):
            with pytest.raises(AccessDenied):
                write()


def test_the_commands(tmp_path):
    def run(*arguments):
        done = leap(*arguments, "--db", tmp_path / "db")
        return done.returncode, done.stdout

    assert run("declare", "email", "--one", "--type", "text") == (0, "")
    with leapd.open(tmp_path / "db") as db:
        db.put("ann", {"email": "a@x", "label": [2, 1]})
    listed = '{"attribute": "email", "one": true, "unique": false, "many": false, "type": "text"}\n'
    assert run("declare", "--format", "jsonl") == (0, listed)
    table = "attribute\tvalue\nemail\ta@x\nlabel\t1\nlabel\t2\n"
    assert run("get", "ann", "--format", "tsv") == (0, table)
    assert [run(*each.split())[0] for each in ("get ann age", "declare label --one")] == [1, 1]
    assert [run(*each.split())[0] for each in ("declare email", "declare email --drop")] == [2, 0]


@pytest.mark.parametrize("nothing", [None, []])
def test_put_many_refuses_an_invalid_attribute_that_has_no_value(scratch, nothing):
    with pytest.raises(InvalidValue, match="None of 'new': None is not an item"):
        scratch.put_many({"new": {"n": 1, None: nothing}})
    assert not scratch.has("n", "new", 1)


def test_put_many_replaces_what_its_erasures_made_for_a_new_key(scratch):
    scratch.define("""ENTRY; BEGIN INTERNAL PROCEDURE pass_on(ITEMVAR a, o, v);
        BEGIN ITEMVAR heir; INTEGER is_missing;
          heir ← CVSI("heir", is_missing);
          IF is_missing THEN BEGIN NEW_PNAME(heir ← NEW, "heir"); MAKE a OF heir IS v END
        END END""")
    scratch.put("old", {"state": "open"})
    scratch.attach("pass_on", on="erase", attribute="state")
    scratch.put_many({"old": {"state": "shut"}, "heir": {"state": "fresh"}})
    assert scratch.get("heir") == {"state": "fresh"}


def test_a_page_that_is_asked_again_and_again_follows_each_write(db):
    text = "x, t, n | at OF x IS t AND OPTIONAL (note OF x IS n) ORDER BY t DESC LIMIT 2"
    db.put_many({f"o{n}": {"at": n, "note": "old"} for n in range(1000)})
    for n in range(1000, 1008):
        db.put(f"o{n}", {"at": n})
        db.put(f"o{n - 1}", {"note": n})
        assert list(db.query(text)) == [(f"o{n}", n, None), (f"o{n - 1}", n - 1, n)]
