"""Passes a user's FOREACH to leapd, and prints the rows."""

from collections.abc import Callable
from typing import Any

from leapclassics.base.console import Console
from leapclassics.base.places import Place
from leapclassics.base.system import Host
from leapclient import Cancelled, LeapError, Rows


def answer_option(host: Host, text: str) -> None:
    """Answers a command's `--query`, in TSV. Raises the query's LeapError."""
    with _ask(host, text) as rows:
        host.write_tsv(rows)


def answer_line(console: Console, line: Place, start: int, spell: Callable[[Any], str]) -> None:
    """Answers the query that fills `line` from index `start`: no heading, and tabs between cells.

    Raises:
        LeapError: The query failed, or Ctrl-C cancelled it. The error has its place in `line`.
    """
    try:
        with console.ctrl_c.at_once(), _ask(console.host, line.text[start:]) as rows:
            for row in rows:
                console.print("\t".join(map(spell, row)))
    except KeyboardInterrupt:
        raise line.error(Cancelled, "the query was cancelled") from None
    except LeapError as error:
        is_in_query = error.column and error.text == line.text[start:]
        place = line.at(start + (error.column or 0) if is_in_query else None)
        located = place.error(type(error), error.message)
        located.notes = error.notes
        raise located from None


def _ask(host: Host, text: str) -> Rows:
    rows = host.database().query(text)
    for warning in rows.warnings:
        host.say(warning)
    return rows
