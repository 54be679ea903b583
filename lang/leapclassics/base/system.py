"""What a system tells the `leap` command about itself, and what it is handed in return."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from leapclient import Database, Rows

if TYPE_CHECKING:
    from prompt_toolkit.history import History

AddOptions = Callable[[ArgumentParser], object]


class Host(NamedTuple):
    database: Callable[[], Database]
    """Opens what `--db` names, or else a scratch store, on the first call. The host closes it."""
    is_lasting: bool
    """Whether the user named a database, so that what is stored outlasts the command."""
    scratch: Callable[[], Database]
    """Opens a scratch store, for working data that does not belong in the user's database."""
    show: Callable[[str], None]
    """Writes results, adding no newline. Control characters do not reach a terminal."""
    say: Callable[[object], None]
    """Writes a diagnostic and a newline to the standard error."""
    spell: Callable[[Any], str]
    """Gives any value of the database as text, with names bare."""
    write_tsv: Callable[[Rows], None]
    """Writes rows as `leap query --format tsv` does."""
    history: Callable[[], History]
    """Opens this system's history of typed lines."""


class Verb(NamedTuple):
    name: str
    summary: str
    add_options: AddOptions


class System(NamedTuple):
    """`run` returns the exit status. A LeapError from it is printed, and the status is then 1."""

    example: str
    run: Callable[[Namespace, Host], int]
    add_options: AddOptions | None = None
    verbs: Sequence[Verb] = ()
    """Subcommands. The name of the chosen one is the option `verb`."""
