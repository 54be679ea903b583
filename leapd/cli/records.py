"""leap get and leap declare."""

from __future__ import annotations

import argparse

from leapclient.values import ANY, TYPES
from leapd.cli import console, formats
from leapd.cli.command import Command, WrongCall, open_database
from leapd.cli.creating import destination
from leapd.cli.typed_values import item_meant


def _get_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "key", metavar="KEY", help="a name, a number, a UUID, a date, or #7 for a nameless item"
    )
    parser.add_argument("attributes", metavar="ATTRIBUTE", nargs="*", help="default: all")
    formats.add_format_option(parser)


def _get(options: argparse.Namespace) -> int:
    with open_database(options, "read") as db:
        key = item_meant(db, options.key, lambda each: db.has(ANY, each, ANY))
        wanted = [
            item_meant(db, word, lambda a: db.has(a, key, ANY)) for word in options.attributes
        ]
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
