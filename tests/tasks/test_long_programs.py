"""Long programs give way as they are compiled, unwound and freed. These count, and never time."""

import ast
import gc
import random
import re
import sys

import pytest

from leapclient import QueryError, RunError
from leapd.host.execution import Execution
from leapd.tasks import freeing
from leaplang import compile_program, compile_query, compiler, dropping, pausing, python_code
from leaplang.errors import CompileError
from leaplang.program import Run
from leaplang.runtime.arrays import Record
from leaplang.symbols import Procedure
from leaplang.syntax.spelling import source_of
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node

SIZE = 1500
MOST_CALLS = 16_000


def _many(pattern, between):
    return between.join(pattern.format(n) for n in range(SIZE))


SHAPES = {
    "an expression": "INTEGER i; i ← " + _many("i", " + "),
    "a condition": f"INTEGER i; IF {_many('i = {}', ' OR ')} THEN i ← 1",
    "a declaration": f"INTEGER {_many('v{}', ', ')}; v1 ← 1",
    "a CASE": f"INTEGER i; CASE i OF BEGIN {_many('i ← {}', '; ')} END",
    "a CASE expression": f"INTEGER i; i ← CASE i OF ({_many('{}', ', ')})",
    "a preloaded array": f"PRELOAD_WITH {_many('{}', ', ')}; OWN INTEGER ARRAY a[1:{SIZE}]",
    "small procedures": "INTEGER i; " + _many("PROCEDURE p{};;", " "),
    "empty statements": ";" * 5 * SIZE,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_compiling_gives_way_whatever_is_long(shape):
    stretches = [0]

    def count(frame, event, _):
        stretches[-1] += event == "call"

    compile_program("BEGIN INTEGER i; i ← i + 1 END", "p")
    sys.setprofile(count)
    try:
        compile_program(f"BEGIN {SHAPES[shape]} END", "p", pause=lambda: stretches.append(0))
    finally:
        sys.setprofile(None)
    assert max(stretches) < MOST_CALLS < sum(stretches) / 2


def test_line_numbers_and_page_marks_are_found_wherever_a_piece_ends(monkeypatch):
    def expected(text):
        text = re.sub(r"\r+\n", "\n", text)
        text = re.sub(r"(?: {5}\t?)?\r+\f| {5}\t\f", "\f", text)
        bare, count = re.subn(r"(?m)(?:^|(?<=\f)[\r\t]*)[0-9]{5}(?:\t|$)", "", text)
        return bare if 2 * count > sum(bool(line.strip()) for line in text.split("\n")) else text

    monkeypatch.setattr(pausing, "PIECE", 2)
    rng = random.Random(3)
    parts = ["\n", "\r", "\f", "\t", "     ", "00100", "\n00200\t", "x"]
    for _ in range(3000):
        text = "".join(rng.choices(parts, k=12)) + "\n"
        assert source_of("p", text).text == expected(text), repr(text)


def test_a_long_comment_that_swallows_a_statement_is_noticed():
    source = "BEGIN INTEGER i; COMMENT " + "some prose\n" * 9000 + "i ← 1; END"
    assert "swallows 'i ← 1'" in compile_program(source, "p").warnings[0].message


class _Counted:
    freed = 0

    def __init__(self, rest=None):
        self.rest = rest

    def __del__(self):
        _Counted.freed += 1


def test_uneven_trees_are_freed_in_steps_and_shared_parts_stay_whole():
    def chain(length, rest=None):
        for _ in range(length):
            rest = _Counted(rest)
        return rest

    kept, ring = [[n] for n in range(1000)], []
    ring.append(ring)
    _Counted.freed = 0
    with freeing.taking_over():
        wide = [[_Counted() for _ in range(9000)], *([n] for n in range(9000))]
        freeing.free_trees([chain(9000, kept), wide, ring])
        del wide
        counts = [0, *(_Counted.freed for _ in freeing.steps()), _Counted.freed]
        assert not freeing.has_any()
    assert counts[-1] == 18_000 and max(map(int.__sub__, counts[1:], counts)) < 600
    assert kept == [[n] for n in range(1000)] and ring[0] is ring


def _count_of(kind):
    return sum(isinstance(each, kind) for each in gc.get_objects())


def _freed_by_host(kind, work):
    """How many objects of that kind last until the host takes apart what `work` has dropped."""
    with freeing.taking_over(), dropping.to(freeing.free_trees):
        work()
        before = _count_of(kind)
        list(freeing.steps())
        return before - _count_of(kind)


@pytest.mark.parametrize(("kind", "end"), [(ast.AST, ""), (Node, ""), (Node, "i ← )")])
def test_the_host_frees_the_trees_of_a_long_program(monkeypatch, kind, end):
    def work():
        try:
            compile_program(f"BEGIN INTEGER i; {'i ← i + 1; ' * 300} {end} END", "p")
        except CompileError:
            assert end

    monkeypatch.setattr(compiler, "_LONG_SOURCE", 0)
    monkeypatch.setattr(python_code, "MOST_PARTS", 1000)
    assert _freed_by_host(kind, work) >= 900


@pytest.mark.parametrize("kind", [Token, Procedure])
def test_a_long_job_leaves_little_to_the_collector(scratch, monkeypatch, kind):
    monkeypatch.setattr(compiler, "_LONG_SOURCE", 0)
    source = f"BEGIN INTEGER i; {''.join(f'PROCEDURE p{n}; i ← i + 1;' for n in range(400))} END"
    gc.collect()
    before = _count_of(kind)
    assert _freed_by_host(kind, lambda: scratch.run(source)) >= 400
    assert _count_of(kind) - before < 50


@pytest.mark.parametrize("end", ["", " AND x IN {y} ORDER BY z", " AND )"])
def test_the_host_frees_the_tree_of_a_long_query(end):
    def work():
        try:
            compile_query("x | x IN {" + "1000000000, " * 2000 + "1}" + end)
        except CompileError:
            assert end

    assert _freed_by_host(Node, work) >= 2000


@pytest.mark.parametrize("end", ["", "PRINT(1 DIV (i - i))"])
def test_the_host_frees_the_records_that_a_program_ends_with(scratch, monkeypatch, end):
    source = f"""BEGIN RECORD_CLASS c(RECORD_POINTER(ANY_CLASS) rest); RECORD_POINTER(c) p, q;
        INTEGER i; FOR i ← 1 STEP 1 UNTIL 500 DO BEGIN q ← NEW_RECORD(c); c:rest[q] ← p; p ← q END;
        {end} END"""

    def work():
        try:
            scratch.run(source)
        except RunError:
            assert end

    main = Run.main
    monkeypatch.setattr(Run, "main", lambda run: (run.request_pause(), main(run)))
    assert _freed_by_host(Record, work) == 500


@pytest.mark.parametrize(
    "procedures",
    [
        "RECURSIVE PROCEDURE p; IF (n ← n - 1) THEN p ELSE {};",
        "PROCEDURE p; IF (n ← n - 1) THEN p ELSE {};",
        "FORWARD PROCEDURE p; PROCEDURE q; p; PROCEDURE p; IF (n ← n - 1) THEN q ELSE {};",
        "PROCEDURE p; BEGIN PROCEDURE q; p; IF (n ← n - 1) THEN q ELSE {} END;",
    ],
)
def test_an_error_or_a_jump_gives_way_as_it_ends_many_calls(scratch, monkeypatch, procedures):
    def breathe(_):
        unwinding.append(sys._getframe(1).f_code.co_filename == "<SAIL>")

    monkeypatch.setattr(Execution, "breathe", breathe)
    source = f"BEGIN INTEGER n; LABEL out; {procedures} n ← 5000; p; out: PRINT(n) END"
    unwinding = []
    assert scratch.run(source.format("GO TO out")).output == "0"
    assert sum(unwinding) >= 4
    unwinding = []
    with pytest.raises(RunError, match="division by zero") as caught:
        scratch.run(source.format("n ← 1 DIV n"))
    assert sum(unwinding) >= 4
    assert caught.value.text[caught.value.column - 1 :].startswith("DIV")


def test_a_recursive_procedure_may_nest_loops_around_jumps_and_cleanups(scratch):
    for depth in range(12, 23):
        loops = "FOR i ← 1 STEP 1 UNTIL 1 DO " * depth
        source = f"""BEGIN RECURSIVE PROCEDURE p; BEGIN INTEGER i; LABEL out;
            PROCEDURE last; PRINT("c"); CLEANUP last; PROCEDURE leave; GO TO out;
            {loops} leave; out: PRINT("o") END; p END"""
        assert scratch.run(source).output == "oc"


def test_the_first_of_many_unused_parameters_is_named(scratch):
    with pytest.raises(QueryError, match=r"no parameter \$p0$"):
        scratch.count("x | x IN $a", {"a": [1], **{f"p{n}": n for n in reversed(range(5000))}})
