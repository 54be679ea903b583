"""What programs share with queries: OPTIONAL, groups, :=, NOT IN and FIELD; and their clock."""

from datetime import UTC, datetime

import pytest

from leapclient import CompileError, RunError


def run(db, body):
    declarations = "ITEM title, due, owner, email, i1; ITEMVAR x, d, u, e;"
    return db.run(f"BEGIN {declarations} {body} END").output


@pytest.mark.parametrize(
    ("variables", "elements"),
    [
        ("x, d", "title OF x IS ANY AND OPTIONAL due OF x IS d"),
        ("x, d", "OPTIONAL due OF x IS d AND title OF x IS ANY"),
        ("x, u, e", "title OF x IS ANY AND OPTIONAL (owner OF x IS u AND email OF u IS e)"),
        ("x, u, e", "title OF x IS ANY AND OPTIONAL owner OF x IS u AND OPTIONAL email OF u IS e"),
        (
            "x, u, e",
            "title OF x IS ANY AND OPTIONAL (owner OF x IS u AND OPTIONAL email OF u IS e)",
        ),
        ("x, d", "title OF x IS ANY AND OPTIONAL due OF x IS d AND (x <> i1)"),
        ("x, u", "owner OF x IS u AND x NOT IN {i1}"),
        ("d", "OPTIONAL email OF i1 IS d"),
    ],
)
def test_a_program_finds_what_a_query_does(scratch, variables, elements):
    scratch.put_many(
        {
            "i1": {"title": "Crash", "due": [5, 6], "owner": "Ann"},
            "i2": {"title": "Hang", "owner": "Bob"},
            "i3": {"title": "Typo", "due": 2},
            "Ann": {"email": "a@x"},
        }
    )
    shown = variables.replace(",", ', " ",')
    printed = run(scratch, f'FOREACH {variables} | {elements} DO PRINT({shown}, ";")')
    rows = scratch.foreach(f"{variables} | {elements}")
    wanted = [" ".join(map(str, row)).replace("None", "BINDIT") for row in rows]
    assert wanted and sorted(printed.strip().split(";")[:-1]) == sorted(wanted)


def test_optional_is_not_reserved_and_must_bind_something(scratch):
    body = """BEGIN ITEM optional; MAKE optional OF i1 IS 1;
        FOREACH x | optional OF x IS 1 DO PRINT(x) END"""
    assert run(scratch, body).strip() == "i1"
    with pytest.raises(CompileError, match="no itemvar of its own"):
        run(scratch, "FOREACH x | title OF x IS ANY AND OPTIONAL due OF x IS 1 DO PRINT(x)")
    with pytest.raises(CompileError, match="OPTIONAL cannot stand"):
        run(scratch, "FOREACH x | title OF x IS ANY AND NOT (OPTIONAL due OF x IS 1) DO PRINT(x)")


def test_field_reads_an_item_or_a_text(scratch):
    scratch.make("due", "i1", {"tags": ["a", "é"], "size": {"w": 2}, "none": None})
    body = """x := COP(due OF i1);
        PRINT(FIELD(x, "tags", 1), "|", FIELD(x, "size"), "|", FIELD(FIELD(x, "size"), "w"), "|",
              FIELD(x, "none"), FIELD(x, "tags", 2), FIELD(x, "a", "b"), "|")"""
    assert run(scratch, body).strip() == 'é|{"w":2}|2||'
    with pytest.raises(RunError, match="FIELD needs a JSON document"):
        run(scratch, 'PRINT(FIELD("oops", "a"))')


def test_the_clock_gives_a_time_that_queries_can_compare(scratch):
    before = datetime.now(UTC)
    body = """MAKE due OF i1 IS NOW;
        IF UNIX_TIME(DATUM(NOW)) <= UNIX_TIME AND UNIX_TIME("1970-01-02") = 86400
        THEN PRINT("ok")"""
    assert run(scratch, body).strip() == "ok"
    assert scratch.count("t | due OF i1 IS t AND (t >= $before)", {"before": before}) == 1
    assert type(scratch.get("i1")["due"]) is datetime


FAMILY = {
    "Ann": {"child": ["Cy", "Di"], "age": 50},
    "Bob": {"child": ["Ed", "Flo"], "age": 60},
    "Gus": {"age": 30},
    "Cy": {"age": 9, "likes": "Tea", "child": "Ann"},
    "Di": {"age": 21, "likes": "Tea"},
    "Ed": {"age": 30},
    "Flo": {"age": 33, "likes": "Gin"},
}
YOUNG = "(c, n | child OF p IS c AND age OF c IS n AND (DATUM(n) < 18))"
TEA = "(c | child OF p IS c AND likes OF c IS Tea)"
OLD = "(c, n | child OF p IS c AND age OF c IS n AND (DATUM(n) > 20))"


