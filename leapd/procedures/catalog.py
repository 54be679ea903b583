"""Stored procedures and triggers, as they are kept: one record of names, and one for each file."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import msgpack

from leapclient.errors import NotFound
from leapd.host.sources import Compiler, Submission, compile_submission
from leapd.store.model.backend import Table
from leapd.store.model.identity import Bracket, from_record, is_constant, to_record
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

if TYPE_CHECKING:
    from leaplang import Program, Signature

_VERSION, _NAMES, _FILE = b"version", b"names", b"file:"


class Entry(NamedTuple):
    name: str
    heading: str
    file: str
    file_key: bytes


class Trigger(NamedTuple):
    procedure: str
    """In upper case."""
    on: str
    attribute: bytes | None
    """As `attribute_key` gives it, or None for all."""
    exact_names: bool = False
    """Whether it was attached with exact names."""


def attribute_key(view: View, item: int) -> bytes:
    """The key of a trigger's attribute. A name or number is keyed by value, to outlast a DELETE."""
    identity = view.identity(item)
    if is_constant(identity):
        return to_record(identity)
    return b"#" + item.to_bytes(4)


def attribute_of(key: bytes, value_of: Callable[[int], object]) -> object:
    found = value_of(int.from_bytes(key[1:])) if key[:1] == b"#" else from_record(0, key)
    assert not isinstance(found, Bracket)
    return found


def version_in(view: View) -> bytes | None:
    """The catalog's version. It is random, so a rollback cannot give two catalogs the same one."""
    return view.get(Table.PROGRAMS, _VERSION)


class Catalog:
    def __init__(self, view: View) -> None:
        record = view.get(Table.PROGRAMS, _NAMES)
        entries, triggers = ([], []) if record is None else msgpack.unpackb(record)
        self.entries = {entry[0].upper(): Entry(*entry) for entry in entries}
        self.triggers = [Trigger(*trigger) for trigger in triggers]
        self._programs: dict[tuple[bytes, bool], Program] = {}

    def entry(self, name: str) -> Entry:
        if name.upper() not in self.entries:
            from difflib import get_close_matches

            near = get_close_matches(name.upper()[:200], self.entries, n=1)
            advice = f"; did you mean {self.entries[near[0]].name}?" if near else ""
            raise NotFound(f"there is no stored procedure {name:.200}{advice}")
        return self.entries[name.upper()]

    def submission_of(self, view: View, name: str) -> Submission | None:
        entry = self.entries.get(name.upper())
        record = None if entry is None else view.get(Table.PROGRAMS, entry.file_key)
        return None if record is None else Submission(*msgpack.unpackb(record))

    def procedure(
        self, view: View, name: str, pause: Callable[[], None], exact_names: bool
    ) -> tuple[Program, Signature]:
        """It has exact names if it was stored with them, or if its caller has them."""
        key = self.entry(name).file_key, exact_names
        if key not in self._programs:
            submission = self.submission_of(view, name)
            assert submission is not None
            submission = submission._replace(exact_names=exact_names or submission.exact_names)
            self._programs[key] = self.compile(view, submission, pause)
        return self._programs[key], self._programs[key].procedures[name.upper()]

    def compile(
        self,
        view: View,
        submission: Submission,
        pause: Callable[[], None],
        profile: bool = False,
        compiler: Compiler | None = None,
    ) -> Program:
        return compile_submission(
            submission, lambda n: self.submission_of(view, n), pause, profile, compiler
        )

    def attached(self, procedure: str, on: str, attribute: bytes | None) -> Trigger | None:
        wanted = procedure.upper(), on, attribute
        return next((each for each in self.triggers if each[:3] == wanted), None)

    def add_file(self, draft: Draft, submission: Submission, headings: dict[str, str]) -> None:
        key = _FILE + os.urandom(8)
        draft.put(Table.PROGRAMS, key, packed(submission))
        for name, heading in headings.items():
            self.remove(draft, name)
            self.entries[name.upper()] = Entry(name, heading, submission.file, key)

    def remove(self, draft: Draft, name: str) -> None:
        entry = self.entries.pop(name.upper(), None)
        if entry and all(other.file_key != entry.file_key for other in self.entries.values()):
            draft.put(Table.PROGRAMS, entry.file_key, None)

    def save(self, draft: Draft) -> None:
        names = packed([list(self.entries.values()), self.triggers])
        draft.put(Table.PROGRAMS, _NAMES, names)
        draft.put(Table.PROGRAMS, _VERSION, os.urandom(16))
