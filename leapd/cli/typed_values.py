"""Values on a command line, where one of the wrong kind is a wrong call."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from leapclient import Database
from leapd.cli.command import WrongCall
from leapd.files.typed_text import KIND_NAMES, Mistyped, meanings, of_kind, value_of


def argument(what: str, kind_name: str | None, text: str) -> Any:
    try:
        return of_kind(what, kind_name, text)
    except Mistyped as error:
        raise WrongCall(error.message) from None


def parameter(name: str, text: str) -> tuple[str, Any]:
    """The name and value of NAME=VALUE or NAME:KIND=VALUE."""
    name, colon, kind_name = name.partition(":")
    return name, argument(f"${name}", kind_name if colon else None, text)


def add_notice(parser: argparse.ArgumentParser, help: str, nargs: str | None = None) -> None:
    parser.add_argument("notice", metavar="NOTICE", nargs=nargs, help=help)
    listed = ", ".join(KIND_NAMES)
    parser.add_argument("--kind", metavar="KIND", help=f"read NOTICE as one of {listed}")


def notice_of(options: argparse.Namespace) -> Any:
    return argument("the notice", options.kind, options.notice)


def item_meant(db: Database, text: str, is_used: Callable[[Any], bool]) -> Any:
    """The first item that is printed as `text` and is in use, or else the plainest."""
    return next(filter(is_used, meanings(text, db.prefixes())), value_of(text))
