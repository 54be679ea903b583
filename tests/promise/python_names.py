"""Facts about the Python interface, found through its public names and real calls alone."""

import inspect
import io
import typing
from contextlib import suppress
from inspect import Parameter

import trio

import leapclient
import leapd
from leapclassics import simple, simplt
from tests.promise.facts import Fact
from tests.waiting import until

_PROTOCOLS = ("__enter__", "__iter__", "__next__", "__aenter__", "__aiter__", "__anext__")
_PROTOCOLS += ("__await__", "__len__", "__getitem__")
_PROCEDURES = """ENTRY; BEGIN
INTERNAL PROCEDURE noted(ITEMVAR a, o, v); BEGIN END;
END"""


def of_function(subject, function):
    yield Fact(subject, "can be called")
    for place, each in enumerate(inspect.signature(function).parameters.values(), 1):
        if each.kind is Parameter.VAR_POSITIONAL:
            yield Fact(subject, f"takes any number of arguments from argument {place}")
        elif each.kind is Parameter.VAR_KEYWORD:
            yield from _of_keywords(subject, function, each.annotation)
        else:
            if each.kind is not Parameter.KEYWORD_ONLY:
                yield Fact(subject, f"takes {each.name} as argument {place}")
            if each.kind is not Parameter.POSITIONAL_ONLY:
                yield Fact(subject, f"takes {each.name} by name")
            if each.default is Parameter.empty:
                yield Fact(subject, f"requires {each.name}")
            else:
                yield Fact(subject, f"defaults {each.name} to {each.default!r}")


def _of_keywords(subject, function, annotation):
    """`**options: Unpack[SomeTypedDict]` takes the keys of that dictionary, and no others."""
    if isinstance(annotation, str) and "Unpack[" in annotation:
        annotation = eval(annotation, inspect.unwrap(function).__globals__)
    if typing.get_origin(annotation) is not typing.Unpack:
        yield Fact(subject, "takes any keyword")
        return
    (options,) = typing.get_args(annotation)
    for name in options.__annotations__:
        yield Fact(subject, f"takes {name} by name")
        if name in options.__required_keys__:
            yield Fact(subject, f"requires {name}")


def of_object(subject, instance):
    """Its fields, attributes and methods, less those that Python's own base classes give it."""
    builtins = [base for base in type(instance).__mro__ if base.__module__ == "builtins"]
    inherited = {name for base in builtins for name in dir(base)}
    for place, name in enumerate(getattr(instance, "_fields", ()), 1):
        yield Fact(subject, f"has {name} as field {place}")
    for name in sorted(set(dir(instance)) - inherited):
        if name in _PROTOCOLS or not name.startswith("_"):
            yield Fact(subject, f"has {name}")
        if not name.startswith("_") and inspect.isroutine(member := getattr(instance, name)):
            yield from of_function(f"{subject}.{name}", member)


def of_error(subject, kind):
    for base in kind.__mro__[1:]:
        if issubclass(base, Exception) and not base.__name__.startswith("_"):
            yield Fact(subject, f"derives from {base.__name__}")
    yield Fact(subject, f"has the code {kind.code}")
    yield from of_function(subject, kind)
    yield from of_object(subject, kind("message"))


def of_packages():
    for package in (leapd, leapclient, simple, simplt):
        for name in package.__all__:
            subject, value = f"{package.__name__}.{name}", getattr(package, name)
            yield Fact(subject, "exists")
            if inspect.isclass(value) and issubclass(value, Exception):
                yield from of_error(subject, value)
            elif inspect.isroutine(value):
                yield from of_function(subject, value)
    # Users construct these. The constructors of the other classes are private.
    for value in (
        leapclient.Item(1),
        leapclient.Triple("a", "o", "v"),
        leapclient.Array("integer", ((1, 1),), [0]),
        leapclient.Change([], []),
        leapclient.Workers(),
    ):
        subject = f"leapclient.{type(value).__name__}"
        yield from of_function(subject, type(value))
        yield from of_object(subject, value)


