"""Values on a command line that look like names: dates, UUIDs, Decimals and short IRIs."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from leapclient import Database, kinds
from leapclient.errors import InvalidValue
from leapd.cli.command import WrongCall, value_of

_KINDS = {kind.name: kind for kind in kinds.KINDS}
KIND_NAMES = ("text", *_KINDS)


def parameter(name: str, text: str) -> tuple[str, Any]:
    """The name and value of NAME=VALUE or NAME:KIND=VALUE."""
    name, colon, kind_name = name.partition(":")
    return name, of_kind(f"${name}", kind_name if colon else None, text)


def of_kind(what: str, kind_name: str | None, text: str) -> Any:
    """The value that has this text, or the list for a JSON list of texts. `what` is for errors."""
    if kind_name is None:
        return value_of(text)
    if kind_name == "text":
        return text
    if (kind := _KINDS.get(kind_name)) is None:
        listed = ", ".join(KIND_NAMES)
        raise WrongCall(f"the kind of {what} must be one of {listed}, not {kind_name!r}")

    def read(each: object) -> Any:
        with suppress(ValueError, ArithmeticError):
            if isinstance(each, str):
                return kind.plain(kind.from_text(each))
        raise WrongCall(f"{what}: {each!r:.80} is not the text of a {kind.name}")

    return list(map(read, value_of(text))) if text[:1] + text[-1:] == "[]" else read(text)


def add_notice(parser: argparse.ArgumentParser, help: str, nargs: str | None = None) -> None:
    parser.add_argument("notice", metavar="NOTICE", nargs=nargs, help=help)
    listed = ", ".join(KIND_NAMES)
    parser.add_argument("--kind", metavar="KIND", help=f"read NOTICE as one of {listed}")


def notice_of(options: argparse.Namespace) -> Any:
    return of_kind("the notice", options.kind, options.notice)


def expanded(text: str, prefixes: dict[str, str]) -> str | None:
    """The IRI, if the text is a short name as a table shows it."""
    prefix, colon, local = text.partition(":")
    is_short = colon and prefix in prefixes and not local.startswith("//")
    return f"<{prefixes[prefix]}{local}>" if is_short else None


def _meanings(text: str, prefixes: dict[str, str]) -> Iterator[Any]:
    """The items that a word may stand for, the plainest first."""
    yield value_of(text)
    if iri := expanded(text, prefixes):
        yield iri
    for kind in (kinds.IDENTIFIER, kinds.DATE, kinds.DATETIME, kinds.DECIMAL):
        with suppress(ValueError, ArithmeticError, InvalidValue):
            if kind.text(value := kind.plain(kind.from_text(text))).lower() == text.lower():
                yield value


def item_meant(db: Database, text: str, is_used: Callable[[Any], bool]) -> Any:
    """The first item that is printed as `text` and is in use, or else the plainest."""
    return next(filter(is_used, _meanings(text, db.prefixes())), value_of(text))
