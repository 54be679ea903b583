"""Makes a subcommand of a system in leapclassics, and hands it a database and the terminal."""

from __future__ import annotations

import argparse
import importlib
from contextlib import ExitStack
from functools import cache, partial
from typing import TYPE_CHECKING

from leapclassics.base.system import Host, System
from leapclient import Database
from leapd.cli import console, formats
from leapd.cli.command import Command, open_database, open_scratch, target_of

if TYPE_CHECKING:
    from prompt_toolkit.history import History


def command_named(name: str) -> Command:
    system: System = importlib.import_module(f"leapclassics.{name}.command").SYSTEM
    add_options, run = partial(_add_options, system), partial(_run, name, system)
    return Command(system.example, add_options, run, has_verbs=bool(system.verbs))


def _add_options(system: System, parser: argparse.ArgumentParser) -> None:
    if system.add_options:
        system.add_options(parser)
    if not system.verbs:
        return
    verbs = parser.add_subparsers(dest="verb", metavar="VERB", required=True)
    for name, summary, add_options in system.verbs:
        inner = verbs.add_parser(name, help=summary, description=f"{summary}.", allow_abbrev=False)
        add_options(inner)
        # With a default of its own, it would undo a --db that stands before the verb.
        inner.add_argument("--db", metavar="TARGET", default=argparse.SUPPRESS, help="as for leap")


def _run(name: str, system: System, options: argparse.Namespace) -> int:
    with ExitStack() as opened:

        @cache
        def named() -> Database:
            return opened.enter_context(open_database(options, "create"))

        @cache
        def scratch() -> Database:
            return opened.enter_context(open_scratch(options))

        is_lasting = bool(target_of(options))
        host = Host(
            database=named if is_lasting else scratch,
            is_lasting=is_lasting,
            scratch=scratch,
            show=console.show_output,
            say=console.say,
            spell=formats.spelled,
            write_tsv=lambda rows: formats.write_rows("tsv", rows.columns, rows),
            history=partial(_history, name),
        )
        return system.run(options, host)


def _history(name: str) -> History:
    from leapd.cli.history import open_history

    return open_history(f"{name}-history")