def of_classics():
    """One of each type that the libraries of the classic systems give out."""
    contexts = []
    with leapd.open() as db:
        grammar = simple.read_grammar("*SYNTAX* S *::=* x")
        analysis = simple.analyse(db, grammar)
        parse = simple.parse(analysis, "x", {1: lambda _, context: contexts.append(context)})
        conflicted = simple.read_grammar("*SYNTAX* S *::=* x L *;* L *::=* L y")
        conflict = simple.analyse(db, conflicted).conflicts[0]
        description = "*PERIOD* *=* . *KEYWORD* GO *RTN* R *PARM* *NUM* *END*"
        language = simple.CommandLanguage(db, description)
        given = [grammar, grammar.productions[0], analysis, conflict, parse, parse.tree, *contexts]
        for value in (*given, language, language.scan("go")):
            yield from of_object(f"leapclassics.simple.{type(value).__name__}", value)
        yield from of_object("leapclassics.simplt.HGraph", simplt.HGraph(db))
    yield from of_function("leapclassics.simple.CommandLanguage", simple.CommandLanguage)
    yield from of_function("leapclassics.simplt.HGraph", simplt.HGraph)


def of_results(daemon):
    """The daemon must set a notice aside after one failure."""
    with leapd.open() as db:
        yield from of_object("leapd.open()", db)
    with daemon.connect() as db:
        for subject, result in _results(db):
            yield from of_object(subject, result)
        for key in sorted(db.stats()):
            yield Fact("db.stats()", f"has the key {key}")
    yield from trio.run(_of_async_results, daemon.directory)


def _results(db):
    """One of each type that a call returns. A call with a new type needs a line here."""
    yield "leapclient.Database", db
    with db.pipeline() as batch:
        pending = batch.make("a", "o", "v")
    yield "leapclient.Pipeline", batch
    yield "leapclient.Pending", pending
    with db.foreach("x | a OF x IS v") as rows:
        yield "leapclient.Rows", rows
    with db.watch("x | a OF x IS v") as changes:
        yield "leapclient.Changes", changes
        yield "leapclient.Change", next(changes)
    exported = io.BytesIO()
    yield "db.export()", db.export(exported, "tsv")
    yield "db.load()", db.load(io.BytesIO(exported.getvalue()), format="tsv")
    db.declare("declared", one=True)
    yield "db.declarations()[0]", db.declarations()[0]
    yield "db.run()", db.run("BEGIN END")
    db.define(_PROCEDURES)
    yield "db.procedures()[0]", db.procedures()[0]
    db.attach("noted")
    yield "db.triggers()[0]", db.triggers()[0]
    db.react("sample", "x | ANY OF x IS x")
    yield "db.reactions()[0]", db.reactions()[0]
    db.schedule("sample", "sample", "go", every=10**6)
    yield "db.schedules()[0]", db.schedules()[0]
    db.cause("mail", 1)
    yield "db.queues()[0]", db.queues()[0]
    with suppress(KeyError), db.claim("mail"):
        raise KeyError
    yield "db.set_aside()[0]", db.set_aside("mail")[0]
    db.cause("leased", 1)
    with db.lease("leased") as claim:
        yield "leapclient.Claim", claim
    db.start("BEGIN WHILE TRUE DO END", "endless")
    (job,) = until(lambda: [j for j in db.jobs() if j.name == "endless" and j.processes])
    db.kill("endless")
    yield "db.jobs()[0]", job
    yield "db.jobs()[0].processes[0]", job.processes[0]


async def _of_async_results(directory):
    async with leapclient.aconnect(directory) as db:
        found = list(of_object("leapclient.AsyncDatabase", db))
        async with db.foreach("x | a OF x IS v") as rows:
            found += of_object("async db.foreach()", rows)
        async with db.watch("x | a OF x IS v") as changes:
            found += of_object("async db.watch()", changes)
        await db.cause("leased", 1)
        async with await db.lease("leased") as claim:
            found += of_object("leapclient.AsyncClaim", claim)
    return found
