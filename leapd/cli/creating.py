"""Opens the database of a command that may create one."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from leapclient import Database, targets
from leapd.cli.command import open_database, open_in_process, target_of


@contextmanager
def destination(options: argparse.Namespace) -> Iterator[Database]:
    """A database that was created for a command that then fails is removed again."""
    from leapd.store.disk.directory import has_database

    target = target_of(options)
    if target is None or targets.is_url(target) or has_database(target):
        with open_database(options, "create") as db:
            yield db
        return
    created = _missing_directories(target)
    try:
        with open_in_process(target, exact_names=options.exact_names) as db:
            try:
                yield db
            except BaseException:
                _remove_if_empty(db, target)
                raise
    except BaseException:
        for directory in created:
            with suppress(OSError):
                os.rmdir(directory)
        raise


def _missing_directories(path: str) -> list[str]:
    """The innermost first."""
    path = os.path.abspath(path)
    return [] if os.path.lexists(path) else [path, *_missing_directories(os.path.dirname(path))]


def _remove_if_empty(db: Database, directory: str) -> None:
    """While it is open here, no other process can write to it."""
    from leapd.store.disk.directory import remove_database

    figures = db.stats()
    if not any(figures[kind] for kind in ("items", "procedures", "jobs")):
        remove_database(directory)
