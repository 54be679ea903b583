"""`leap work`: runs the Workers of an application's module in this process."""

from __future__ import annotations

import argparse
import importlib
import logging
import os
import sys
import traceback
from types import ModuleType

from leapclient import ConnectionFailed, Database, InvalidValue, NotFound, Workers
from leapd.cli import console
from leapd.cli.command import Command, WrongCall, add_reconnect_option, open_database, seconds
from leapd.plurals import counted


def _work_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "workers",
        metavar="MODULE:NAME",
        help="a module or a Python file, and the name of its Workers (default: workers)",
    )
    parser.add_argument("--drain", action="store_true", help="end when no notice is ready")
    parser.add_argument(
        "--grace",
        metavar="SECONDS",
        type=seconds,
        default=30,
        help="how long handlers may go on after SIGTERM or Ctrl-C (default: 30)",
    )
    add_reconnect_option(parser, 30)


def _work(options: argparse.Namespace) -> None:
    source, _, name = options.workers.partition(":")
    if options.db:
        # So that the application's own `connect()` reaches the same database.
        os.environ["LEAP_DB"] = options.db
    workers = _workers_in(_imported(source), name or "workers")
    _log_unless_configured()
    if options.drain:
        with open_database(options, "change") as db:
            finished = workers.drain(db, grace=options.grace)
        console.say(f"finished {counted(finished, 'notice')}")
    else:
        with _connected(options) as db:
            workers.run(db, grace=options.grace)


def _connected(options: argparse.Namespace) -> Database:
    """Never in process: workers that started first would lock their daemon out."""
    try:
        open_database(options, "daemon").close()
    except ConnectionFailed as failure:
        if not options.reconnect:
            raise
        console.say(f"waiting up to {options.reconnect:g} seconds, since {failure.message}")
    return open_database(options, "daemon", options.reconnect)


def _imported(source: str) -> ModuleType:
    folder, module = os.curdir, source
    if source.endswith(".py") or os.sep in source:
        folder, module = os.path.split(source.removesuffix(".py"))
    if not module or module.startswith("."):
        raise WrongCall(f"expected MODULE:NAME, such as app:workers, not {source!r}")
    sys.path.insert(0, os.path.abspath(folder))
    try:
        return importlib.import_module(module)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise NotFound(f"there is no module {module} in {sys.path[0]}, nor installed") from None
        # The mistake is in the user's own code, so its place is what they need.
        report = traceback.TracebackException.from_exception(error)
        ours = __file__, importlib.__file__, "<frozen importlib"
        report.stack[:] = [each for each in report.stack if not each.filename.startswith(ours)]
        notes = "".join(report.format()).splitlines()
        raise InvalidValue(f"the module {module} could not be imported", notes=notes) from None


def _workers_in(module: ModuleType, name: str) -> Workers:
    found = getattr(module, name, None)
    if isinstance(found, Workers):
        return found
    others = [each for each, value in vars(module).items() if isinstance(value, Workers)]
    advice = f"; did you mean {module.__name__}:{others[0]}?" if others else ""
    if not hasattr(module, name):
        raise NotFound(f"the module {module.__name__} has no name {name}{advice}")
    kind = type(found).__name__
    raise InvalidValue(f"{module.__name__}:{name} is of type {kind}, not Workers{advice}")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return console.visible(super().format(record))


def _log_unless_configured() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])


WORK = Command("leap work --db shop app:workers", _work_options, _work)
