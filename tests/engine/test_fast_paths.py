"""Each fast path gives what its operation gives, or declines."""

import random
from collections import Counter
from contextlib import ExitStack

import pytest

import leapd
from leapclient import ANY, Item, LeapError, Triple
from leapd.engine import FAST_PATHS, OPERATIONS
from leapd.query.planning.scope import typed

STORED = ["p", "q", "P", "a", "b", "é", "", 0, 1, -1, 2**63 - 1, 1.0, True, Triple("p", "a", 1)]
OTHERS = ["absent", 7, 2**63, "\ud800", None, b"p", Item(10**6), Triple("p", ANY, ANY), ["a"]]
QUERIES = [
    "x | p OF $a IS x",
    "x | $a OF x IS $b",
    "x | q OF x IS 1",
    "x | q OF x IS 1.0",
    "x | p OF A IS x",
    'x | "P" OF x IS $a',
    "x, y | p OF $a IS x AND q OF x IS y",
    "x, y | p OF $a IS x AND q OF x IS y SELECT y",
    "x | p OF $a IS x AND q OF x IS $b",
    "x | p OF $a IS x AND q OF $a IS $b",
    "x | p OF $a IS x AND p OF x IS x",
    "x | p OF $a IS x LIMIT 0",
    "x | p OF $a IS x AND NOT q OF x IS ANY",
]


def value(rng):
    return rng.choice(rng.choice([STORED[:2], STORED, STORED, STORED, [ANY, ANY, *OTHERS]]))


def pattern(rng):
    parts = [rng.choice(["p", "q", value(rng)]), value(rng), value(rng)]
    if rng.random() < 0.5:
        parts[rng.randrange(3)] = ANY
    return parts


def query(rng):
    text = rng.choice(QUERIES)
    names = [name for name in "abc" if (f"${name}" in text) != (rng.random() < 0.03)]
    return [text, {name: value(rng) for name in names}]


def record(rng):
    attributes = [[rng.choice(["p", "q", "P", value(rng)])] for _ in range(rng.randrange(3))]
    wanted = rng.choice([None, None, attributes, attributes, [["p", None]], [["p"], "q"], 1])
    return [[value(rng) for _ in range(rng.choice([1] * 8 + [0, 2]))], wanted]


ARGUMENTS = {"has": pattern, "triples": pattern, "query": query, "get": record}


def comparable(result):
    """Rows may come in any order."""
    if not isinstance(result, list) or len(result) < 5:
        return typed(result)
    columns, warnings, size, cells, coding = result
    rows = zip(*[iter(cells)] * len(columns), strict=True)
    return tuple(columns), warnings, size, Counter(map(typed, rows)), coding


def by_operation(session, name, arguments):
    try:
        return comparable(OPERATIONS[name].perform(session, list(arguments)))
    except LeapError as error:
        return error


def change(db, rng):
    attribute = rng.choice(["p", "q", "p", "q", "P"] * 8 + [1, '"7"^^xsd:int', "é"])
    triple = [attribute, *rng.choices(STORED, k=2)]
    rng.choice([db.make] * 12 + [db.erase] * 3 + [lambda *t: db.delete(rng.choice(STORED[:9]))])(
        *triple
    )


@pytest.mark.parametrize("in_transaction", [False, True])
@pytest.mark.parametrize("name", sorted(FAST_PATHS))
def test_a_fast_path_agrees_with_its_operation(tmp_path, name, in_transaction):
    rng, taken = random.Random(name), 0
    with leapd.open(tmp_path) as db, ExitStack() as stack:
        session = db._link._session
        db.declare("q", many=True)
        for turn in range(200):
            change(db, rng)
            if in_transaction and turn == 100:
                stack.enter_context(db.transaction())
            for _ in range(15):
                arguments = ARGUMENTS[name](rng)
                arguments += rng.choice([[]] * 8 + [[None], [True], [None, True], ["x"], [1, 2, 3]])
                with db._link.caller.task:
                    fast = FAST_PATHS[name](session, list(arguments))
                    general = by_operation(session, name, arguments)
                if fast is not None:
                    taken += 1
                    assert comparable(fast) == general, arguments
    assert taken > 100


def test_a_batch_of_point_tests_agrees_with_its_calls(tmp_path):
    rng, keys = random.Random(7), [each for each in STORED if type(each) in (str, int)]
    with leapd.open(tmp_path) as db:
        session = db._link._session
        for _ in range(150):
            change(db, rng)
            values = rng.choice([keys[:2], keys, [*keys, "absent", 7], [*keys * 9, *OTHERS, 1.0]])
            calls = [["has", rng.choices(values, k=3)] for _ in range(rng.randrange(1, 8))]
            with db._link.caller.task:
                results, errors = OPERATIONS["batch"].perform(session, [calls])
                alone = [by_operation(session, *call) for call in calls]
            failed = [place for place, each in enumerate(alone) if isinstance(each, LeapError)]
            assert [place for place, _ in errors] == failed
            assert [typed(each) for each in results if each is not None] == [
                each for each in alone if not isinstance(each, LeapError)
            ]


def test_every_operation_has_checks_for_its_parameters():
    for operation in OPERATIONS.values():
        assert all(callable(check) for _, check in operation._checks)
