"""leap console."""

from __future__ import annotations

import argparse
from importlib.util import find_spec

from leapclient import InvalidValue, NotFound
from leapd.cli import console
from leapd.cli.command import Command, WrongCall, target_of


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit()) or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"expected a port from 0 to 65535, not {text!r}")
    return int(text)


def _options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", metavar="N", type=_port, default=0, help="on loopback (default: any free one)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the URL")
    parser.add_argument("--read-only", action="store_true", help="offer no writes")


def _console(options: argparse.Namespace) -> None:
    if (target := target_of(options)) is None:
        raise WrongCall("name a database with --db, or set LEAP_DB")
    if not all(map(find_spec, ("nicegui", "starlette", "uvicorn", "websockets"))):
        raise NotFound("the console needs its extra: pip install 'leapd[console]'")
    from leapd.console.serving import serve

    def announce(url: str) -> None:
        print(url, flush=True)
        console.say("the console is open to whoever has this URL; Ctrl-C ends it")
        if not options.no_browser:
            from leapd.console.opening import open_in_browser

            open_in_browser(url)

    try:
        serve(target, options.port, options.exact_names, options.read_only, announce)
    except InvalidValue as error:
        raise WrongCall(error.message) from None


CONSOLE = Command("leap console --db shop", _options, _console)
