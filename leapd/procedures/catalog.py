"""Stored procedures, rules and triggers, as they are kept.

There is one record of names, one for each file of procedures, and one for the rules of each name.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Container, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import msgpack

from leapclient.errors import CompileError, InvalidValue, NotFound, StorageError
from leapd.host.sources import Compiler, Submission, compile_submission
from leapd.store.model.backend import Table
from leapd.store.model.identity import Bracket, from_record, is_constant, to_record
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

if TYPE_CHECKING:
    from leaplang import Program, Signature
    from leaplang.query.parser import ParsedRule

_VERSION, _NAMES, _FILE, _RULES = b"version", b"names", b"file:", b"rules:"


class Entry(NamedTuple):
    name: str
    heading: str
    file: str
    file_key: bytes
    calls: dict[str, bool] | None = None
    """For rules: each word that they call as an element, and whether it is no function."""

    @property
    def is_rule(self) -> bool:
        return self.file_key.startswith(_RULES)

    @property
    def kind(self) -> str:
        return "rule" if self.is_rule else "procedure"


class RuleRecord(NamedTuple):
    file: str
    texts: list[tuple[int, str]]
    """Each rule, with its first line in the file."""
    exact_names: bool


def _key_of_rules(record: bytes) -> bytes:
    """Rules that are defined again as they were keep their key, so no query is compiled again."""
    from hashlib import sha256

    return _RULES + sha256(record).digest()[:16]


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
        self._rules: dict[bytes, list[ParsedRule]] = {}

    def entry(self, name: str, or_rule: bool = False) -> Entry:
        if name.upper() not in self.entries:
            from difflib import get_close_matches

            near = get_close_matches(name.upper()[:200], self.entries, n=1)
            advice = ", nor a rule of that name" if or_rule else ""
            advice = f"; did you mean {self.entries[near[0]].name}?" if near else advice
            raise NotFound(f"there is no stored procedure {name:.200}{advice}")
        return self.entries[name.upper()]

    def submission_of(self, view: View, name: str) -> Submission | None:
        entry = self.entries.get(name.upper())
        record = None if entry is None or entry.is_rule else self._record_of(view, entry)
        return None if record is None else Submission(*msgpack.unpackb(record))

    def external(self, view: View, name: str) -> Submission | int | None:
        """What a program links to: a procedure's file, or the number of a rule's arguments."""
        rules = self.rules(view, name)
        return len(rules[0].head) if rules else self.submission_of(view, name)

    def is_whole(self, view: View, entry: Entry) -> bool:
        found = (
            self._record_of(view, entry) if entry.is_rule else self.submission_of(view, entry.name)
        )
        return found is not None

    def _record_of(self, view: View, entry: Entry) -> bytes | None:
        """None if it is lost."""
        record = view.get(Table.PROGRAMS, entry.file_key)
        is_damaged = record and entry.is_rule and _key_of_rules(record) != entry.file_key
        return None if is_damaged else record

    def rule_entry(self, name: str) -> Entry | None:
        entry = self.entries.get(name.upper())
        return entry if entry and entry.is_rule else None

    def rules(self, view: View, name: str) -> Sequence[ParsedRule]:
        if (entry := self.rule_entry(name)) is None:
            return ()
        if entry.file_key not in self._rules:
            from leaplang.query.stored import RuleText, read_rules

            if (record := self._record_of(view, entry)) is None:
                raise StorageError(f"the source of the stored rule {entry.name} is missing")
            file, texts, exact_names = msgpack.unpackb(record)
            self._rules[entry.file_key] = read_rules(file, map(RuleText._make, texts), exact_names)
        return self._rules[entry.file_key]

    def text_of_rules(self, view: View, entry: Entry) -> str | None:
        """None for a procedure, and for rules that are lost, which must still be listed."""
        if not entry.is_rule or (record := self._record_of(view, entry)) is None:
            return None
        return "\n".join(text.lstrip() for _, text in RuleRecord(*msgpack.unpackb(record)).texts)

    def relation_names(self) -> list[str]:
        entries = self.entries.values()
        return [each.name for each in entries if each.heading.startswith(("RULE", "MATCHING"))]

    def callers(self, words: Container[str]) -> list[Entry]:
        """The other rules that call one of these, which are in upper case."""
        return [
            entry
            for word, entry in self.entries.items()
            if entry.calls and word not in words
            if any(is_relation and called in words for called, is_relation in entry.calls.items())
        ]

    def procedure_linked_to(
        self, view: View, words: Collection[str], pause: Callable[[], None]
    ) -> tuple[Entry, str] | None:
        """A stored procedure whose file uses one of these as EXTERNAL, and which one."""
        linked: list[str] = []

        def external(name: str) -> Submission | int | None:
            linked.extend([name] if name in words else [])
            return self.external(view, name)

        files = {each.file_key: each for each in self.entries.values() if not each.is_rule}
        for entry in files.values() if words else ():
            pause()
            if (submission := self.submission_of(view, entry.name)) is None:
                continue
            text = "".join([submission.source, *submission.sources.values()]).upper()
            if any(word in text for word in words):
                with suppress(CompileError):
                    compile_submission(submission, external, pause)
                if linked:
                    return entry, linked[0]
        return None

    def missing_callees(self, entry: Entry) -> list[str]:
        calls = (entry.calls or {}).items()
        return [word for word, is_relation in calls if is_relation and word not in self.entries]

    def procedure(
        self, view: View, name: str, pause: Callable[[], None], exact_names: bool
    ) -> tuple[Program, Signature]:
        """It has exact names if it was stored with them, or if its caller has them."""
        entry = self.entry(name)
        if entry.is_rule:
            raise InvalidValue(
                f"{entry.name} is a rule, not a procedure; a query asks for its rows, "
                f"as in: {self._query_for(view, entry)}"
            )
        key = entry.file_key, exact_names
        if key not in self._programs:
            submission = self.submission_of(view, name)
            assert submission is not None
            submission = submission._replace(exact_names=exact_names or submission.exact_names)
            self._programs[key] = self.compile(view, submission, pause)
        return self._programs[key], self._programs[key].procedures[name.upper()]

    def _query_for(self, view: View, entry: Entry) -> str:
        width = len(self.rules(view, entry.name)[0].head)
        variables = ", ".join("xyz"[n] if width < 4 else f"x{n + 1}" for n in range(width))
        return f"{variables} | {entry.name}({variables})"

    def compile(
        self,
        view: View,
        submission: Submission,
        pause: Callable[[], None],
        profile: bool = False,
        compiler: Compiler | None = None,
    ) -> Program:
        return compile_submission(
            submission, lambda n: self.external(view, n), pause, profile, compiler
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

    def add_rules(self, draft: Draft, name: str, heading: str, rules: RuleRecord) -> None:
        self.remove(draft, name)
        record = packed(rules)
        entry = self.entries[name.upper()] = Entry(name, heading, rules.file, _key_of_rules(record))
        draft.put(Table.PROGRAMS, entry.file_key, record)

    def remove(self, draft: Draft, name: str) -> None:
        entry = self.entries.pop(name.upper(), None)
        if entry and all(other.file_key != entry.file_key for other in self.entries.values()):
            draft.put(Table.PROGRAMS, entry.file_key, None)

    def save(self, draft: Draft) -> None:
        names = packed([list(self.entries.values()), self.triggers])
        draft.put(Table.PROGRAMS, _NAMES, names)
        draft.put(Table.PROGRAMS, _VERSION, os.urandom(16))
