"""A program's file and those that it REQUIREs, as the commands read and check them."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Container
from contextlib import suppress
from typing import Any

from leapclient import CompileError
from leapd.cli import console
from leapd.cli.command import WrongCall
from leapd.plurals import counted

_MAY_REQUIRE_FILES = re.compile("SOURCE.FILE|LOAD.MODULE|LIBRARY", re.IGNORECASE)


def decoded(content: bytes, name: str) -> str:
    from leaplang import decode_source, errors

    try:
        return decode_source(content, name)
    except errors.CompileError as error:
        raise CompileError(error.message, *error.place, error.notes) from None


def add_program(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("program", metavar="FILE.sai")
    parser.add_argument("--pdp10", action="store_true", help="36-bit integers, as in 1973")
    parser.add_argument(
        "--include",
        metavar="DIR",
        action="append",
        default=[],
        help="also look here for the files that it REQUIREs; may be repeated",
    )


class _Search:
    """Looks beside the program, then in each included directory, then in the current one."""

    def __init__(self, options: argparse.Namespace) -> None:
        for directory in options.include:
            if not os.path.isdir(directory):
                raise WrongCall(f"--include needs a directory, and {directory} is not one")
        self.found: dict[str, str] = {}
        self._places = os.path.dirname(options.program) or os.curdir, *options.include, os.curdir

    def read(self, wanted: str) -> tuple[str, str] | None:
        from leapd.host.folder import Folder

        for place in self._places:
            with suppress(OSError):
                self.found[wanted] = decoded(Folder(place, confined=False).read(wanted), wanted)
                return wanted, self.found[wanted]
        return None


def _main_file(options: argparse.Namespace) -> tuple[str, str]:
    name = os.fsencode(options.program).decode(errors="replace")
    with open(options.program, "rb") as file:
        return decoded(file.read(), name), name


def read_program(options: argparse.Namespace) -> dict[str, Any]:
    """The program, with the files that it REQUIREs, as `run`, `start` and `define` take it."""
    (source, name), search = _main_file(options), _Search(options)
    if _MAY_REQUIRE_FILES.search(source) and not _finds_plainly(source, search):
        from leaplang.compiler import read_required

        search.found.clear()
        read_required(source, name, options.pdp10, search.read)
    return {"source": source, "file": name, "sources": search.found, "pdp10": options.pdp10}


def _finds_plainly(source: str, search: _Search) -> bool:
    from leaplang.required import read_plainly_required

    # A file that is not text may be named in a part that is never compiled.
    with suppress(CompileError):
        return read_plainly_required(source, search.read)
    return False


def check_program(options: argparse.Namespace, stored: Container[str]) -> int:
    """Reports the program's warnings and errors, and gives the command's status."""
    from leapd.host.sources import as_compile_error, describe_warning
    from leaplang import compiler

    (source, name), search = _main_file(options), _Search(options)
    errors, warnings = compiler.check_program(
        source, name, pdp10=options.pdp10, read_source=search.read, stored=stored
    )
    for message in (*map(describe_warning, warnings), *map(as_compile_error, errors)):
        console.say(message)
    if len(errors) > 1:
        console.say(counted(len(errors), "error"))
    return int(bool(errors))
