"""The checker of histories passes sound ones, and names the fault in each kind of bad one."""

import random

import pytest

from leapclient import Change
from tests.cluster.history import (
    Append,
    History,
    Outcome,
    Read,
    Transaction,
    faults_in,
    faults_in_watch,
)

DONE, REFUSED, IN_DOUBT = Outcome


def by(client, steps="", outcome=DONE, **others):
    """The step "x+a" appends a to the list x, and "x=ab" reads it as a and b."""
    parsed = [
        Append(step[0], step[2:]) if step[1] == "+" else Read(step[0], [*step[2:]])
        for step in steps.split()
    ]
    return Transaction(client, outcome, parsed, **others)


def history(*transactions, balances=(5, 5), **lists):
    return History(
        [*transactions],
        totals={"money": 10},
        opening_balances={"Ada": 5, "Bo": 5},
        lists={key: [*entries] for key, entries in lists.items()},
        balances=dict(zip(("Ada", "Bo"), balances, strict=True)),
    )


PAYS = {"Ada": -1, "Bo": 1}
SOUND = {
    "one after another": history(by(1, "x= x+a x=a"), by(2, "x=a x+b"), by(1, "x=ab"), x="ab"),
    "a stale read by another client": history(by(1, "x+a"), by(2, "x="), x="a"),
    "a doubt that was not stored": history(by(1, "x+a", IN_DOUBT, moves=PAYS, causes="n")),
    "a doubt that was stored late": history(
        by(1, "x+a", IN_DOUBT, moves=PAYS), by(1, "x="), by(1, "x=a"), x="a", balances=(4, 6)
    ),
    "two that failed together": history(by(1, "x+a", REFUSED), by(2, "x=a x+b", REFUSED)),
    "a notice that was tried again": history(
        by(1, causes="n"), by(2, "x+a", IN_DOUBT, finishes="n"), by(3, "x+b", finishes="n"), x="b"
    ),
    "notices in doubt": history(
        by(1, "", IN_DOUBT, causes="m"),
        by(1, "", IN_DOUBT, causes="n"),
        by(2, "x+a", finishes="n"),
        x="a",
    ),
}
CYCLES = {
    "interleaved writes": (
        history(by(1, "x+a y+a"), by(2, "x+b y+b"), x="ab", y="ba"),
        {"write-write"},
    ),
    "each reads the other": (
        history(by(1, "x+a y=b"), by(2, "y+b x=a"), x="a", y="b"),
        {"write-read"},
    ),
    "write skew": (history(by(1, "x= y+a"), by(2, "y= x+b"), x="b", y="a"), {"read-write"}),
    "a lost update": (
        history(by(1, "x= x+a"), by(2, "x= x+b"), x="ab"),
        {"write-write", "read-write"},
    ),
    "half of a transaction is read": (
        history(by(1, "x+a y+a"), by(2, "x=a y="), x="a", y="a"),
        {"write-read", "read-write"},
    ),
    "two readers disagree on the order": (
        history(by(1, "x+a"), by(2, "y+b"), by(3, "x=a y="), by(4, "x= y=b"), x="a", y="b"),
        {"write-read", "read-write"},
    ),
    "a client misses its own write": (
        history(by(1, "x+a"), by(1, "y+b", IN_DOUBT), by(1, "x="), x="a", y="b"),
        {"session", "read-write"},
    ),
    "time goes back": (
        history(by(1, "x+a"), by(2, "x=a"), by(2, "x="), x="a"),
        {"write-read", "session", "read-write"},
    ),
    "a doubt that was stored has read wrongly": (
        history(by(1, "x+a"), by(1, "x= y+b", IN_DOUBT), x="a", y="b"),
        {"session", "read-write"},
    ),
}
BAD = [
    ("an acknowledged write is lost", history(by(1, "x+a"), by(2, "x+b"), x="b")),
    ("a write is torn", history(by(1, "x+a y+a", IN_DOUBT), x="a")),
    ("a write was done twice", history(by(1, "x+a"), x="aa")),
    ("nobody wrote 'a'", history(x="a")),
    ("writes are out of order", history(by(1, "x+a y+c x+b"), x="ba", y="c")),
    ("a refused write is stored", history(by(1, "x+a", REFUSED), x="a")),
    ("a refused write was read", history(by(1, "x+a", REFUSED), by(2, "x=a"))),
    ("not of any version", history(by(1, "x+a", IN_DOUBT), by(2, "x=a"))),
    ("not of any version", history(by(1, "x+a"), by(2, "x+b"), by(3, "x=b"), x="ab")),
    ("just the writes that it has made", history(by(1, "x+a x="), x="a")),
    ("just the writes that it has made", history(by(1, "x=a x+a"), x="a")),
    ("found 9 for money", history(by(1, totals={"money": 9}))),
    ("the transfers give", history(by(1, "x+a", moves=PAYS), x="a")),
    ("the transfers give", history(by(1, "x+a", IN_DOUBT, moves=PAYS), balances=(4, 6))),
    ("a notice is lost", history(by(1, causes="n"), by(2, "x+a", IN_DOUBT, finishes="n"))),
    ("a notice is lost", history(by(1, "x+a", IN_DOUBT, causes="n"), x="a")),
    (
        "had its effect 2 times",
        history(
            by(1, causes="n"),
            by(2, "x+a", IN_DOUBT, finishes="n"),
            by(3, "x+b", finishes="n"),
            x="ab",
        ),
    ),
    ("never caused", history(by(1, "", REFUSED, causes="n"), by(2, "x+a", finishes="n"), x="a")),
    (
        "never caused",
        history(by(1, "y+a", IN_DOUBT, causes="n"), by(2, "x+a", finishes="n"), x="a"),
    ),
]


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_history_passes(name):
    assert faults_in(SOUND[name]) == []


