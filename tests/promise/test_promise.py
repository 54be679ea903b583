"""A program written against a release keeps working: the public interface may only grow."""

import argparse
from collections import namedtuple
from dataclasses import make_dataclass
from typing import TypedDict, Unpack

import pytest

from leapclient import InvalidValue, LeapError
from tests.promise import facts
from tests.promise.commands import of_parser
from tests.promise.python_names import of_error, of_function, of_object
from tests.promise.surface import current_facts, of_limits, of_operation


def test_the_interface_is_what_the_list_says(tmp_path):
    promised, current = facts.read(), current_facts(tmp_path)
    if broken := facts.breaks(promised, current):
        heading = "These changes could break a program that was written against a release:"
        pytest.fail("\n  ".join([heading, *broken]), pytrace=False)
    if new := facts.unlisted(promised, current):
        heading = f"These are new. Make them private, or promise them with `{facts.EXTEND}`:"
        pytest.fail("\n  ".join([heading, *map(str, new)]), pytrace=False)


def function(parameters):
    return list(of_function("f", eval(f"lambda {parameters}: None")))


def options(*names):
    def load(**options: Unpack[TypedDict("Options", dict.fromkeys(names, str), total=False)]): ...

    return list(of_function("f", load))


def record(fields):
    return list(of_object("r", namedtuple("Record", fields)(*fields.split())))


def error(base, code="bad"):
    return list(of_error("e", type("Bad", (base,), {"code": code})))


def command(**arguments):
    """A name in capitals is positional, and any other is a flag."""
    parser = argparse.ArgumentParser()
    for name, settings in arguments.items():
        parser.add_argument(name if name.isupper() else f"--{name}", **settings)
    return list(of_parser("c", parser))


def wire(parameters, fewest):
    return list(of_operation("op", parameters.split(), fewest))


def limits(**defaults):
    return list(of_limits(make_dataclass("Limits", [(n, int, d) for n, d in defaults.items()])))


GROWTH = [
    (function("a, b=1"), function("a, b=1, c=2")),
    (function("a, *, b=1"), function("a, *, c=2, b=1")),
    (function("a, *, b=1"), function("a, b=1")),
    (function("a, b"), function("a, b=1")),
    (function("a, /"), function("a")),
    ([], function("a, b")),
    (options("a"), options("b", "a")),
    (options("a"), function("*, a=None")),
    (record("a b"), record("a b c")),
    (error(LeapError), error(InvalidValue)),
    (command(A={}), command(A={}, B={"nargs": "?"}, x={})),
    (command(A={}), command(A={"nargs": "+"})),
    (command(x={"choices": "ab"}), command(x={"choices": "cab"})),
    (wire("a b", 2), wire("a b c", 1)),
    (limits(hold=5), limits(depth=9, hold=5)),
]
LOST, DEMANDED = "no longer true: ", "a new demand on old callers: "
BREAKS = [
    (function(""), [], LOST + "f: can be called"),
    (function("a, b"), function("a"), LOST + "f: takes b by name"),
    (function("a, b"), function("a, c"), LOST + "f: takes b by name"),
    (function("a, b"), function("b, a"), LOST + "f: takes a as argument 1"),
    (function("a, b=1"), function("a, c=2, b=1"), LOST + "f: takes b as argument 2"),
    (function("a=1"), function("*, a=1"), LOST + "f: takes a as argument 1"),
    (function("a"), function("a, /"), LOST + "f: takes a by name"),
    (function("a=1"), function("a=True"), LOST + "f: defaults a to 1"),
    (function("a=1"), function("a"), DEMANDED + "f: requires a"),
    (function(""), function("a"), DEMANDED + "f: requires a"),
    (function("a"), function("a, *, b"), DEMANDED + "f: requires b"),
    (function("**more"), function(""), LOST + "f: takes any keyword"),
    (options("a", "b"), options("a"), LOST + "f: takes b by name"),
    (record("a b"), record("a"), LOST + "r: has b"),
    (record("a b"), record("a c b"), LOST + "r: has b as field 2"),
    (error(InvalidValue), error(LeapError), LOST + "e: derives from InvalidValue"),
    (error(LeapError), error(LeapError, "worse"), LOST + "e: has the code bad"),
    (command(x={}), command(y={}), LOST + "c --x: takes a value"),
    (command(x={"action": "store_true"}), command(x={}), LOST + "c --x: can stand alone"),
    (command(x={"action": "append"}), command(x={}), LOST + "c --x: can be repeated"),
    (command(x={"default": 1}), command(x={"default": 2}), LOST + "c --x: defaults to 1"),
    (command(x={"choices": "ab"}), command(x={"choices": "a"}), LOST + "c --x: accepts b"),
    (
        command(x={}),
        command(x={"choices": "a"}),
        LOST + "c --x: accepts values that are not listed",
    ),
    (command(), command(x={"required": True}), DEMANDED + "c: requires --x"),
    (command(A={}), command(A={}, B={}), DEMANDED + "c: requires B"),
    (command(A={}, B={}), command(B={}, A={}), LOST + "c: takes A as argument 1"),
    (wire("a b", 2), wire("b a", 2), LOST + "wire op: takes a as argument 1"),
    (wire("a", 1), wire("a b", 2), DEMANDED + "wire op: requires b"),
    (wire("a b", 1), wire("a b", 2), LOST + "wire op: can do without b"),
    (limits(hold=5), limits(hold=4), LOST + "limit hold: defaults to 5"),
]


def list_of(promised, tmp_path):
    path = tmp_path / "promised.txt"
    path.write_text("".join(f"{fact}\n" for fact in promised))
    return path


@pytest.mark.parametrize(("old", "new"), GROWTH)
def test_growth_needs_only_new_lines(old, new, tmp_path):
    assert facts.breaks(old, new) == []
    assert facts.unlisted(old, new)
    path = list_of(old, tmp_path)
    facts.append_new(new, path)
    grown = facts.read(path)
    assert grown[: len(old)] == old
    assert (facts.breaks(grown, new), facts.unlisted(grown, new)) == ([], [])
    assert facts.breaks(grown, old), "what was added is now promised too"


@pytest.mark.parametrize(("old", "new", "message"), BREAKS)
def test_a_break_is_named_and_cannot_be_appended(old, new, message, tmp_path):
    assert message in facts.breaks(old, new)
    path = list_of(old, tmp_path)
    with pytest.raises(SystemExit, match="the promise is broken"):
        facts.append_new(new, path)
    assert facts.read(path) == old
