"""The commands for stored procedures, rules and triggers."""

from __future__ import annotations

import argparse
from typing import Any

from leapclient import ANY, Database
from leapclient.reports import ProcedureInfo, TriggerInfo
from leapd.cli import console, formats
from leapd.cli.command import Command, WrongCall, open_database, setting
from leapd.cli.creating import destination
from leapd.cli.program_files import add_program, read_program
from leapd.cli.typed_values import argument
from leapd.files.typed_text import KIND_NAMES, value_of


def _add_name(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="PROCEDURE")


def _define(options: argparse.Namespace) -> None:
    program = read_program(options)
    with destination(options) as db:
        console.say(f"defined {', '.join(db.define(**program))}")


DEFINE = Command("leap define --db shop rules.sai", add_program, _define)


def _procedures(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        formats.write_rows(options.format, ProcedureInfo._fields, db.procedures())


PROCEDURES = Command("leap procedures --db shop", formats.add_format_option, _procedures)


def _call_options(parser: argparse.ArgumentParser) -> None:
    _add_name(parser)
    parser.add_argument(
        "arguments", metavar="ARG", nargs="*", help="a name, a number, or a JSON list"
    )
    parser.add_argument(
        "--kind",
        metavar="N=KIND",
        type=setting,
        action="append",
        default=[],
        help=f"read the Nth argument as one of {', '.join(KIND_NAMES)}",
    )


def _call(options: argparse.Namespace) -> None:
    with open_database(options, "change") as db:
        # The public method leaves out what the procedure printed.
        result, output = db._link.request("call", [options.name, _arguments(db, options)])[0]
    console.show_output(output)
    if result is not None:
        console.show_output(formats.spelled(result) + "\n")


def _arguments(db: Database, options: argparse.Namespace) -> list[Any]:
    """A STRING parameter takes its argument as typed, even one that looks like a number."""
    headings = [
        each.heading for each in db.procedures() if each.name.upper() == options.name.upper()
    ]
    formals = "".join(headings).partition("(")[2].split("; ")
    kinds = {str(n): "text" for n, formal in enumerate(formals, 1) if formal.startswith("STRING ")}
    texts = {str(n): text for n, text in enumerate(options.arguments, 1)}
    for n, kind in options.kind:
        if n not in texts:
            raise WrongCall(f"--kind: there is no argument {n!r}; they count from 1")
        kinds[n] = kind
    return [argument(f"argument {n}", kinds.get(n), text) for n, text in texts.items()]


CALL = Command("leap call --db shop restock widget 40", _call_options, _call)


def _drop_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="PROCEDURE", help="a stored procedure or rule")
    parser.add_argument(
        "others", metavar="OTHER", nargs="*", default=[], help="more to drop with it"
    )


def _drop(options: argparse.Namespace) -> None:
    with open_database(options, "change") as db:
        db.drop(options.name, *options.others)


DROP = Command("leap drop --db shop restock", _drop_options, _drop)


def _trigger_options(parser: argparse.ArgumentParser) -> None:
    _add_name(parser)
    parser.add_argument("--on", choices=["make", "erase"], default="make", type=str.lower)
    parser.add_argument("--attribute", help="only for triples of this attribute (default: all)")


def _trigger(options: argparse.Namespace) -> tuple[str, str, Any]:
    return (
        options.name,
        options.on,
        ANY if options.attribute is None else value_of(options.attribute),
    )


def _attach(options: argparse.Namespace) -> None:
    with open_database(options, "change") as db:
        db.attach(*_trigger(options))


def _detach(options: argparse.Namespace) -> None:
    with open_database(options, "change") as db:
        db.detach(*_trigger(options))


ATTACH = Command("leap attach --db shop audit --attribute price", _trigger_options, _attach)
DETACH = Command("leap detach --db shop audit --attribute price", _trigger_options, _detach)


def _triggers(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        formats.write_rows(options.format, TriggerInfo._fields, db.triggers())


TRIGGERS = Command("leap triggers --db shop", formats.add_format_option, _triggers)
