"""What programs share with queries: OPTIONAL, NOT IN and FIELD; and their clock."""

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
