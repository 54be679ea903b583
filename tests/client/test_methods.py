"""What help() and type checkers show of the public methods."""

import contextlib
import inspect
import re
import subprocess
import sys
import types
import typing
from collections import abc
from decimal import Decimal

import pytest

import leapclient
import leapd
from leapclient import (
    AsyncChanges,
    AsyncDatabase,
    AsyncRows,
    Changes,
    Database,
    Pending,
    Pipeline,
    Rows,
    Workers,
)


def methods_of(kind):
    return {
        name: method
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_")
    }


def parameters_of(method):
    return list(inspect.signature(method).parameters.values())[1:]


@pytest.mark.parametrize(
    "kind", [Database, AsyncDatabase, Pipeline, Rows, AsyncRows, Changes, AsyncChanges, Workers]
)
def test_each_docstring_has_the_arguments_and_the_result(kind):
    for name, method in methods_of(kind).items():
        assert method.__name__ == name
        text = inspect.getdoc(method)
        for parameter in parameters_of(method):
            assert re.search(rf"`{parameter.name}`|\b{parameter.name}:", text), (name, parameter)
        gives_nothing = inspect.signature(method).return_annotation in (None, Pending[None])
        assert ("Returns:" in text) != gives_nothing, name


def test_the_async_database_has_the_same_methods():
    blocking, awaited = methods_of(Database), methods_of(AsyncDatabase)
    assert blocking.keys() - {"close"} == awaited.keys()
    for name, method in awaited.items():
        assert parameters_of(method) == parameters_of(blocking[name]), name
        assert method.__doc__ == blocking[name].__doc__, name


def test_a_pipeline_takes_the_same_arguments():
    for name, method in methods_of(Pipeline).items():
        assert parameters_of(method) == parameters_of(getattr(Database, name)), name
        gives_a_list = name in ("triples", "foreach")
        assert gives_a_list or method.__doc__ == getattr(Database, name).__doc__, name


def test_help_shows_what_a_method_gives():
    shown = [Database.has, AsyncDatabase.has, Pipeline.has, Database.foreach, AsyncDatabase.watch]
    results = [inspect.signature(method).return_annotation for method in shown]
    assert results == [bool, bool, Pending[bool], Rows, AsyncChanges]


def test_every_type_that_can_be_reached_from_a_public_name_is_public():
    """It follows parameters, results, properties and fields, also those written as text."""
    public = {name: getattr(leapclient, name) for name in leapclient.__all__}
    waiting, seen = [*public.values(), *(getattr(leapd, name) for name in leapd.__all__)], []
    while waiting:
        if (hint := waiting.pop()) in seen:
            continue
        seen.append(hint)
        waiting += hint if isinstance(hint, list) else typing.get_args(hint)
        waiting.append(typing.get_origin(hint))
        is_ours = getattr(hint, "__module__", "").startswith("leap")
        if is_ours and isinstance(hint, type):
            assert hint in public.values(), hint
            members = [each for name, each in inspect.getmembers(hint) if name[0] != "_"]
            waiting += [getattr(each, "fget", each) for each in members if is_code(each)]
            fields = typing.get_type_hints(hint, localns=public)
            waiting += [each for name, each in fields.items() if name[0] != "_"]
        elif is_ours and inspect.isfunction(hint):
            waiting += typing.get_type_hints(
                hint, localns=vars(abc) | vars(contextlib) | public
            ).values()
    assert {Database.load, leapd.open, leapclient.Frame, Decimal} <= {
        each for each in seen if not isinstance(each, list)
    }


def is_code(member):
    return inspect.isfunction(member) or isinstance(member, property)


def test_every_class_in_a_signature_is_public():
    def classes_in(hint):
        yield hint
        for part in hint if isinstance(hint, list) else typing.get_args(hint):
            yield from classes_in(part)

    named = {
        each.__name__
        for kind in (Database, AsyncDatabase, Pipeline, Rows, Changes)
        for method in methods_of(kind).values()
        for hint in method.__annotations__.values()
        for each in classes_in(hint)
        if isinstance(each, type) and each.__module__.startswith("leapclient")
    }
    assert {"AsyncRows", "QueueInfo"} <= named
    assert named | {"Value", "ProcessInfo"} <= set(leapclient.__all__)
    assert all(hasattr(leapclient, name) for name in leapclient.__all__)


