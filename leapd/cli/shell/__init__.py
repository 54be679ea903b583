"""leap shell."""

from __future__ import annotations

import argparse
import io
import sys
from contextlib import closing

from leapd.cli.command import Command, WrongCall, open_database, open_scratch, target_of
from leapd.cli.load_options import add_load_options, load_options
from leapd.cli.loading import load_files
from leapd.cli.shell.inputs import Lines, inputs_of
from leapd.cli.shell.interpreter import Interpreter


def _add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--from",
        dest="files",
        metavar="FILE",
        action="append",
        default=[],
        help="work on a scratch copy of this file, and not on a database; may be given again",
    )
    parser.add_argument("--pdp10", action="store_true", help="36-bit integers, as in 1973")
    add_load_options(parser, "--from-format")


def _shell(options: argparse.Namespace) -> int:
    how = load_options(options)
    if how and not options.files:
        raise WrongCall("the options on how to read files need --from FILE")
    if options.files and options.db:
        raise WrongCall("--from takes the place of --db; give one of them")
    if "-" in options.files:
        raise WrongCall("the shell reads the standard input itself, so --from needs a file")
    target = None if options.files else target_of(options)
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(encoding="utf-8", errors="replace", newline=None)
    lines = Lines(sys.stdin or io.StringIO())
    with open_database(options, "create") if target else open_scratch(options) as db:
        if options.files:
            load_files(db, options.files, how)
        with closing(Interpreter(db, lines, options.pdp10)) as interpreter:
            if lines.are_typed:
                from leapd.cli.shell.prompt import converse

                converse(interpreter, target)
                return 0
            interpreter.perform_all(inputs_of(lines))
        return int(interpreter.has_failed)


SHELL = Command("leap shell --db family\n  leap shell --from family.tsv", _add_options, _shell)
