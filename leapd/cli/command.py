"""What the subcommands of `leap` have in common: their form, their database and their values."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from typing import Literal, NamedTuple

import leapclient
from leapclient import ConnectionFailed, Database, InvalidValue, StorageError, targets

Need = Literal["read", "change", "create", "daemon"]

_SECONDS_BEFORE_SCHEDULES = 2
"""A command that has the directory for a moment leaves the missed times to the next daemon."""


class Command(NamedTuple):
    example: str
    add_options: Callable[[argparse.ArgumentParser], object]
    run: Callable[[argparse.Namespace], int | None]
    has_verbs: bool = False


class WrongCall(Exception):
    """Ends the command with its usage, and status 2."""


def target_of(options: argparse.Namespace) -> str | None:
    return options.db or os.environ.get("LEAP_DB") or None


def refuse_own_file(options: argparse.Namespace, path: str) -> None:
    """For a file that a command is about to write."""
    from leapd.store.disk.directory import is_ours

    folder, name = os.path.split(os.path.realpath(path))
    if folder == os.path.realpath(target_of(options) or "/") and is_ours(name):
        raise WrongCall(f"{path} is one of the database's own files")


def open_database(options: argparse.Namespace, need: Need, reconnect: float = 0) -> Database:
    """The daemon if there is one, and otherwise the directory in this process."""
    target = target_of(options)
    if target is None:
        raise WrongCall("name a database with --db, or set LEAP_DB")
    try:
        return leapclient.connect(target, exact_names=options.exact_names, reconnect=reconnect)
    except InvalidValue as error:
        raise WrongCall(error.message) from None
    except ConnectionFailed:
        if need == "daemon" or targets.is_url(target):
            raise
    from leapd.store.disk.directory import require_database

    if need != "create":
        require_database(target)
    try:
        return open_in_process(target, need == "read", options.exact_names)
    except StorageError as refusal:
        # A daemon may have started in the meantime.
        try:
            return leapclient.connect(target, exact_names=options.exact_names)
        except ConnectionFailed:
            raise refusal from None


def open_in_process(
    directory: str | None, readonly: bool = False, exact_names: bool = False
) -> Database:
    """Here a program is the user's own, so it may use the user's files."""
    from leapd.engine.embedded import open_database
    from leapd.host.folder import Folder

    files = Folder(os.curdir, confined=False)
    return open_database(directory, readonly, files, {}, exact_names, _SECONDS_BEFORE_SCHEDULES)


def open_scratch(options: argparse.Namespace) -> Database:
    return open_in_process(None, exact_names=options.exact_names)


def setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.removeprefix("$"), value


def add_reconnect_option(parser: argparse.ArgumentParser, default: float) -> None:
    parser.add_argument(
        "--reconnect",
        metavar="SECONDS",
        type=seconds,
        default=default,
        help=f"wait this long for a daemon that is not there (default: {default:g})",
    )


def seconds(text: str) -> float:
    try:
        if float(text) >= 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number of seconds, not {text!r}")
