"""leap load and leap export."""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Sequence
from typing import IO, Any

from leapclient import Database
from leapclient.formats import EXPORTED
from leapclient.reports import Loaded
from leapd.cli import console
from leapd.cli.command import Command, WrongCall, open_database, refuse_own_file
from leapd.cli.creating import destination
from leapd.cli.load_options import add_load_options, load_options
from leapd.plurals import counted


def load_files(db: Database, names: Sequence[str], options: dict[str, Any]) -> Loaded:
    """Shows progress on a terminal, and then says what was decided about the files."""
    if "-" in names and sys.stdin is None:
        raise WrongCall("there is no standard input to read")
    files = [sys.stdin.buffer if name == "-" else name for name in names]
    bar = _ProgressBar()
    try:
        loaded = db.load(*files, **options, on_progress=bar.show if sys.stderr.isatty() else None)
    finally:
        bar.close()
    for note in loaded.notes:
        console.say(console.on_one_line(note))
    return loaded


class _ProgressBar:
    def __init__(self) -> None:
        self._bar: Any = None

    def show(self, share: float) -> None:
        if self._bar is None:
            from tqdm import tqdm

            form = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
            self._bar = tqdm(total=1, desc="reading", bar_format=form, leave=False)
        self._bar.n = max(self._bar.n, share)
        self._bar.set_description_str("reading" if share < 1 else "storing")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _add_load_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="a table, a workbook, JSON, Parquet, Arrow or RDF, packed or not; - is the input",
    )
    add_load_options(parser, "--format")


def _load(options: argparse.Namespace) -> None:
    given = load_options(options)
    with destination(options) as db:
        read, new, _ = load_files(db, options.files, given)
    files = options.files
    origin = counted(len(files), "file") if files[1:] else files[0]
    origin = "the standard input" if origin == "-" else origin
    console.say(f"read {counted(read, 'triple')} from {origin}; {new:,} new")


LOAD = Command(
    "leap load --db family family.tsv\n  leap load --db shop products.csv --key sku",
    _add_load_options,
    _load,
)


class _Terminal(io.BytesIO):
    """Each write is whole lines of UTF-8."""

    def write(self, content: Any, /) -> int:
        return sys.stdout.write(console.visible(content.decode()))


def _add_export_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        default="-",
        help="where to write, packed if it ends in .gz, .bz2, .xz or .zip (default: the output)",
    )
    parser.add_argument(
        "--format",
        choices=EXPORTED,
        help="(default: as the file's extension says, or else jsonl, which loses nothing)",
    )
    parser.add_argument("--base", metavar="IRI", help="in RDF, what goes before a plain name")


def _export(options: argparse.Namespace) -> None:
    refuse_own_file(options, options.file)
    if options.format == "parquet" and options.file == "-" and sys.stdout.isatty():
        raise WrongCall("parquet is not for a terminal; name a file")
    output: IO[bytes] = _Terminal() if sys.stdout.isatty() else sys.stdout.buffer
    with open_database(options, "read") as db:
        file = output if options.file == "-" else options.file
        triples, notes = db.export(file, format=options.format, base=options.base)
    for note in notes:
        console.say(console.on_one_line(note))
    if options.file != "-":
        console.say(f"wrote {counted(triples, 'triple')} to {options.file}")


EXPORT = Command("leap export --db family --format csv > family.csv", _add_export_options, _export)