@pytest.mark.parametrize(
    "elements",
    [
        *(
            form.format(group)
            for group in (TEA, YOUNG, OLD)
            for form in (
                "p | {}",
                "p | age OF p IS ANY AND NOT {}",
                "p | NOT {} AND age OF p IS ANY",
                "p | p IN {{Ann, Bob, Gus}} AND ({})",
                "p | ({} OR likes OF p IS Gin)",
                "p | age OF p IS ANY AND ((p = Gus) OR NOT ({} AND (p <> Cy)))",
                "p, c | child OF p IS c AND {}",
            )
        ),
        f"p | {OLD} AND NOT {YOUNG}",
        "p | age OF p IS ANY AND NOT (c | child OF p IS c AND NOT (d | likes OF c IS d))",
        "p | child OF p IS ANY AND (c SUCH THAT child OF p IS c AND (c | likes OF c IS Gin))",
        "p | age OF p IS ANY AND (c, d | child+ OF p IS c AND OPTIONAL likes OF c IS d)",
        "p, c | age OF p IS ANY AND OPTIONAL (n | child OF p IS c AND age OF c IS n AND (n <> p))",
        "p | age OF p IS ANY AND p NOT IN (child OF Ann)",
        "p, n, c | age OF p IS n AND c := DATUM(n) * 2 AND likes OF p IS ANY",
        "p, n, c | age OF Gus IS n AND c := DATUM(n) + 3 AND age OF p IS c",
        'p, c | age OF p IS 30 AND (c := "a" & "b" OR c := p)',
        "p | age OF p IS ANY AND (n, m | age OF p IS n AND m := DATUM(n) * 2 AND age OF ANY IS m)",
    ],
)
def test_groups_and_computed_itemvars_find_what_a_query_does(scratch, elements):
    scratch.put_many(FAMILY)
    shown = elements.partition("|")[0].replace(",", ', " ",')
    source = f"""BEGIN ITEM child, age, likes, Tea, Gin, Ann, Bob, Cy, Gus;
        ITEMVAR p, c; INTEGER ITEMVAR n;
        RECURSIVE PROCEDURE show; FOREACH {elements} DO BEGIN PRINT({shown}, ";"); CONTINUE END;
        show; FOREACH {elements} DO BEGIN PRINT({shown}, ";"); CONTINUE; PRINT("never") END END"""
    wanted = [" ".join(map(str, r)).replace("None", "BINDIT") for r in scratch.foreach(elements)]
    printed = scratch.run(source).output.strip().split(";")[:-1]
    assert wanted and sorted(printed) == sorted(wanted * 2)


def test_a_group_leaves_the_itemvar_that_it_hides_and_may_call_a_matching_procedure(scratch):
    body = """MATCHING PROCEDURE two(? ITEMVAR i); BEGIN i := due; SUCCEED; i := i1; SUCCEED END;
        d := email;
        FOREACH x | x IN {{title, due, i1, due}} AND (d | two(d) AND (d = x)) DO PRINT(x, d, " ")"""
    assert run(scratch, body).split() == ["dueemail", "i1email", "dueemail"]


def test_an_assignment_to_what_is_bound_or_not_listed_is_a_test(scratch):
    body = """INTEGER k; MAKE due OF i1 IS 1;
        FOREACH x, d | due OF x IS d AND d := x DO PRINT(d);
        FOREACH x | due OF x IS ANY AND (k := 0) DO PRINT("never")"""
    assert run(scratch, body).strip() == "i1"


@pytest.mark.parametrize(
    ("elements", "complaint"),
    [
        ("x | NOT (c | due OF x IS c)", "unsafe NOT"),
        ("x | due OF x IS ANY AND (c | due OF x IS 1)", "nothing binds c"),
        ("x | (c, c | due OF x IS c)", "c is listed twice"),
        ("x | (c | due OF x IS c) AND due OF c IS 1", "c is not declared"),
        ("x | due OF x IS ANY AND (1 = (c | due OF x IS c))", "must be an element"),
        ("x, d | d := x AND due OF x IS ANY", "x is not bound yet"),
        ("d | d := d", "d is not bound yet"),
        ("d | d := due OF i1", "expected an item"),
    ],
)
def test_mistakes_in_groups_and_computed_itemvars(scratch, elements, complaint):
    with pytest.raises(CompileError, match=complaint):
        run(scratch, f"FOREACH {elements} DO PRINT(1)")
