"""Shows a query's rows, and then how each commit changes them."""

from __future__ import annotations

from contextlib import suppress

from leapclient import Database
from leapclient.remote_link import RemoteLink
from leapd.cli import console, formats
from leapd.cli.querying import print_change, print_headings
from leapd.cli.shell.rules import RuledQuery


def watch(db: Database, query: RuledQuery, has_prompt: bool) -> None:
    """Without a prompt to return to, Ctrl-C ends the shell, as it does in any other input."""
    shorten = formats.short_names(db.prefixes())
    with query.placing_errors(), db.watch(query.text) as changes:
        query.warn(changes.warnings)
        print_headings(changes.columns)
        if not isinstance(db._link, RemoteLink):
            while (change := changes.next(timeout=0)) is not None:
                print_change(change, shorten)
            console.say("without a daemon nobody else can write, so there is nothing to wait for")
            return
        with suppress(*[KeyboardInterrupt] * has_prompt):
            print_change(next(changes), shorten)
            console.say(f"watching; Ctrl-C {'stops' if has_prompt else 'ends the shell'}")
            for change in changes:
                print_change(change, shorten)
    console.say(" stopped watching")