@pytest.mark.parametrize("name", CYCLES)
def test_a_history_with_no_serial_order_fails_with_its_cycle(name):
    bad, kinds = CYCLES[name]
    [fault] = faults_in(bad)
    heading, *links = fault.splitlines()
    assert heading.startswith("no serial order") and {each.split()[-1] for each in links} == kinds


@pytest.mark.parametrize(("words", "bad"), BAD)
def test_each_other_fault_is_named(words, bad):
    [fault] = faults_in(bad)
    assert words in fault


def test_a_long_serial_history_passes_until_one_read_misses_its_clients_write():
    rng, long = random.Random(1), history()
    for number in range(5000):
        key, entry = f"list {number // 25 + rng.randrange(4)}", f"entry {number}"
        entries = long.lists.setdefault(key, [])
        steps = [Read(key, [*entries]), Append(key, entry)]
        long.transactions.append(Transaction(rng.randrange(5), DONE, steps))
        entries.append(entry)
    assert faults_in(long) == []
    writer = long.transactions[2500]
    long.transactions.append(Transaction(writer.client, DONE, writer.steps[:1]))
    assert [each[:15] for each in faults_in(long)] == ["no serial order"]


def changes(*each):
    return [Change([*added], [*removed], commit=commit) for commit, added, removed in each]


def test_a_sound_watch_passes():
    assert faults_in_watch(changes((1, "ab", ""), (3, "c", "a")), "cb", lambda r: len(r) == 2) == []


@pytest.mark.parametrize(
    ("words", "bad", "rows"),
    [
        ("without ['c']", changes((1, "ab", "")), "abc"),
        ("with ['a'] too many", changes((1, "ab", ""), (2, "a", "")), "ab"),
        ("removes rows that were not there", changes((1, "ab", ""), (2, "", "c")), "ab"),
        ("time went back", changes((2, "ab", ""), (1, "c", "")), "abc"),
        ("rows that no commit had", changes((1, "ab", ""), (2, "", "a"), (2, "c", "")), "bc"),
    ],
)
def test_each_fault_of_a_watch_is_named(words, bad, rows):
    [fault] = faults_in_watch(bad, rows, lambda held: len(held) > 1)
    assert words in fault
