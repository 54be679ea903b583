"""leap debug."""

from __future__ import annotations

import argparse
from typing import Any

from leapclient.calls.programs import describe_program
from leapd.cli.command import Command, open_scratch, target_of
from leapd.cli.creating import destination
from leapd.cli.debugging.conversation import Conversation
from leapd.cli.debugging.keyboard import Keyboard
from leapd.cli.program_files import add_program, read_program
from leapd.cli.running import add_limits, limits_of


def _add_options(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument(
        "-c",
        "--command",
        dest="commands",
        metavar="COMMAND",
        action="append",
        default=[],
        help="do this before reading any commands; may be repeated",
    )
    parser.add_argument(
        "--input", metavar="FILE", help="what the program reads (default: the standard input)"
    )
    add_limits(parser)


def _debug(options: argparse.Namespace) -> int:
    def program() -> dict[str, Any]:
        return describe_program(**read_program(options), limits=limits_of(options))

    first, given = program(), None
    if options.input is not None:
        with open(options.input, encoding="utf-8-sig", errors="replace", newline="") as file:
            given = file.read()
    with destination(options) if target_of(options) else open_scratch(options) as db:
        return Conversation(db, Keyboard(options.commands), program, given).hold(first)


DEBUG = Command("leap debug sort.sai -c 'break 12' -c continue", _add_options, _debug)
