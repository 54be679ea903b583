"""Stored rules: defined, replaced and dropped, and called from queries and programs."""

import pytest

import leapd
from leapclient import (
    ANY,
    CompileError,
    InvalidValue,
    LeapError,
    NotFound,
    QueryError,
    RunError,
    Triple,
)
from tests.daemons import leap
from tests.jobs.sail import entry, program

REACH = """# Any number of steps.
RULE reach(x, y) IF next OF x IS y;
  RULE reach(x, z) IF y |
    reach(x, y) AND next OF y IS z;
"""
PARITY = """RULE even(x) IF x IN {a}; RULE even(y) IF x | odd(x) AND next OF x IS y;
RULE odd(y) IF x | even(x) AND next OF x IS y;"""
SMALL = """INTERNAL MATCHING PROCEDURE small(? ITEMVAR x);
    BEGIN FOREACH ? x | x IN {"b"} DO SUCCEED; FAIL END;"""
EXTERNAL = "EXTERNAL MATCHING PROCEDURE reach(? ITEMVAR x, y); ITEM a, b, c, d; ITEMVAR x, y;"
FACTS = [("next", "a", "b"), ("next", "b", "c"), ("next", "c", "b")]


@pytest.fixture
def ruled(scratch):
    scratch.make_many(FACTS)
    scratch.define(REACH, file="reach.rules")
    return scratch


def column(db, text, **parameters):
    return sorted(value for (value,) in db.foreach(text, **parameters))


def test_rules_are_defined_listed_replaced_and_dropped(db):
    db.make_many(FACTS)
    with pytest.raises(QueryError, match="reach"):
        db.count("y | reach(a, y)")
    assert db.define(REACH + PARITY, file="r") == ["reach", "even", "odd"]
    assert db.procedures()[2] == ("reach", "RULE reach(x, y)", "r")
    for _ in range(4):
        assert column(db, "y | reach(a, y)") == ["b", "c"]
    with pytest.raises(KeyError), db.transaction():
        db.define("rule REACH(x, y) if next OF x IS y;")
        assert column(db, "y | reach(a, y)") == ["b"]
        raise KeyError
    assert column(db, "y | reach(a, y)") == ["b", "c"]
    with pytest.raises(InvalidValue, match="the stored rule odd uses even"):
        db.drop("even")
    with pytest.raises(NotFound, match="did you mean odd"):
        db.drop("even", "odds")
    db.drop("even", "ODD", "reach")
    assert db.procedures() == []
    with pytest.raises(QueryError, match="reach"):
        db.count("y | reach(a, y)")


def test_a_query_notices_a_change_in_a_rule_that_it_calls_indirectly(ruled):
    ruled.define("RULE far(y) IF reach(a, y);")
    assert column(ruled, "y | far(y)") == ["b", "c"]
    ruled.define("RULE reach(x, y) IF next OF x IS y;")
    assert column(ruled, "y | far(y)") == ["b"]


def test_a_rule_before_a_query_hides_a_stored_one_only_there(ruled):
    ruled.define("RULE far(y) IF reach(a, y);")
    text = "RULE reach(y) IF next OF ANY IS y AND far(y) AND y <> b; y | reach(y)"
    assert column(ruled, text) == ["c"]


def test_a_rule_hides_a_function_unless_another_rule_uses_that(ruled):
    text, rule = 'x | next OF x IS ANY AND contains(x, "b")', "RULE contains(x, y) IF reach(x, y);"
    assert column(ruled, text) == ["b"]
    ruled.define('RULE named(x) IF next OF x IS ANY AND CONTAINS(x, "b");')
    with pytest.raises(CompileError, match="hide the function CONTAINS from the stored rule named"):
        ruled.define(rule)
    ruled.drop("named")
    ruled.define(rule)
    assert column(ruled, text) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RULE r(x) IF next OF $a IS x;", "new:1:22: a stored rule has no parameters"),
        ("RULE r(x) IF reach(a, x); x | r(x)", "new:1:27: expected RULE or the end"),
        ("\n\n  RULE r(x) IF raech(a, x);", "new:3:16: .* raech; did you mean reach"),
        (
            "RULE reach(x) IF next OF x IS b;",
            "old:2:16: .*break the stored rule far: reach takes 1",
        ),
        ("RULE reach(x, y) IF next OF x IS y AND NOT far(y);", "reach → NOT far → reach"),
        ("RULE reach(x, y) IF next OF x IS y AND near(y);", "old:3:.* near → NOT far → reach"),
        ("RULE Small(x) IF reach(a, x);", "new:1:6: small is a stored procedure"),
        ("RULE r(x) IF small(x, x);", "new:1:14: .* takes 1 arguments, not 2"),
        (entry("INTERNAL PROCEDURE far; PRINT(1);"), "far is a stored rule"),
        (entry("INTERNAL PROCEDURE small; PRINT(1);"), "old:3:.*break the stored rule near"),
        (entry(SMALL.replace("VAR x", "VAR x, y")), "break the stored rule near: .* takes 2"),
    ],
)
def test_a_refused_definition_changes_nothing(ruled, text, message):
    ruled.define(entry(SMALL))
    old = "\nRULE far(y) IF reach(b, y);\nRULE near(x) IF small(x) AND NOT far(x);"
    ruled.define(old, file="old")
    before = ruled.procedures()
    with ruled.transaction():
        with pytest.raises(CompileError, match=message):
            ruled.define(text, file="new")
        assert ruled.procedures() == before
    assert column(ruled, "y | far(y) AND NOT near(y)") == ["b", "c"]


