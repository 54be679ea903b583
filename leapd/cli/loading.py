"""leap load."""

from __future__ import annotations

import argparse
import sys

from leapd.cli import console
from leapd.cli.command import Command, open_database


def _options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="a file, or - for the input")
    parser.add_argument("--order", help="the order of the columns, such as aov (default: oav)")
    parser.add_argument("--text", action="store_true", help="keep cells such as 42 as names")


def _load(options: argparse.Namespace) -> None:
    files = [sys.stdin.buffer if name == "-" else name for name in options.files]
    with open_database(options, "create") as db:
        loaded = db.load(*files, order=options.order, text=options.text)
    console.say(f"read {console.counted(loaded.read, 'triple')}, {loaded.new:,} new")


LOAD = Command("leap load --db family family.tsv", _options, _load)
