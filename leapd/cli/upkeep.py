"""leap stats, leap nodes, leap check and leap backup."""

from __future__ import annotations

import argparse

from leapclient import NodeInfo, NotFound, targets
from leapd.cli import console, formats
from leapd.cli.command import Command, WrongCall, open_database, target_of

_LOSSES_LISTED = 1000


def _stats(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        figures = db.stats()
    if options.format == "jsonl":
        formats.write_rows("jsonl", list(figures), [list(figures.values())])
    else:
        formats.write_rows(options.format, ("figure", "value"), figures.items())


STATS = Command("leap stats --db shop", formats.add_format_option, _stats)


def _nodes(options: argparse.Namespace) -> None:
    with open_database(options, "daemon") as db:
        nodes = db.nodes()
    if not nodes:
        raise NotFound("this daemon is not part of a cluster; see leapd --cluster")
    formats.write_rows(options.format, NodeInfo._fields, nodes)


NODES = Command("leap nodes --db leap://a:7000,b:7000", formats.add_format_option, _nodes)


def _check_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--salvage",
        metavar="NEWDIR",
        help="save what can be read into a new directory, and list what is lost",
    )


def _salvage(options: argparse.Namespace) -> int:
    from leapd.upkeep.salvage import salvage

    source = target_of(options)
    if source is None or targets.is_url(source):
        raise WrongCall("--salvage reads the files themselves: name their directory with --db")
    saved = salvage(source, options.salvage)
    shown = saved.losses[:_LOSSES_LISTED]
    if len(saved.losses) > len(shown):
        shown.append(f"and {len(saved.losses) - len(shown):,} more")
    lines = [f"saved {saved.triples:,} triples and {saved.items:,} items in {options.salvage}"]
    lines += (
        ["lost or damaged:", *(f"  {loss}" for loss in shown)] if shown else ["nothing is lost"]
    )
    print(console.visible("\n".join(lines)))
    return 0


def _check(options: argparse.Namespace) -> int:
    if options.salvage is not None:
        return _salvage(options)
    with open_database(options, "read") as db:
        faults = db.check()
    print(console.visible("\n".join(faults)) or "ok")
    return 1 if faults else 0


CHECK = Command("leap check --db shop", _check_options, _check)


def _backup_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="a new or empty directory")


def _backup(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        db.backup(options.directory)
    console.say(f"copied the database to {options.directory}")


BACKUP = Command("leap backup --db shop backups/monday", _backup_options, _backup)
