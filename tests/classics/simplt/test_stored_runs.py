import pytest

import leapd
from leapclassics.simplt import HGraph
from leapclassics.simplt.running import history
from tests.classics.running import leap

PROGRAM = """
int R = 0  int array A(2) = (1)  string S[4] = 'AB'
int func F(int N)
  return(N)
proc P(ref int Q, int array V, string T)
  int array L(2)
  L(1) := Q  Q := F(1) + F(1)  V(1) := 5  T[1,1] := 'Z'  S := T con ''  R := R
proc MAIN
  int K
  K := 3
  case K of \\3\\ \\4\\ call P(K, A, S) end
  call P(A(0), A, 'XYZ')
start MAIN
"""


def rows(query, *options, text=PROGRAM):
    done = leap("simplt", "-", "--query", query, *options, input=text)
    assert done.status == 0, done.err
    return [line.split("\t") for line in done.out.splitlines()[1:]]


def stored(tmp_path, *options):
    assert leap("simplt", "-", "--db", tmp_path / "db", *options, input=PROGRAM).status == 0
    return leapd.open(tmp_path / "db")


def test_every_stored_state_is_the_one_that_steps_shows(tmp_path):
    with stored(tmp_path) as db:
        spans = [
            db.get(w) | {"name": n}
            for n, w in db.foreach("n, w, c | was OF c IS w AND name OF c IS n SELECT n, w")
        ]
        last = db.count("s | step OF stdin IS s")
    assert last > 30
    for state in range(last + 1):
        shown = set()
        for line in leap("simplt", "-", "--steps", state, input=PROGRAM).out.splitlines()[:-1]:
            name, stack = line.split(" = ")
            for depth, instance in enumerate(reversed(stack.split(" | ")), 1):
                for index, value in enumerate(instance.strip("()").split(",")):
                    if value != "undefined" and name not in ("P.Q", "P.V"):
                        where = (depth if "." in name else None, index if "(" in instance else None)
                        shown.add((name, *where, value.strip("'")))
        found = [span for span in spans if span["since"] <= state <= span["until"]]
        assert {
            (s["name"], s.get("depth"), s.get("index"), str(s["value"])) for s in found
        } == shown
    assert sum(span["name"] == "R" for span in spans) == 1
    assert sum(span["name"] == "F.N" for span in spans) == 2


def test_the_stored_steps_are_the_trace():
    steps = rows("s, n, a, w | number OF s IS n AND at OF s IS a AND within OF s IS w ORDER BY n")
    trace = leap("simplt", "-", "--trace", input=PROGRAM).out.split("R =")[0].split()
    assert [f"tr({at},{within})" for _, _, at, within in steps] == trace


def test_the_primitives_read_a_stored_run(tmp_path):
    with stored(tmp_path, "--steps", 5, "--model", "strings1") as db:
        g = HGraph(db)

        def top(name):
            return g.entry(g.h(f"stdin/{name}"))

        assert g.entry(g.h("stdin")) == "stdin/MAIN" and g.a("stdin", "ending") == "stopped"
        assert g.a(top("P.Q"), "refers") == top("MAIN.K") and g.v(top("MAIN.K")) == 3
        assert g.a(top("P.V"), "refers") == "stdin/A"
        assert [g.v(g.item(n, g.h("stdin/A"))) for n in (1, 2)] == [1, None]
        string = g.h(top("P.T"))
        assert (g.v(g.entry(string)), g.v(g.last(string))) == (2, "AB")
        assert g.a(top("P.T"), "maxsize") == 4 and g.a(top("P.L"), "arraysize") == 2
        case = g.h(g.item(2, g.h("stdin/MAIN")))
        test = g.entry(case)
        labels = {frozenset(g.labels(test, end)) for end in g.padj(test, case)}
        assert labels == {frozenset({3, 4}), frozenset({"else"})}


def test_a_long_chain_of_operators_is_stored():
    text = "int X proc P X := " + "- " * 1100 + "1 start P"
    assert rows("o | v OF o IS minus SELECT COUNT(o)", text=text) == [["1100"]]


def test_a_run_replaces_its_own_triples_alone(target, tmp_path):
    def run(name, text, query="a, o, v | a OF o IS v SELECT COUNT(a)"):
        (tmp_path / name).write_text(text)
        done = leap("simplt", tmp_path / name, "--db", target, "--query", query)
        assert done.status == 0, done.err
        return done.out

    small = "int R string S[9] = 'p2' proc MAIN R := 1 start MAIN"
    (tmp_path / "theirs.tsv").write_text("p/R\tnote\tx\np\tstep\tmix\nAnn\tlikes\tp\nAnn\tv\t1\n")
    assert leap("load", "--db", target, tmp_path / "theirs.tsv").status == 0
    run("p2.simplt", PROGRAM)
    alone = run("p.simplt", small)
    assert run("p.simplt", PROGRAM) != alone
    assert run("p.simplt", small) == alone
    theirs = 'x | note OF "p/R" IS x AND step OF p IS mix AND likes OF Ann IS p AND v OF Ann IS 1'
    assert run("p.simplt", small, theirs) == "x\nx\n"
    assert leap("check", "--db", target).status == 0


def test_a_refused_write_leaves_the_earlier_run(tmp_path):
    with stored(tmp_path) as db:
        db.declare("ending", one=True, unique=True)
        db.make("ending", "other", "stopped")
        before = set(db.triples())
    done = leap("simplt", "-", "--db", tmp_path / "db", "--steps", 1, input=PROGRAM)
    with leapd.open(tmp_path / "db") as db:
        assert done.status == 1 and set(db.triples()) == before


@pytest.mark.parametrize("options, status", [(["--query", "x | v OF x IS 1"], 1), ([], 0)])
def test_only_a_stored_run_has_a_limit_on_its_steps(monkeypatch, options, status):
    monkeypatch.setattr(history, "MAX_RECORDS", 20)
    done = leap("simplt", "-", *options, input=PROGRAM)
    assert done.status == status and ("try --steps" in done.err) == bool(status)


def test_the_same_run_again_leaves_the_store_as_it_is(tmp_path):
    def triples(*options):
        with stored(tmp_path, *options) as db:
            return set(db.triples())

    first = triples()
    assert triples() == first != triples("--steps", 5)
