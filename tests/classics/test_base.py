import signal
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from leapclassics.base import facts, ownership
from leapclassics.base.console import Console
from leapclassics.base.interrupts import CtrlC
from leapclassics.base.limits import MAX_NESTING, Nesting
from leapclassics.base.places import Place, Source, read_source
from leapclassics.base.queries import answer_line, answer_option
from leapclassics.base.system import System, Verb
from leapclient import ANY, CompileError, LeapError, LimitExceeded, NotFound
from leapd.cli import leap as command
from tests.classics.running import leap


def _run_toy(options, host):
    host.database().make("says", "toy", options.verb)
    if options.verb == "ask":
        answer_option(host, options.text)
        return 0
    console = Console(host)
    while line := console.read("? "):
        try:
            answer_line(console, line, 1, host.spell)
        except LeapError as error:
            console.complain(error)
    return int(console.has_failed)


@pytest.fixture
def toy(monkeypatch):
    verbs = [Verb("ask", "Ask", lambda p: p.add_argument("text")), Verb("talk", "Talk", id)]
    module = SimpleNamespace(SYSTEM=System("leap toy talk", _run_toy, verbs=verbs))
    monkeypatch.setitem(sys.modules, "leapclassics.toy.command", module)
    monkeypatch.setitem(command.CLASSICS, "toy", "A toy")
    monkeypatch.setitem(command.COMMANDS, "toy", ("classics", "A toy"))


def test_systems_are_listed_under_their_own_heading(toy):
    others, classics = leap("--help").out.split("classic systems that run on leapd:\n")
    assert "  toy          A toy\n" in classics and "toy" not in others and "bench" in others


def test_a_system_gets_the_database_wherever_it_is_named(toy, target):
    query = "x | says OF toy IS x ORDER BY x"
    assert leap("--db", target, "toy", "talk") == (0, "", "")
    assert leap("toy", "--db", target, "ask", query).out == "x\nask\ntalk\n"
    assert leap("toy", "ask", query, "--db", target).out == "x\nask\ntalk\n"
    assert leap("toy", "ask", query).out == "x\nask\n"
    assert leap("toy").status == 2


def test_a_query_in_a_line_prints_rows_or_fails_at_its_place(toy):
    done = leap("toy", "talk", input="\ufeff)x, y | says OF x IS y\r\n)x | says OF OF\n")
    assert (done.status, done.out) == (1, "toy\ttalk\n")
    heading, line, caret = done.err.splitlines()
    assert heading.startswith("<stdin>:2:14: ") and line[caret.index("^") :] == "OF"


def test_an_offset_is_located_by_line_and_column():
    source = Source("f", "ab\r\ncd\n")
    assert [source.place(n)[1:] for n in (0, 4, 6)] == [(1, "ab", 1), (2, "cd", 2), (2, "cd", 3)]
    assert str(source.place(4).error(CompileError, "bad")) == "f:2:2: bad\n  cd\n   ^"
    assert Source("f", "").place(0) == Place("f", 1, "", 1)


def test_a_file_is_read_as_it_was_saved_or_refused_by_place(tmp_path):
    path = tmp_path / "p"
    with pytest.raises(NotFound, match="p: No such file"):
        read_source(str(path))
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        path.write_bytes("a←\r\nb".encode(encoding))
        assert read_source(str(path)).lines == ["a←", "b"]
    path.write_bytes(b"a\nb\xff")
    with pytest.raises(CompileError, match="p:2:2: this is not UTF-8"):
        read_source(str(path))


def test_nesting_has_a_limit():
    nesting, place = Nesting(), Place("f", 1, "(", 1)
    with ExitStack() as levels:
        for _ in range(MAX_NESTING):
            levels.enter_context(nesting.deeper(place))
        with pytest.raises(LimitExceeded, match=r"f:1:1: .* 100 deep"):
            levels.enter_context(nesting.deeper(place))


def test_ctrl_c_is_deferred_except_in_a_wait():
    ctrl_c = CtrlC()
    with ctrl_c.deferred():
        with pytest.raises(KeyboardInterrupt), ctrl_c.at_once():
            signal.raise_signal(signal.SIGINT)
        assert not ctrl_c.pressed
        signal.raise_signal(signal.SIGINT)
    assert ctrl_c.pressed and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_only_the_difference_is_written(scratch):
    scratch.make_many([("a", "x", 1), ("a", "x", 2), ("theirs", "x", 3)])
    old = facts.facts_about(scratch, ["x"], "a")
    scratch.erase("a", "x", 2)
    with scratch.transaction() as tx:
        kept, dropped = facts.new_items(tx, 2)
        facts.rewrite(tx, old, [("a", "x", True), ("a", "x", 2), ("a", "x", kept)])
        tx.make("a", "x", dropped)
        facts.delete_items(tx, [dropped, dropped])
    values = [repr(each.value) for each in scratch.triples(ANY, "x", ANY)]
    assert sorted(values) == ["3", repr(kept), "True"]


def test_a_replacement_keeps_the_triples_of_others_and_the_items_that_they_mention(scratch):
    layout = ownership.Layout(lambda fact: fact.attribute in ("part", "size"), {"part"}, ())

    def store(*sizes):
        parts = [(ownership.Nameless(), size) for size in sizes]
        new = [fact for p, size in parts for fact in (("part", "root", p), ("size", p, size))]
        with scratch.transaction() as tx:
            ownership.replace(tx, ownership.owned_facts(tx, "root", layout), new)

    store(1, 2)
    noted, plain = (next(iter(scratch.triples("size", ANY, n))).object for n in (1, 2))
    theirs = [("note", noted, {"a": 1}), ("note", "root", "y"), ("size", "other", 3)]
    scratch.make_many([*theirs, ("part", "root", "other")])
    store()
    assert sorted(map(tuple, scratch.triples()), key=str) == sorted(theirs, key=str)
    with pytest.raises(NotFound):
        scratch.delete(plain)
