"""Long work gives way. These count steps between pauses; benchmarks/stalls.py measures time."""

import dis
import importlib
import random
import sys
import threading
from contextlib import contextmanager

import msgpack
import pytest

import leapd
from leapclient import ANY, Array, CompileError, Item, QueryError, Timeout, Triple, piecewise, wire
from leapd.host.execution import Execution
from leapd.query import search
from leapd.store.disk import durable
from leapd.store.views import committed, indexing
from leapd.tasks import Tasks, aside, freeing
from leapd.tasks.pieces import never, sorted_pieces
from leapd.tasks.quoting import quoted
from leaplang import compile_program, compile_query, pausing, python_code
from leaplang.runtime import sets
from tests.smallness import count_all_as_large
from tests.waiting import until

SIZE = 4000
MOST_STEPS = 12_000
"""The engine's calls between two pauses. Each piece of work here makes over twice as many."""


@contextmanager
def counting_steps():
    """Gives a list of the calls that the engine makes between one chance to pause and the next."""
    # The engine imports it on a thread that holds up nobody, but whose calls would count here.
    importlib.import_module("numpy")
    stretches = [0]
    pauses = {Tasks.check.__code__, Tasks.breathe.__code__}

    def count(frame, event, _):
        if event == "call" and frame.f_code in pauses:
            stretches.append(0)
        elif event in ("call", "c_call"):
            stretches[-1] += "leapclient" not in frame.f_code.co_filename

    threading.setprofile(count)
    sys.setprofile(count)
    try:
        yield stretches
    finally:
        sys.setprofile(None)
        threading.setprofile(None)


def _erase_in_transaction(db):
    with db.transaction():
        db.make("kind", "one", "more")
        assert db.erase("kind", ANY, "Thing") == SIZE
        assert db.count("x | kind OF x IS Thing") == 0


WORK = {
    "an array from a program": lambda db: db.run(
        f'BEGIN ITEM a; STRING ARRAY b[1:{2 * SIZE}]; ARRCLR(b, "x"); MAKE a OF a IS NEW(b) END'
    ),
    "an array from a client": lambda db: db.new(Array("integer", ((1, 8 * SIZE),), [1] * 8 * SIZE)),
    "a list from a client": lambda db: db.new(list(range(SIZE))),
    "a long list after IN": lambda db: db.count(
        "x | x IN $all LIMIT 1", {"all": list(range(SIZE))}
    ),
    "a record with many values": lambda db: db.put("key", {"values": [1, 2] * 2 * SIZE}),
    "many attributes of a record": lambda db: db.get("Thing", [f"a{n}" for n in range(SIZE)]),
    "erasing in a transaction": _erase_in_transaction,
    "erasing in a program": lambda db: db.run(
        "BEGIN ITEM kind, Thing; ERASE kind OF ANY IS Thing END"
    ),
}


@pytest.mark.parametrize("attributes", ["to", ["to", "from"], ANY])
def test_a_path_is_sought_in_short_stretches(scratch, monkeypatch, attributes):
    count_all_as_large(
        monkeypatch, PIECE=64, FEW=64, INDEXED_AT_ONCE=64, FEW_ELEMENTS=2**17, WIDEST_PROBE=64
    )
    scratch.make_many((f"a{n}", "hub", "hub") for n in range(10))
    scratch.make_many(("to", "hub", n) for n in range(SIZE))
    scratch.make_many(("to", -n, -n - 1) for n in range(1, SIZE))
    with counting_steps() as stretches:
        assert scratch.path(attributes, "hub", -1, both_ways=True) is None
        assert len(scratch.path(attributes, -1, -SIZE)) == SIZE - 1
    assert max(stretches) < MOST_STEPS < sum(stretches) / 2


@pytest.mark.parametrize(
    "store",
    [
        lambda db, document: db.put("key", {"body": document}),
        lambda db, document: db.make("body", "key", document),
        lambda db, document: db.set_datum("key", document),
    ],
)
def test_a_large_document_is_checked_in_short_stretches(scratch, store):
    with counting_steps() as for_small:
        store(scratch, {"rows": []})
    with counting_steps() as for_large:
        store(scratch, {"rows": [{"n": n} for n in range(10_000)]})
    assert len(for_large) >= len(for_small) + 5


