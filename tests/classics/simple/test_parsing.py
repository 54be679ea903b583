import pytest

from leapclassics.simple import analyse, parse, read_grammar, store
from leapclient import ANY, InvalidValue

LIST = "*SYNTAX* S *::=* L *;* L *::=* I *;* *::=* L I *;* I *::=* WORD *;* *::=* STRING"


@pytest.fixture
def analysed(scratch):
    return lambda text: analyse(scratch, read_grammar(text))


def leaves(tree):
    return [leaf for child in tree.children for leaf in leaves(child)] or [tree.text]


def test_actions_compute_a_value(analysed, calc):
    def statement(values, context):
        context.ans += values[1]
        context.emit(f"{context.handle[0].line}: {context.ans}")
        return context.ans

    actions = {
        1: lambda *_: pytest.fail("it has no semantics"),
        4: statement,
        6: lambda v, _: v[0] + v[2],
        11: lambda v, _: v[1],
        12: lambda v, _: int(v[0]),
        13: lambda v, context: context.rescan({"a": "(b+b)", "b": "2"}[v[0]]),
    }
    done = parse(analysed(calc), "print a+1;\nprint 10;", actions)
    assert (done.verdict, done.value, done.output) == ("ACCEPTED", 5, ["1: 5", "2: 15"])


def test_only_rescans_with_no_progress_meet_the_limit(analysed, calc):
    analysis = analysed(calc)
    done = parse(analysis, "print x;", {13: lambda v, context: context.rescan("x")})
    assert done.verdict == "REJECTED" and "1,000 rescans" in done.diagnostics[0].message
    done = parse(analysis, "print x;" * 1100, {13: lambda v, context: context.rescan("1")})
    assert done.verdict == "ACCEPTED"


def test_an_action_stops_the_parse_or_changes_the_quotes(analysed):
    done = parse(analysed(LIST), "\n  a", {4: lambda _, context: context.stop("no")}, file="f")
    assert (done.verdict, done.tree) == ("REJECTED", None)
    assert str(done.diagnostics[0]).startswith("f:2:3: no")
    done = parse(analysed(LIST), 'a "b" $c\nd$ "', {4: lambda _, c: setattr(c, "quotes", "$")})
    assert leaves(done.tree) == ["a", "b", "c d", '"']


def test_quotes_of_several_characters_open_only_as_a_word(analysed):
    assert leaves(parse(analysed("QUOTES='<<' " + LIST), "a<<b << c<<").tree) == ["a<<b", " c"]


def test_digits_may_be_reserved_where_there_are_no_integers(analysed):
    assert leaves(parse(analysed("*SYNTAX* S *::=* 0 1 1"), "011").tree) == ["0", "1", "1"]


@pytest.mark.parametrize(
    "grammar, text, errors, message",
    [
        (LIST, "", [1], "expected S, but found the end"),
        (LIST, "a\n12", [2], "12 (INTEGER) is of a class that the grammar lacks"),
        (LIST, 'a "b', [], 'string is not closed by "'),
        ("*SYNTAX* S *::=* *CODE*", "*CODE* x", [], "block is not closed by *END*"),
        ("*SYNTAX* S *::=* a b", "a\n\n", [2], "no production has the right side a"),
        ("*SYNTAX* S *::=* b *;* A *::=* B *;* B *::=* A *;* *::=* x", "x", [1], "cycle"),
        ("*SYNTAX* S *::=* a B *;* *::=* c C *;* B *::=* x *;* C *::=* x y", "axy", [1], "a may"),
    ],
)
def test_a_rejection_says_why(analysed, grammar, text, errors, message):
    done = parse(analysed(grammar), text)
    assert (done.verdict, done.errors) == ("REJECTED", errors)
    assert message in done.diagnostics[0].message and done.diagnostics[0].line


def test_recovery_reports_the_pairs_that_it_drops(simple):
    done = simple("parse", "calc.syn", "-", "--tree", input='print 1;\nprint + ";" 2 x;\nprint 3;')
    assert done.out.startswith("ERROR 2 KEPT LIST\nPROGRAM 1\n") and done.status == 1
    assert done.out.endswith("RECOVERED\n") and "INTEGER(3)" in done.out
    assert "<stdin>:2:15: 2 (INTEGER) may not be followed by x (WORD)" in done.err


def test_sequence_names_the_symbol_to_reach(analysed):
    assert parse(analysed("SEQUENCE='L' " + LIST), "a b").tree.symbol == "L"
    with pytest.raises(InvalidValue, match="SEQUENCE is X"):
        parse(analysed("SEQUENCE='X' " + LIST), "a")


def test_deep_input_takes_nothing_from_the_stack(analysed, scratch):
    analysis = analysed("*SYNTAX* S *::=* E *;* E *::=* ( E ) *;* *::=* x")
    done = parse(analysis, "(" * 1100 + "x" + ")" * 1100)
    store(scratch, "g", analysis, {"deep": done})
    assert scratch.count('n | by OF n IS "g#2"') == 1100 and "ACCEPTED" in repr(done)


def test_relations_are_stored_with_their_causes(analysed, db):
    store(db, "g", analysed("*SYNTAX* S *::=* a L *;* L *::=* L b *NO-SEMANT*"))
    query = "r, p | conflict OF a IS b AND because OF [r OF a IS b] IS p"
    assert set(db.foreach("a, b, " + query + " SELECT r, p")) == {
        ("equal", "g#1"),
        ("yields", "g#1"),
    }
    assert db.has("semantics", "g#2", False) and db.has(2, "g#2", "g/b")


def test_a_changed_grammar_replaces_the_old_one_and_its_parses(analysed, scratch, calc):
    small, large = analysed(LIST), analysed(calc)
    theirs = [("note", "g/S", "x"), ("goal", "g", "profit"), ("note", "g@a", "y")]
    scratch.make_many(theirs)
    store(scratch, "g", small)
    alone = set(scratch.triples())
    store(scratch, "g", large, {"a": parse(large, "print 1;"), "b": parse(large, "+")})
    assert scratch.has("error", "g@b", 1) and scratch.has("root", "g@a", ANY)
    store(scratch, "g", small)
    assert set(scratch.triples()) == alone > set(theirs)


def test_parses_of_one_grammar_last_side_by_side(simple, target):
    query = "p, v | parse OF calc IS p AND verdict OF p IS v ORDER BY p"
    assert simple("parse", "calc.syn", "a", "--db", target, a="print 1;").status == 0
    assert simple("parse", "calc.syn", "b", "--db", target, b="print 1;").status == 0
    done = simple("parse", "calc.syn", "b", "--db", target, "--query", query, b="print")
    assert done[:2] == (1, "p\tv\ncalc@a\tACCEPTED\ncalc@b\tREJECTED\n")
    leaf = "n | text OF n IS print SELECT COUNT(n) AS leaves"
    assert simple("analyse", "calc.syn", "--db", target, "--query", leaf).out == "leaves\n1\n"


def test_an_action_may_emit_any_value(scratch):
    analysis = analyse(scratch, read_grammar("*SYNTAX* S *::=* INTEGER"))
    assert parse(analysis, "4", {1: lambda v, context: context.emit(int(v[0]))}).output == ["4"]
