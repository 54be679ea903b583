"""leap stats, leap check and leap backup."""

from __future__ import annotations

import argparse

from leapd.cli import console, formats
from leapd.cli.command import Command, open_database


def _stats(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        figures = db.stats()
    if options.format == "jsonl":
        formats.write_rows("jsonl", list(figures), [list(figures.values())])
    else:
        formats.write_rows(options.format, ("figure", "value"), figures.items())


STATS = Command("leap stats --db shop", formats.add_format_option, _stats)


def _check(options: argparse.Namespace) -> int:
    with open_database(options, "read") as db:
        faults = db.check()
    print(console.visible("\n".join(faults)) or "ok")
    return 1 if faults else 0


CHECK = Command("leap check --db shop", lambda parser: None, _check)


def _backup_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="a new or empty directory")


def _backup(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        db.backup(options.directory)
    console.say(f"copied the database to {options.directory}")


BACKUP = Command("leap backup --db shop backups/monday", _backup_options, _backup)
