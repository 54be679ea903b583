"""leap query, leap path and leap watch."""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import partial
from typing import Any

from leapclient import ANY, Change, Database, Triple, downloads
from leapclient.formats import extension_of, format_of
from leapd.cli import console, formats
from leapd.cli.command import (
    Command,
    WrongCall,
    add_reconnect_option,
    open_database,
    open_scratch,
    refuse_own_file,
    seconds,
    setting,
)
from leapd.cli.load_options import add_load_options, load_options
from leapd.cli.typed_values import item_meant, parameter
from leapd.files.sink import Sink
from leapd.files.typed_text import expanded

_BINARY = "xlsx", "parquet"


def add_text(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", metavar="TEXT", help="the query, or - to read it from the input")
    parser.add_argument(
        "--param",
        metavar="NAME=VALUE",
        type=setting,
        action="append",
        default=[],
        help='the value of $NAME: a name, a number, or JSON such as "42" or ["a", "b"]; '
        "NAME:KIND=VALUE gives a date, datetime, decimal, uuid, bytes, document or text",
    )


def text_and_parameters(options: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    text = options.text
    if text == "-":
        from leapd.cli.program_files import decoded

        text = decoded(sys.stdin.buffer.read(), "query")
    return text, dict(parameter(name, value) for name, value in options.param)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        console.say(warning)


def _add_output(parser: argparse.ArgumentParser) -> None:
    formats.add_format_option(parser, "dot", *_BINARY)
    parser.add_argument(
        "--output",
        metavar="FILE",
        help="write the rows to this file, whose extension gives the format if --format does not",
    )


def _query_options(parser: argparse.ArgumentParser) -> None:
    add_text(parser)
    _add_output(parser)
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--count", action="store_true", help="print only how many rows there are")
    instead.add_argument("--explain", action="store_true", help="run it, and print its plan")
    _add_source(parser)


def _add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--timeout", metavar="SECONDS", type=seconds, help="fail after this long")
    parser.add_argument(
        "--from",
        dest="files",
        metavar="FILE",
        action="append",
        help="ask this file, and not a database; may be given again, and - is the input",
    )
    add_load_options(parser, "--from-format")


@contextmanager
def _source(options: argparse.Namespace) -> Iterator[Database]:
    how = load_options(options)
    if how and not options.files:
        raise WrongCall("the options on how to read files need --from FILE")
    if options.files and options.db:
        raise WrongCall("--from takes the place of --db; give one of them")
    with open_scratch(options) if options.files else open_database(options, "read") as db:
        if options.files:
            from leapd.cli.loading import load_files

            load_files(db, options.files, how)
        yield db


def _query(options: argparse.Namespace) -> None:
    if options.text == "-" and "-" in (options.files or ()):
        raise WrongCall("the input can hold the query or a file, but not both")
    if options.output and (options.count or options.explain):
        raise WrongCall("--output is for rows, so it does not go with --count or --explain")
    format_ = _format(options)
    text, parameters = text_and_parameters(options)
    with _source(options) as db:
        parameters |= prefixed(db, options)
        if options.count or options.explain:
            # The public methods leave out the warnings, which a count of 0 calls for most.
            operation = "count" if options.count else "explain"
            result, warnings = db._link.request(operation, [text, parameters, options.timeout])[0]
            warn(warnings)
            print(console.visible(str(result)))
            return
        shorten = formats.short_names(db.prefixes() if format_ in ("table", "dot") else {})
        ask = db.matched if format_ == "dot" else db.query
        with ask(text, parameters, timeout=options.timeout) as rows, _output(options):
            warn(rows.warnings)
            _write(format_, rows.columns, rows, shorten)


def _write(
    format_: str, columns: Sequence[str], rows: Iterable[Any], shorten: formats.Shorten
) -> None:
    if format_ == "dot":
        from leapd.cli.pictures import dot_lines

        sys.stdout.writelines(dot_lines(rows, shorten))
    elif format_ in _BINARY:
        from leapd.cli.typed_results import write_parquet, write_xlsx

        write = write_xlsx if format_ == "xlsx" else write_parquet
        notes = write(columns, rows, Sink(sys.stdout.buffer.write))
        warn(map(console.on_one_line, notes))
    else:
        formats.write_rows(format_, columns, rows, shorten)


def _format(options: argparse.Namespace) -> str:
    format_: str = options.format
    if format_ == "table" and options.output:
        named = {"dot": "dot", "gv": "dot", "json": "jsonl"}.get(extension_of(options.output))
        named = named or format_of(options.output) or format_
        if named not in ("table", "tsv", "csv", "jsonl", "dot", *_BINARY):
            raise WrongCall(f"rows cannot be written as {named}; name a format with --format")
        return named
    if format_ in _BINARY and not options.output and sys.stdout.isatty():
        raise WrongCall(f"{format_} is not for a terminal; name a file with --output")
    return format_


@contextmanager
def _output(options: argparse.Namespace) -> Iterator[None]:
    """Sends the standard output to the file, if one is named. A failure leaves that as it was."""
    if not options.output:
        yield
        return
    refuse_own_file(options, options.output)
    with (
        downloads.writing(options.output) as write,
        io.TextIOWrapper(io.BufferedWriter(Sink(write)), "utf-8", newline="") as file,
        redirect_stdout(file),
    ):
        yield


def prefixed(db: Database, options: argparse.Namespace) -> dict[str, str]:
    """The parameters that are short names, as a table shows them, each as its IRI."""
    short = {
        name: value
        for name, value in dict(options.param).items()
        if ":" in value and ":" not in name
    }
    known = db.prefixes() if short else {}
    return {name: iri for name, value in short.items() if (iri := expanded(value, known))}


QUERY = Command(
    "leap query --db family 'x, y | father OF x IS y AND likes OF y IS $drink' --param drink=Tea",
    _query_options,
    _query,
)


def _path_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "start", metavar="START", help="a name, a number, or #7 for a nameless item"
    )
    parser.add_argument("end", metavar="END")
    parser.add_argument(
        "attributes", metavar="ATTRIBUTE", nargs="*", help="what a step may follow (default: any)"
    )
    parser.add_argument(
        "--both-ways", action="store_true", help="also step from a value to its object"
    )
    _add_output(parser)
    _add_source(parser)


def _is_in_triple(db: Database, item: Any) -> bool:
    return db.has(item, ANY, ANY) or db.has(ANY, item, ANY) or db.has(ANY, ANY, item)


def _path(options: argparse.Namespace) -> int:
    format_ = _format(options)
    with _source(options) as db:
        prefixes = db.prefixes()
        typed = options.start, options.end, *options.attributes
        is_used = partial(_is_in_triple, db)
        start, end, *attributes = (
            expanded(text, prefixes) or item_meant(db, text, is_used) for text in typed
        )
        found = db.path(attributes or ANY, start, end, options.both_ways, timeout=options.timeout)
        if found is None:
            console.say(console.on_one_line(f"there is no path from {typed[0]} to {typed[1]}"))
            for text, item in zip(typed, (start, end, *attributes), strict=True):
                if not is_used(item):
                    console.say(console.on_one_line(f"{text} is in no triple"))
            return 1
    with _output(options):
        shorten = formats.short_names(prefixes if format_ in ("table", "dot") else {})
        _write(format_, Triple._fields, found, shorten)
    return 0


PATH = Command("leap path --db packages git libc6 depends suggests", _path_options, _path)


def _watch_options(parser: argparse.ArgumentParser) -> None:
    add_text(parser)
    parser.add_argument(
        "--format",
        choices=["table", "jsonl"],
        default="table",
        help="a line for each row, after + or -; or one JSON object for each change",
    )
    parser.add_argument(
        "--commits", action="store_true", help="show the number of each change's commit"
    )
    add_reconnect_option(parser, 0)


def _watch(options: argparse.Namespace) -> None:
    text, parameters = text_and_parameters(options)
    with (
        open_database(options, "daemon", options.reconnect) as db,
        db.watch(text, **parameters | prefixed(db, options)) as changes,
    ):
        shorten = formats.short_names(db.prefixes())
        warn(changes.warnings)
        if options.format == "table":
            print_headings(["commit"] * options.commits + [*changes.columns])
        for change in changes:
            commit = {"commit": change.commit} if options.commits else {}
            if options.format == "jsonl":
                _print_as_json(changes.columns, change, commit)
                sys.stdout.flush()
            else:
                print_change(change, shorten, *commit.values())


def print_headings(columns: Iterable[str]) -> None:
    print(" ", *map(console.on_one_line, columns), sep="\t")


def print_change(change: Change, shorten: formats.Shorten, *leading: object) -> None:
    for sign, rows in (("-", change.removed), ("+", change.added)):
        for row in rows:
            print(sign, *leading, *(formats.shown(value, shorten) for value in row), sep="\t")
    sys.stdout.flush()


def _print_as_json(columns: tuple[str, ...], change: Change, more: dict[str, Any]) -> None:
    import json

    sides = {
        side: [dict(zip(columns, map(formats.as_json, row), strict=True)) for row in rows]
        for side, rows in change._asdict().items()
    }
    print(json.dumps(sides | more, ensure_ascii=sys.stdout.isatty()))


WATCH = Command("leap watch --db shop 'order | state OF order IS late'", _watch_options, _watch)