def test_a_rule_calls_a_procedure_which_then_cannot_be_dropped(ruled):
    ruled.define(entry(SMALL))
    ruled.define("RULE after(y) IF x | small(x) AND next OF x IS y;")
    assert column(ruled, "y | after(y)") == ["c"]
    with pytest.raises(InvalidValue, match="the stored rule after uses small"):
        ruled.drop("small")


def test_a_rule_that_a_stored_procedure_uses_keeps_its_name_and_width(ruled):
    count = "INTERNAL INTEGER PROCEDURE one; FOREACH x | reach(a, x) DO RETURN(1);"
    ruled.define(entry(EXTERNAL + count))
    ruled.define(entry("INTERNAL PROCEDURE unrelated; COMMENT reach;;"))
    with ruled.transaction(), pytest.raises(InvalidValue, match="procedure one uses reach"):
        ruled.drop("reach")
    assert column(ruled, "y | reach(a, y)") == ["b", "c"]
    with pytest.raises(CompileError, match="1:6: this would break the stored procedure one"):
        ruled.define("RULE reach(x) IF next OF x IS ANY;")
    ruled.define("RULE reach(x, y) IF next OF x IS y;")
    assert ruled.call("one") == 1
    ruled.drop("reach", "one")
    assert [each.name for each in ruled.procedures()] == ["unrelated"]
    with pytest.raises(QueryError, match="no stored procedure reach, nor a rule of that name"):
        ruled.count("y | reach(a, y)")


def test_a_rule_is_not_called_or_attached_as_a_procedure(ruled):
    for use in (lambda: ruled.call("reach", "a", "b"), lambda: ruled.attach("reach")):
        with pytest.raises(InvalidValue, match=r"reach is a rule, .* x, y \| reach\(x, y\)"):
            use()


def test_an_error_in_a_stored_rule_has_its_file_and_line(ruled):
    ruled.define(REACH.replace("AND next", "AND NEXT"), file="reach.rules")
    ruled.make("Next", "a", "b")
    with pytest.raises(QueryError, match=r"^reach.rules:4:21: .*NEXT"):
        ruled.count("y | reach(a, y)")


def test_warnings_cover_the_rules_of_a_query_but_not_what_heads_bring_in(ruled):
    ruled.define("RULE free(x) IF next OF x IS ANY AND NOT banned OF x IS ANY;")
    text = 'RULE r(x, "new") IF free(x) OR nxet OF x IS b; RULE s(x) IF no OF x IS b; x | r(x, new)'
    rows = ruled.query(text)
    assert rows.warnings == ['query:1:32: warning: no item is named "nxet"; did you mean "next"?']
    assert len(list(rows)) == 3


def test_the_parameters_of_rules(ruled):
    text = "RULE r(x, $tag) IF reach(a, x); RULE idle(x) IF reach($spare, x); t | r(b, t)"
    assert column(ruled, text, tag=1) == column(ruled, text, tag=1, spare=2) == [1]
    for wrong in (ANY, [1]):
        with pytest.raises(InvalidValue, match=r"\$tag is"):
            column(ruled, text, tag=wrong)


def test_rules_keep_their_exact_names_across_a_backup(tmp_path):
    with leapd.open(tmp_path / "db", exact_names=True) as db:
        db.make("Next", "a", "b")
        db.define("RULE exact(x) IF next OF x IS ANY;")
    with leapd.open(tmp_path / "db") as db:
        db.define("RULE loose(x) IF next OF x IS ANY;")
        db.backup(tmp_path / "copy")
    with leapd.open(tmp_path / "copy") as db:
        assert (column(db, "x | exact(x)"), column(db, "x | loose(x)")) == ([], ["a"])