PROGRAM = """
from collections.abc import AsyncIterator, Iterator
from typing import Any, assert_type

from leapclient import AsyncDatabase, Changes, Database, Pending, Pipeline, Rows
from leapclient.async_results import AsyncRows
from leapclient.reports import Finished, Loaded


def blocking(db: Database) -> None:
    assert_type(db.make("a", "b", value=1), bool)
    assert_type(db.make_many([]), int)
    assert_type(db.prefixes(), dict[str, str])
    assert_type(db.foreach("", text=1), Rows)
    assert_type(db.watch(""), Changes)
    assert_type(db.load("a.csv", header=True), Loaded)
    assert_type(db.follow("job"), Iterator[str])
    with db.transaction() as tx, db.pipeline() as batch, db.claim("a", atomic=True) as notice:
        assert_type(tx, Database)
        assert_type(batch, Pipeline)
        assert_type(batch.has(1, 2, 3), Pending[bool])
        assert_type(notice, Any)
    db.make("a", "b")  # type: ignore[call-arg]
    db.query("", timeout="1")  # type: ignore[arg-type]
    db.load("a.csv", header="yes")  # type: ignore[arg-type]


async def awaited(db: AsyncDatabase) -> None:
    assert_type(await db.count(""), int)
    assert_type(await db.run(""), Finished)
    assert_type(await db.triples(), AsyncRows)
    assert_type(db.follow("job"), AsyncIterator[str])
    async with db.transaction() as tx, db.pipeline() as batch:
        assert_type(tx, AsyncDatabase)
        assert_type(await batch.erase(1, 2, 3), Pending[int])
    db.claim("a", lease="long")  # type: ignore[arg-type]
"""


def test_a_type_checker_sees_exact_types(tmp_path, pytestconfig):
    """Under --strict, a wrong call that mypy accepts is an unused `ignore`, and so an error."""
    (tmp_path / "program.py").write_text(PROGRAM)
    options = ["--strict", "--follow-imports=silent", "--cache-dir", tmp_path / "cache"]
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "program.py"],
        cwd=tmp_path,
        env={"MYPYPATH": str(pytestconfig.rootpath / "client")},
        capture_output=True,
        text=True,
    )
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_blocking_callers_load_no_heavy_library(daemon):
    program = (
        "import sys, leapclient\n"
        "with leapclient.connect(sys.argv[1]) as db, db.transaction(): list(db.triples())\n"
        "print({'anyio', 'numpy', 'trio'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", program, daemon.directory]
    assert subprocess.check_output(command, text=True) == "set()\n"


@pytest.mark.parametrize("kind", [Database, AsyncDatabase])
@pytest.mark.parametrize("name", ["claim", "follow"])
def test_a_missing_argument_is_refused_at_the_call(kind, name):
    with pytest.raises(TypeError, match="missing 1 required"):
        getattr(kind(None), name)()


def test_a_claim_can_decorate_a_function_that_is_called_again(scratch):
    handle = scratch.claim("work")(lambda: None)
    for n in range(2):
        scratch.cause("work", n)
        handle()
    assert scratch.queues() == []


def test_a_callers_stop_iteration_stays_what_it_is():
    def stop(*_):
        raise StopIteration("mine")

    def generate():
        yield stop()

    with leapd.open(limits={"failures": 1}) as db:
        db.cause("work", 1)
        with pytest.raises(StopIteration), db.claim("work", atomic=True):
            stop()
        assert db.set_aside("work")[0].error == "StopIteration: mine"
        with pytest.raises(StopIteration):
            db.run('BEGIN PRINT("x") END', on_output=stop)
        with pytest.raises(StopIteration):
            db.export(types.SimpleNamespace(write=stop))
        with pytest.raises(RuntimeError, match="generator raised"):
            db.make_many(generate())


def test_foreach_and_query_agree(db):
    """The blocking `foreach` is written out for speed, beside its description."""
    db.make_many([("likes", "Ann", "Tea"), ("likes", "Bob", "Milk")])
    text = "x | likes OF x IS $drink"
    rows = [list(db.foreach(text, drink="Tea")), list(db.query(text, {"drink": "Tea"}))]
    assert rows == [[("Ann",)]] * 2
