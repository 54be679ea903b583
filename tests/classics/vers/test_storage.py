import random

import pytest

import leapd
from leapclient import ANY
from tests.classics.running import leap
from tests.classics.vers.sessions import printed, vers

BAG = """
DATA
TYPE BAG IS
  [ANY] TO ANY
BAG B
LINK P, Q, K
END
ROUTINE LOCALS( ) TO SEQ IS
LINK OWN TO INTEGER := 1
SEQ MINE
L: P := @OWN; Q := L; RETURN MINE
END
"""


def count(db, query):
    return int(leap("query", "--db", db, "--count", query).out)


def test_the_graph_lasts_and_only_its_own_triples_go(target, tmp_path):
    (tmp_path / "mine.tsv").write_text("Ann\tC\tTom\nvers_program\tauthor\tAnn\n")
    leap("load", "--db", target, tmp_path / "mine.tsv")
    printed(BAG, ' ATTACH(LOCALS(), B) := UNPACK("ab"); ATTACH(P2, B) := BAG', db=target)
    again = printed("", " P2(B); P1(Q); P1(P); PRINT(NAME(P))", ' STORE(P, "x")', db=target)
    assert again[:5] == ["([] TO [a, b], P2 TO BAG)", "L", "<1", "OWN", "ERROR"]
    assert count(target, "x | C OF x IS ANY") == 3
    printed("", " CLEARNODE(B)", db=target)
    assert count(target, "x | C OF x IS ANY") == 1
    printed("", "INIT", db=target)
    assert count(target, "x | vers_type OF x IS ANY") == 1
    assert count(target, "x | author OF vers_program IS x") == 1
    assert leap("check", "--db", target).status == 0


def test_a_prompt_writes_only_what_changed(daemon, client):
    printed(BAG, ' P := UNPACK("abc"); Q := P; K := 1', db=daemon.directory)
    with client.watch("a, o, v | a OF o IS v") as changes:
        next(changes)
        printed("", " P1(P)", " K := 1", ' C OF LAST OF P := "z"', db=daemon.directory)
        added, removed = next(changes)
    assert [(row.a, row.v) for row in (*added, *removed)] == [("C", "z"), ("C", "c")]


@pytest.mark.parametrize("seed", range(2))
def test_a_restart_changes_nothing_that_a_program_can_see(seed, tmp_path):
    choice = random.Random(seed).choice
    nodes = ["B", "P", "Q"]
    values = [*nodes, "1", "TRUE", '"1"', '"vers_type"', "NIL", "K", "@K", "CREATE(BAG)"]
    lines = [" P := CREATE(BAG); Q := CREATE(BAG)"]
    for _ in range(120):
        node, selector, value = choice(nodes), choice(values), choice(values)
        forms = [f"ATTACH({selector}, {node}) := {value}"] * 3 + [f"DETACH({selector}, {node})"]
        forms += [f"K := @({node}[{selector}])", f"STORE(K, {value})", "P := Q; Q := CREATE(BAG)"]
        lines += [f" {choice(forms)}", " P2(B); P2(P); P2(Q); P2(K)"]
    whole = printed(BAG, *lines, db=tmp_path / "whole")
    parts = printed(BAG, db=tmp_path / "parts")
    for start in range(0, len(lines), 30):
        parts += printed("", *lines[start : start + 30], db=tmp_path / "parts")
    assert parts == whole
    everything = "a, o, v | a OF o IS v"
    assert count(tmp_path / "parts", everything) == count(tmp_path / "whole", everything)


def test_a_node_that_an_edit_displaced_is_not_taken_for_the_new_one(tmp_path):
    program, db = "DATA\nLISTEL E\nEND\nDATA\nLINK OLD\nEND", tmp_path / "db"
    printed(program, " C OF E := 1; OLD := E", "EDIT", "M2;E", "LISTEL E, F", "F", db=db)
    assert printed("", " P1(OLD); P1(E); PRINT(NAME(OLD))", db=db) == ["(1, UND)", "()", "E"]


def test_a_file_keeps_the_graph_only_if_it_is_the_same_program(tmp_path):
    def run(program, line):
        (tmp_path / "p").write_text(program)
        return leap("vers", "p", "--db", "db", input=line, cwd=tmp_path).out

    assert run(BAG, " K := UNPACK(NAME(12))") == "INITIALIZED\n"
    assert run("DATA", " P1(K)") == ""
    assert run(BAG, " P1(K)") == "[1, 2]\n"
    assert run("DATA\nLINK K\nEND", " P1(K)") == "INITIALIZED\nUND\n"
    assert count(tmp_path / "db", "a, o, v | a OF o IS v") == 8


def test_a_file_keeps_the_graph_when_only_its_routines_have_changed(tmp_path):
    def run(program, line):
        (tmp_path / "p").write_text(program)
        return leap("vers", "p", "--db", "db", input=line, cwd=tmp_path)

    assert run(BAG, " ATTACH(LOCALS(), B) := LOCALS; K := 5") == (0, "INITIALIZED\n", "")
    added = "! A remark\nROUTINE FIRST.OF.ALL() TO ANY IS K"
    edited = added + BAG.replace("L: P := @OWN; Q := L;", 'PRINT("new");').replace("K\n", "k\n")
    shown = " P2(B); P1(P); P1(Q); P1(FIRST.OF.ALL()); LOCALS()"
    expected = (0, "([] TO LOCALS)\n<1\nL\n5\nnew\n", "")
    assert run(edited, shown) == expected
    assert leap("vers", "--db", tmp_path / "db", input=shown) == expected
    for other in (edited + "DATA\nLINK NEW\nEND", edited, edited.replace("[ANY]", "[ATOM]"), BAG):
        done = run(other, " P1(K); K := 6")
        assert done.out == "INITIALIZED\nUND\n" and "starts empty" in done.err


def test_what_others_did_to_the_graph_is_taken_up(tmp_path):
    printed(BAG, ' P := UNPACK("abc"); Q := CREATE(BAG)', db=tmp_path)
    with leapd.open(tmp_path) as db:
        for old, new in (("a", "A"), ("b", 2.5)):
            (found,) = db.triples("C", ANY, old)
            db.erase(*found)
            db.make("C", found.object, new)
            db.make("note", found.object, "mine")
        db.delete(next(db.foreach('l, x | vers_name OF l IS "Q" AND vers_contents OF l IS x')).x)
    assert printed("", " P1(P); P1(Q)", db=tmp_path) == ["[A, UND, c]", "UND"]
    assert count(tmp_path, "x | note OF x IS mine") == 2


def test_a_refused_commit_is_told_and_made_up_for(tmp_path):
    with leapd.open(tmp_path) as db:
        db.declare("C", type=str)
    done = vers(BAG, ' P := UNPACK("a")', " K := 7; C OF LAST OF P := 1", " P := 2", db=tmp_path)
    assert done.status == 1 and done.err.count("not saved") == 1
    assert printed("", " P1(K); P1(P)", db=tmp_path) == ["7", "2"]


def test_selectors_that_eq_cannot_compare_survive_an_edit_and_a_restart(tmp_path):
    program = "DATA\nTYPE S SEP IS\nX TO ANY\nS A, B\nTYPE T IS\nA TO ANY\n[S] TO ANY\nT G\nEND"
    tie = " X OF B := 1; ATTACH(B, G) := 2; X OF A := A; X OF B := B"
    assert printed(program, tie, "EDIT", "M7;E", "[ANY] TO ANY", "F", db=tmp_path) == []
    assert printed("", " P1(G)", db=tmp_path) == ["(UND, 2)"]
