"""leap get and leap declare."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from leapclient import Database, kinds
from leapclient.errors import InvalidValue
from leapclient.values import ANY, TYPES
from leapd.cli import console, formats
from leapd.cli.command import Command, WrongCall, open_database, value_of
from leapd.cli.creating import destination


def _get_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "key", metavar="KEY", help="a name, a number, a UUID, a date, or #7 for a nameless item"
    )
    parser.add_argument("attributes", metavar="ATTRIBUTE", nargs="*", help="default: all")
    formats.add_format_option(parser)


def _meanings(text: str, prefixes: dict[str, str]) -> Iterator[Any]:
    """The items that a word may stand for, the plainest first."""
    yield value_of(text)
    prefix, colon, local = text.partition(":")
    if colon and prefix in prefixes:
        yield f"<{prefixes[prefix]}{local}>"
    for kind in (kinds.IDENTIFIER, kinds.DATE, kinds.DATETIME, kinds.DECIMAL):
        with suppress(ValueError, ArithmeticError, InvalidValue):
            if kind.text(value := kind.plain(kind.from_text(text))).lower() == text.lower():
                yield value


def _meant(db: Database, text: str, is_used: Callable[[Any], bool]) -> Any:
    return next(filter(is_used, _meanings(text, db.prefixes())), value_of(text))


def _get(options: argparse.Namespace) -> int:
    with open_database(options, "read") as db:
        key = _meant(db, options.key, lambda each: db.has(ANY, each, ANY))
        wanted = [_meant(db, word, lambda a: db.has(a, key, ANY)) for word in options.attributes]
        record = db.get(key, wanted or None)
    rows = [
        (attribute, value)
        for attribute, found in record.items()
        for value in (found if isinstance(found, list) else [found])
        if value is not None
    ]
    if not rows:
        console.say(f"{options.key} has no {'such ' * bool(options.attributes)}attributes")
        return 1
    formats.write_rows(options.format, ("attribute", "value"), rows)
    return 0


GET = Command("leap get --db tracker issue:1", _get_options, _get)


def _declare_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "attribute", metavar="ATTRIBUTE", nargs="?", help="without one, list the declarations"
    )
    parser.add_argument("--one", action="store_true", help="an object has at most one value")
    parser.add_argument("--unique", action="store_true", help="a value has at most one object")
    parser.add_argument("--many", action="store_true", help="get gives its values as a list")
    parser.add_argument("--type", metavar="KIND", choices=TYPES, help=", ".join(TYPES))
    parser.add_argument("--drop", action="store_true", help="remove its declaration")
    formats.add_format_option(parser)


def _declare(options: argparse.Namespace) -> None:
    rules = {name: getattr(options, name) for name in ("one", "unique", "many", "type")}
    if options.attribute is None and (options.drop or any(rules.values())):
        raise WrongCall("name the attribute")
    if options.attribute is None:
        with open_database(options, "read") as db:
            names = {type_: name for name, type_ in TYPES.items()}
            rows = [(*each[:4], each.type and names[each.type]) for each in db.declarations()]
        formats.write_rows(options.format, ("attribute", *rules), rows)
    elif options.drop == any(rules.values()):
        raise WrongCall("give some of --one, --unique, --many and --type, or else --drop")
    elif options.drop:
        with open_database(options, "change") as db:
            db.undeclare(options.attribute)
    else:
        with destination(options) as db:
            db.declare(options.attribute, **rules)


DECLARE = Command(
    "leap declare --db tracker email --one --unique --type text", _declare_options, _declare
)
