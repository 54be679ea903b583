"""The commands for shared events."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable

from leapclient import ANY
from leapclient.reports import QueueInfo, SetAside
from leapd.cli import console, formats
from leapd.cli.command import Command, open_database, seconds
from leapd.cli.typed_values import add_notice, notice_of
from leapd.plurals import counted

QUEUE_COLUMNS = (*QueueInfo._fields, "oldest")


def queue_rows(queues: Iterable[QueueInfo]) -> list[tuple[object, ...]]:
    return [(*queue, queue.oldest) for queue in queues]


def _notice_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("type", metavar="TYPE")
    add_notice(parser, "a name or a number")
    parser.add_argument(
        "--priority", metavar="N", type=int, default=0, help="from -100 to 100; higher goes first"
    )


def _cause_options(parser: argparse.ArgumentParser) -> None:
    _notice_options(parser)
    parser.add_argument("--delay", metavar="SECONDS", type=seconds, default=0)
    parser.add_argument("--key", help="do nothing if a queued notice has this key")
    parser.add_argument("--expires", metavar="SECONDS", type=seconds, help="drop it after so long")
    parser.add_argument("--tell-all", action="store_true", help="everyone who waits gets it")
    parser.add_argument("--dont-save", action="store_true", help="drop it if nobody waits")


def _cause(options: argparse.Namespace) -> None:
    notice = notice_of(options)
    with open_database(options, "create") as db:
        is_new = db.cause(
            options.type,
            notice,
            delay=options.delay,
            tell_all=options.tell_all,
            dont_save=options.dont_save,
            key=options.key,
            expires=options.expires,
            priority=options.priority,
        )
    if is_new is False:
        console.say("a notice with that key is queued already")


CAUSE = Command("leap cause --db shop orders order17", _cause_options, _cause)


def _ask_options(parser: argparse.ArgumentParser) -> None:
    _notice_options(parser)
    parser.add_argument(
        "--timeout", metavar="SECONDS", type=seconds, default=30, help="default: %(default)s"
    )


def _ask(options: argparse.Namespace) -> None:
    notice = notice_of(options)
    with open_database(options, "daemon") as db:
        answer = db.ask(options.type, notice, options.timeout, priority=options.priority)
    if answer is not None:
        console.show_output(formats.spelled(answer) + "\n")


ASK = Command("leap ask --db shop quotes order17 --timeout 5", _ask_options, _ask)


def _interrogate_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("types", metavar="TYPE", nargs="+", help="several are served in turn")
    waiting = parser.add_mutually_exclusive_group()
    waiting.add_argument(
        "--timeout", metavar="SECONDS", type=seconds, default=0, help="wait this long for one"
    )
    waiting.add_argument(
        "--wait", dest="timeout", action="store_const", const=math.inf, help="wait until one comes"
    )
    parser.add_argument("--retain", action="store_true", help="leave it in the queue")


def _interrogate(options: argparse.Namespace) -> int:
    # With no daemon, waiting for ever would keep out the only ones who could cause a notice.
    with open_database(options, "daemon" if options.timeout == math.inf else "change") as db:
        notice = db.interrogate(options.types, options.timeout, retain=options.retain)
    if notice is None:
        console.say(f"there is no notice of type {' or '.join(options.types)}")
        return 1
    console.show_output(formats.spelled(notice) + "\n")
    return 0


INTERROGATE = Command(
    "leap interrogate --db shop shipped --timeout 5", _interrogate_options, _interrogate
)


def _queues_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--set-aside", metavar="TYPE", help="list this type's failed notices")
    formats.add_format_option(parser)


def _queues(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        if options.set_aside is None:
            formats.write_rows(options.format, QUEUE_COLUMNS, queue_rows(db.queues()))
        else:
            formats.write_rows(options.format, SetAside._fields, db.set_aside(options.set_aside))


QUEUES = Command("leap queues --db shop --set-aside orders", _queues_options, _queues)


def _requeue_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("type", metavar="TYPE")
    add_notice(parser, "only this one (default: all)", nargs="?")


def _requeue(options: argparse.Namespace) -> None:
    with open_database(options, "change") as db:
        count = db.requeue(options.type, ANY if options.notice is None else notice_of(options))
    console.say(f"queued {counted(count, 'notice')} again")


REQUEUE = Command("leap requeue --db shop orders", _requeue_options, _requeue)


def _purge_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("type", metavar="TYPE")
    parser.add_argument(
        "--set-aside", action="store_true", help="its failed notices, and not the queued ones"
    )


def _purge(options: argparse.Namespace) -> None:
    with open_database(options, "change") as db:
        count = db.purge(options.type, set_aside=options.set_aside)
    console.say(f"removed {counted(count, 'notice')}")


PURGE = Command("leap purge --db shop orders", _purge_options, _purge)