def test_the_commands_define_and_drop_rules(tmp_path):
    (tmp_path / "p.rules").write_text("\ufeff# the library\r\n" + PARITY, encoding="utf-8")
    assert "defined even, odd" in leap("define", "--db", "db", "p.rules", cwd=tmp_path).stderr
    assert leap("drop", "--db", "db", "odd", cwd=tmp_path).returncode
    assert not leap("drop", "--db", "db", "odd", "even", cwd=tmp_path).returncode


# In programs


@pytest.mark.parametrize(
    ("statements", "printed"),
    [
        ("FOREACH y | reach(a, y) DO PRINT(y, 1)", "b1 c1"),
        ("FOREACH x | reach(x, c) DO PRINT(x, 1)", "a1 b1 c1"),
        ("FOREACH x, y | reach(x, y) DO PRINT(x, y)", "ab ac bb bc cb cc"),
        ("FOREACH x | reach(x, x) DO PRINT(x, 1)", "b1 c1"),
        ("FOREACH x | reach(x, ANY) DO PRINT(x, 1)", "a1 b1 c1"),
        ("FOREACH x | reach(x, b) AND NOT reach(b, x) DO PRINT(x, 1)", "a1"),
        ("IF reach(a, c) AND NOT reach(c, a) AND NOT reach(NEW, ANY) THEN PRINT(a, 1)", "a1"),
        ("FOREACH y | reach(d, y) DO PRINT(y, 1)", ""),
        ('MAKE "next" OF c IS d; FOREACH y | reach(b, y) DO PRINT(y, 1)', "b1 c1 d1"),
        (
            'x := NEW; MAKE "next" OF c IS x; FOREACH y | reach(a, y) AND (y = x) DO PRINT(a, 1)',
            "a1",
        ),
    ],
)
def test_a_program_calls_a_rule_with_any_arguments_bound(ruled, statements, printed):
    output = ruled.run(program(EXTERNAL + statements)).output
    assert sorted(output[n : n + 2] for n in range(0, len(output), 2)) == printed.split()


def test_a_program_gets_computed_values_and_the_rule_sees_its_datums(ruled):
    ruled.make("since", Triple(*FACTS[0]), 1)
    ruled.define("""RULE size(x, n) IF next OF x IS ANY AND n := LENGTH(DATUM(x)) * 1000;
        RULE dated(t) IF since OF t IS ANY; RULE all(LIST(x)) IF next OF x IS ANY;""")
    source = """EXTERNAL MATCHING PROCEDURE size(ITEMVAR x; ? INTEGER ITEMVAR n);
        EXTERNAL MATCHING PROCEDURE dated(? ITEMVAR t);
        EXTERNAL MATCHING PROCEDURE all(? ITEMVAR l);
        SET ITEM a; ITEM b; INTEGER ITEMVAR n; ITEMVAR t; PUT b IN DATUM(a);
        FOREACH n | size(a, n) DO PRINT(DATUM(n)); FOREACH n | size(b, n) DO PRINT(n);
        FOREACH t | dated(t) DO PRINT(THIRD(t)); FOREACH t | all(t) DO"""
    with pytest.raises(RunError, match=r"^program:3:37: the rule all gives a list") as caught:
        ruled.run(program(source))
    assert caught.value.output == "1000BINDITb"


def test_a_trace_and_a_profile_show_only_the_program(ruled):
    source = program(f"{EXTERNAL}\nFOREACH x | reach(x, b) AND (x = a) DO\nPRINT(x)")
    traced = ruled.run(source, trace=True)
    assert traced.output == "a" and "    x := a" in traced.messages
    assert "row$" not in str(traced.messages) + str(ruled.run(source, profile=True).profile)


def test_a_procedure_that_serves_a_query_calls_a_rule(ruled):
    both = """INTERNAL MATCHING PROCEDURE both(? ITEMVAR z);
        BEGIN FOREACH ? z | reach(a, z) AND reach(z, z) DO SUCCEED; FAIL END;"""
    ruled.define(entry(EXTERNAL + both))
    assert column(ruled, "z | both(z)") == ["b", "c"]
    ruled.define(PARITY)
    ruled.define("RULE reach(x, y) IF next OF x IS y AND both(y);")
    with pytest.raises(LeapError, match="called one another 16 deep"):
        ruled.count("z | both(z)")


@pytest.mark.parametrize(
    "heading", ["MATCHING PROCEDURE reach(? ITEMVAR x)", "BOOLEAN PROCEDURE reach(ITEMVAR x, y)"]
)
def test_a_program_must_declare_a_rule_as_it_is(ruled, heading):
    arguments = "ANY, ANY" if "y" in heading else "ANY"
    with pytest.raises(CompileError, match=r"MATCHING PROCEDURE reach\(\? ITEMVAR x, y\)"):
        ruled.run(program(f"EXTERNAL {heading}; IF reach({arguments}) THEN"))