@pytest.mark.parametrize("work", WORK)
def test_long_work_is_done_in_short_stretches(scratch, monkeypatch, work):
    count_all_as_large(
        monkeypatch, PIECE=64, FEW=64, INDEXED_AT_ONCE=64, FEW_ELEMENTS=2**17, _ITEMS_IN_BREATH=64
    )
    scratch.make_many(("kind", n, "Thing") for n in range(SIZE if "erasing" in work else 300))
    scratch.run("BEGIN ITEM a; MAKE a OF a IS a END")
    scratch.count("x | x IN $all", {"all": list(range(2000))})
    with counting_steps() as stretches:
        WORK[work](scratch)
    assert max(stretches) < MOST_STEPS < sum(stretches) / 2


@pytest.mark.parametrize(
    "value",
    [
        *(None, 1.5, "a'b", "é" * 500, b"x" * 500, (1,), {1, 2}, Triple("a", Item(70), [1] * 99)),
        *(list(range(500)), [[[]] * 50] * 50, {f"k{n}": [n] * 9 for n in range(500)}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_quoted_value_is_the_start_of_its_repr(value):
    assert quoted(value) == repr(value)[:80]


def test_quoting_passes_over_what_would_not_show():
    class Unshowable:
        def __repr__(self):
            raise AssertionError

    assert quoted([[1] * 60, [2] * 60, Unshowable()]).startswith("[[1, 1, ")


def _nested(pattern, depth):
    return pattern.format(_nested(pattern, depth - 1)) if depth else "n"


@pytest.mark.parametrize(
    "pattern", ["(0 < {} < 99)", "(0 ≤ 1 ≤ {} ≤ 2 ≤ 3)", "NAME({})[INF TO INF]"]
)
def test_the_code_of_a_test_grows_only_as_its_text_does(pattern):
    def size(depth):
        test = compile_query(f"n | a OF b IS n AND {_nested(pattern, depth)}").pattern.elements[1]
        return len(test.holds.__code__.co_code)

    assert size(20) < 3 * size(10)


def test_a_nested_comparison_uses_each_operand_twice(scratch):
    scratch.make_many(("age", n, n) for n in range(6))
    text = "n | age OF ANY IS n AND 1 < (IF 0 < n + 1 < 5 THEN n ELSE 0) + 0 < 3 + n - 1 < 5"
    assert list(scratch.foreach(text)) == [(2,)]


def test_a_timeout_ends_the_compiling_of_a_query(scratch):
    with pytest.raises(Timeout):
        scratch.count("x | x IN {" + "1, " * 100_000 + "2}", timeout=0.01)


def test_texts_have_a_longest_length(scratch):
    with pytest.raises(QueryError, match="the limit is 16,777,216"):
        scratch.count("x | a OF x IS b" + " " * 2**24)
    with pytest.raises(CompileError, match="the limit is 16,777,216"):
        scratch.run("BEGIN END" + " " * 2**24)


def test_long_code_is_compiled_by_another_process(scratch, monkeypatch):
    source = 'BEGIN INTEGER i; REAL r;\nr ← 1.5; PRINT("é", TRUE, r > 1);\nPRINT(1 DIV i) END'
    here = compile_program(source, "p").code.main
    monkeypatch.setattr(python_code, "MOST_PARTS", 0)
    monkeypatch.setattr(python_code, "compile", None, raising=False)
    assert compile_program(source, "p").code.main == here
    scratch.make("age", "Ann", 9)
    assert scratch.count("x, n | age OF x IS n AND 8 < n + 0 < 10.5") == 1


def test_a_pause_that_raises_ends_the_other_process():
    def refuse():
        pauses.append(None)
        if len(pauses) > 1:
            raise KeyError

    pauses = []
    with pytest.raises(KeyError):
        python_code.compiled("x = 1\n" * 20_000, "long", 120_000, refuse)


def test_pieces_of_text_end_with_lines(scratch, monkeypatch):
    monkeypatch.setattr(pausing, "PIECE", 1)
    with pytest.raises(CompileError) as caught:
        scratch.run("BEGIN\r\n\r\nINTEGER i;\r\n   PRINT(j)\r\nEND")
    assert (caught.value.line, caught.value.column) == (4, 10)


def test_frames_are_the_same_in_pieces():
    cells = [n if n % 3 else f"é{n}" for n in range(66_000)]
    mixed = [Item(9), Triple("a", ANY, 2.5), (1, [2]), {"k": [1]}, None, set(cells), "é😀" * 2**20]
    message = [1, "op", [cells, mixed, Array("set", ((1, 2),), [set(cells), {1}])]]
    pauses = []
    frame = wire.encode(message, pause=lambda: pauses.append(None))
    assert frame == wire.encode(message) and len(pauses) > 50
    decoder, pauses = wire.Decoder(wire.MAX_REQUEST), []
    (body,) = decoder.frames(frame)
    assert decoder.decode(body, lambda: pauses.append(None)) == wire.Decoder(2**31).decode(body)
    assert len(pauses) > 30


@pytest.mark.parametrize("spoil", [lambda data: data[:-1], lambda data: data + b"\1"])
def test_a_large_value_must_be_whole(spoil):
    with pytest.raises(ValueError, match=r"incomplete|after its end"):
        piecewise.unpacked(spoil(msgpack.packb([300] * 50_000)), never)


def test_large_datums_keep_their_props(db):
    array = Array("real", ((1, 20_000),), [n / 2 for n in range(20_000)])
    db.set_props("a", 300)
    db.set_datum("a", array)
    assert db.props("a") == 300
    db.set_props("a", 7)
    assert (db.datum("a"), db.props("a")) == (array, 7)
    db.set_datum("a", text := "é😀" * 2**20)
    assert (db.datum("a"), db.props("a")) == (text, 7)


def test_sorted_pieces_are_short_and_in_order():
    numbers = random.Random(1).choices(range(10**6), k=100_000)
    found = list(sorted_pieces(numbers, never))
    assert [n for piece in found for n in piece] == sorted(numbers)
    assert max(map(len, found)) < 12_000


def test_work_aside_pauses_until_it_ends_and_passes_on_its_error():
    may_end = threading.Event()
    with pytest.raises(ZeroDivisionError):
        aside.computed(lambda: may_end.wait() / 0, aside.FEW_ELEMENTS + 1, may_end.set)


class _Counted:
    freed = 0

    def __del__(self):
        _Counted.freed += 1


def test_only_what_nobody_uses_is_freed_and_in_steps():
    kept = [[n] for n in range(1000)]
    with freeing.taking_over():
        large = {"kept": kept, "rest": {n: _Counted() for n in range(4 * freeing.LARGE)}}
        freeing.free_gradually(large)
        assert list(freeing.steps()) == [] and len(large["rest"]) == 4 * freeing.LARGE
        del large
        counts = [0, *(_Counted.freed for _ in freeing.steps())]
    assert counts[-1] == 4 * freeing.LARGE
    assert max(map(int.__sub__, counts[1:], counts)) <= freeing.LARGE
    assert kept == [[n] for n in range(1000)]


_LONG = "LIST l; ITEM a, b; INTEGER i; l ← {{a}}; FOR i ← 1 STEP 1 UNTIL 17 DO l ← l & l;"
_TEXT = 'STRING s, t; INTEGER i; s ← "ab"; FOR i ← 1 STEP 1 UNTIL 19 DO s ← s & s;'


@pytest.mark.parametrize(
    ("before", "work", "printed"),
    [
        (_LONG, "PUT b IN l AFTER INF; PRINT(LISTX(l, a, 100000), LISTX(l, b, 2))", "1000000"),
        (_LONG, "PUT b IN l AFTER 5; REMOVE ALL a FROM l; PRINT(l)", "{{B}}"),
        (
            _TEXT,
            's ← s & "xb"; SETBREAK(1, "X", "B", "IKA"); '
            "t ← SCAN(s, 1, i); PRINT(LENGTH(t), t[INF - 1 TO INF], s)",
            "524289AXb",
        ),
        (
            "",
            "BEGIN INTEGER ARRAY a, b[1:1500000]; ARRCLR(a, 3); ARRTRAN(b, a); "
            "PRINT(b[1500000]) END",
            "3",
        ),
    ],
)
def test_routines_on_large_values_give_way(scratch, monkeypatch, before, work, printed):
    pauses = []
    monkeypatch.setattr(Execution, "reserve", lambda _, size: pauses.append(size))
    scratch.run(f"BEGIN {before} END")
    for_setting_up = len(pauses)
    assert scratch.run(f"BEGIN {before} {work} END").output.upper() == printed.upper()
    assert len(pauses) > 2 * for_setting_up + 6


def test_a_block_with_no_loop_polls():
    def polls(block):
        main = compile_program(f"BEGIN INTEGER i; {block} END", "p").code.main
        functions = [main, *(each for each in main.co_consts if isinstance(each, type(main)))]
        return sum(step.argval == "pending" for f in functions for step in dis.get_instructions(f))

    assert polls("i ← i + 1; " * 200) > 10
    returning = "RECURSIVE PROCEDURE p; BEGIN p; {} END; p"
    assert polls(returning.format("i ← 1")) == polls(returning.format("")) + 1


def test_operations_on_large_sets_give_the_same(scratch, monkeypatch):
    source = """BEGIN ITEM a, b, c; SET s, t; s ← {a, b}; t ← {b, c};
        PRINT(s UNION t, s INTER t, s - t) END"""
    usual = scratch.run(source).output
    monkeypatch.setattr(sets, "_FEW_MEMBERS", 0)
    monkeypatch.setattr(sets, "_MANY_MEMBERS", 0)
    assert scratch.run(source).output == usual == "{a, b, c}{b}{a}"


@pytest.mark.parametrize("joins_from", [0, 10**9])
def test_queries_give_the_same_when_all_is_large(scratch, monkeypatch, joins_from):
    rng = random.Random(7)
    triples = [(rng.choice("pq"), rng.randrange(9), rng.randrange(9)) for _ in range(40)]
    texts = [
        "x | p+ OF 1 IS x",
        "x | p* OF x IS 2",
        "x, y | q* OF x IS y",
        "a, x | a OF x IS 3",
        "a, y | a OF 3 IS y AND NOT p OF y IS 3",
        "x, y, z | p OF x IS y AND q OF y IS z AND x < z SELECT x, z",
        "x, y | p OF x IS y AND y IN {1, 2, 5, 8} ORDER BY y DESC, x OFFSET 2",
    ]

    def answers():
        return [sorted(scratch.foreach(text)) for text in texts]

    with scratch.transaction():
        scratch.make_many(triples[:20] * 20)
        for triple in triples[20:]:
            scratch.make(*triple)
        for triple in triples[::7]:
            scratch.erase(*triple)
        usual = answers()
        count_all_as_large(monkeypatch)
        monkeypatch.setattr(search, "JOINS_FROM", joins_from)
        texts = [text + " " for text in texts]
        assert answers() == usual and all(usual)
    assert answers() == usual


def test_a_large_attribute_is_indexed_in_steps_across_commits(tmp_path, monkeypatch):
    count_all_as_large(monkeypatch)
    monkeypatch.setattr(committed, "WARM_UP", 4)
    monkeypatch.setattr(durable, "JOURNALLED_CHANGES", 2)
    monkeypatch.setattr(indexing, "_STALE_SHARE", 1)
    with leapd.open(tmp_path) as db:
        db.make_many(("p", n, n % 7) for n in range(300))
        indices = db._link._engine.store.durable.committed.cache.by_object
        until(lambda: db.has("p", 0, 0) and indices.builds)
        for n in range(1, 20):
            assert db.erase("p", n, n % 7) and db.make("p", n, 9)
        until(lambda: all(db.has("p", 0, 0) for _ in range(64)) and indices.hot)
        found = [[value for *_, value in db.triples("p", n, ANY)] for n in range(1, 300)]
    assert found == [[9 if n < 20 else n % 7] for n in range(1, 300)]
