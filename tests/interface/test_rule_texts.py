from tests.jobs.sail import entry


def test_stored_rules_are_listed_with_their_text(db):
    first, second = "RULE up(x, y) IF\n  p OF x IS y;", 'RULE up(x, y) IF "é;" OF x IS y;'
    db.define(f"  {first} RULE one(x) IF up(x, x);\n{second}", file="family")
    db.define(entry("INTERNAL INTEGER PROCEDURE twice(INTEGER n); RETURN(2 * n);"))
    one, twice, up = db.procedures()
    assert (one.text, twice.text) == ("RULE one(x) IF up(x, x);", None)
    assert up.text == f"{first}\n{second}"
    assert up == ("up", "RULE up(x, y)", "family")
