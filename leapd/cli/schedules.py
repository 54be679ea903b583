"""The commands for schedules."""

from __future__ import annotations

import argparse

from leapclient.reports import ScheduleInfo
from leapd.cli import formats
from leapd.cli.command import Command, open_database, seconds
from leapd.cli.typed_values import add_notice, notice_of


def _schedule_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME")
    parser.add_argument("type", metavar="TYPE")
    add_notice(parser, "as for leap cause")
    timing = parser.add_mutually_exclusive_group(required=True)
    timing.add_argument("--cron", metavar="FIELDS", help="minute, hour, day, month and weekday")
    timing.add_argument("--every", metavar="SECONDS", type=seconds)
    parser.add_argument("--zone", metavar="ZONE", help="the time zone of --cron (default: UTC)")


def _schedule(options: argparse.Namespace) -> None:
    timing = {"cron": options.cron, "zone": options.zone, "every": options.every}
    notice = notice_of(options)
    with open_database(options, "create") as db:
        db.schedule(options.name, options.type, notice, **timing)


SCHEDULE = Command(
    "leap schedule --db shop nightly reports go --cron '0 3 * * *' --zone Europe/Oslo",
    _schedule_options,
    _schedule,
)


def _unschedule(options: argparse.Namespace) -> None:
    with open_database(options, "change") as db:
        db.unschedule(options.name)


UNSCHEDULE = Command(
    "leap unschedule --db shop nightly",
    lambda parser: parser.add_argument("name", metavar="NAME"),
    _unschedule,
)


def _schedules(options: argparse.Namespace) -> None:
    with open_database(options, "read") as db:
        formats.write_rows(options.format, ScheduleInfo._fields, db.schedules())


SCHEDULES = Command("leap schedules --db shop", formats.add_format_option, _schedules)
