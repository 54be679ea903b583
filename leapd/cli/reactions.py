"""The commands for reactions."""

from __future__ import annotations

import argparse

from leapclient.reports import ReactionInfo
from leapd.cli import formats
from leapd.cli.command import Command, open_database
from leapd.cli.querying import add_text, prefixed, text_and_parameters, warn


def _react_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="also the event type of its notices")
    add_text(parser)
    parser.add_argument(
        "--on",
        choices=["added", "removed"],
        default="added",
        help="which rows become notices (default: added)",
    )


def _react(options: argparse.Namespace) -> None:
    text, parameters = text_and_parameters(options)
    with open_database(options, "create") as db:
        # The public method only logs the warnings.
        arguments = [options.name, text, parameters | prefixed(db, options), options.on]
        warn(db._link.request("react", arguments)[0])


REACT = Command(
    "leap react --db shop low_stock 'x, n | stock OF x IS n AND (n < 5)'", _react_options, _react
)


def _unreact(options: argparse.Namespace) -> None:
    with open_database(options, "change") as db:
        db.unreact(options.name)


UNREACT = Command(
    "leap unreact --db shop low_stock",
    lambda parser: parser.add_argument("name", metavar="NAME"),
    _unreact,
)


def _reactions(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        formats.write_rows(options.format, ReactionInfo._fields, db.reactions())


REACTIONS = Command("leap reactions --db shop", formats.add_format_option, _reactions)
