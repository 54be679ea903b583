"""Brings the database up to date with the program, at a cost that follows what has changed."""

from collections.abc import Iterable
from typing import Any

from leapclassics.base import facts
from leapclassics.base.facts import Fact
from leapclassics.vers.graph.objects import Link, Node, Object
from leapclassics.vers.running.program import Draft, Program
from leapclassics.vers.storage import loading
from leapclassics.vers.storage.mapping import HAS_ITEM, Description, Record, describe, program_facts
from leapclassics.vers.storage.succession import successors
from leapclient import (
    CompileError,
    ConnectionFailed,
    Database,
    InvalidValue,
    Item,
    LimitExceeded,
    NotFound,
    Timeout,
)


class Keeper:
    def __init__(self, db: Database, program: Program) -> None:
        self._db = db
        self._program = program
        self._changes: set[Object] = set()
        self._version = -1
        self._is_in_doubt = False
        self._text: list[Fact] = []
        self._records: dict[Object, Record] = {}

    def load(self, draft: Draft | None) -> bool:
        """Installs `draft`, or else the stored text, and takes up the stored graph if it fits.

        Says whether a graph is lost. Raises CompileError if the text to install is not sound.
        """
        program, text = self._program, loading.own_text(self._db)
        try:
            stored = program.check(loading.lines_in(text))
        except (CompileError, LimitExceeded):
            if not draft:
                raise
            indices = None
        else:
            draft = draft or stored
            indices = successors(stored.blocks, draft.blocks)
        program.install(draft)
        if indices is None:
            self._start_anew()
            return loading.is_active(text)
        program.is_active = loading.is_active(text)
        blocks = [program.blocks[index] for index in indices]
        self._text, self._records = text, loading.load(self._db, program, blocks)
        self._watch(self._records)
        return False

    def _start_anew(self) -> None:
        """The next save replaces whatever program the database has."""
        self._is_in_doubt, self._version, self._records = True, -1, {}

    def save(self) -> None:
        """Raises LeapError if it cannot, and the next save makes up for it."""
        program = self._program
        is_revised = self._version != program.version
        if not (is_revised or self._changes):
            return
        roots = [*program.declared_types(), *(program.statics() if program.is_active else ())]
        touched = [*roots, *self._records] if is_revised else self._changes & self._records.keys()
        described = self._describe(touched)
        garbage = []
        if is_revised or self._has_lost_a_reference(described):
            live = self._reached(roots, described)
            described = {each: found for each, found in described.items() if each in live}
            garbage = [each for each in self._records if each not in live]
        text = program_facts(program) if is_revised else self._text
        try:
            with self._db.transaction() as tx:
                if self._is_in_doubt:
                    facts.delete_items(tx, loading.own_items(tx))
                    self._text = loading.own_text(tx)
                if is_revised:
                    facts.rewrite(tx, self._text, text)
                written = self._write(tx, described)
                facts.delete_items(tx, (self._records[each].item for each in garbage))
        except (ConnectionFailed, Timeout, NotFound, InvalidValue):
            # The commit may have been made, or someone else has deleted an item of ours.
            self._start_anew()
            raise
        for each in garbage:
            del self._records[each]
        self._records |= written
        self._watch(written)
        self._changes.clear()
        self._text, self._version, self._is_in_doubt = text, program.version, False

    def _watch(self, subjects: Iterable[Object]) -> None:
        for each in subjects:
            if isinstance(each, Link | Node):
                each.changes = self._changes

    def _describe(self, touched: Iterable[Object]) -> dict[Object, Description]:
        """Those, and all that they lead to which is not yet stored."""
        described: dict[Object, Description] = {}
        waiting = list(touched)
        for each in waiting:
            if each not in described:
                described[each] = found = describe(each)
                waiting += [other for other in found.references() if other not in self._records]
        return described

    def _has_lost_a_reference(self, described: dict[Object, Description]) -> bool:
        return any(
            not set(found.references()).issuperset(self._records[each].references)
            for each, found in described.items()
            if each in self._records
        )

    def _reached(self, roots: list[Object], described: dict[Object, Description]) -> set[Object]:
        reached, waiting = set(), list(roots)
        while waiting:
            if (each := waiting.pop()) not in reached:
                reached.add(each)
                found = described.get(each)
                waiting += found.references() if found else self._records[each].references
        return reached

    def _write(self, tx: Database, described: dict[Object, Description]) -> dict[Object, Record]:
        fresh = [each for each in described if each not in self._records]
        items = dict(zip(fresh, facts.new_items(tx, len(fresh)), strict=True))

        def item_of(subject: Object) -> Item:
            return items.get(subject) or self._records[subject].item

        def stored(part: Any) -> Any:
            return item_of(part) if isinstance(part, HAS_ITEM) else part

        written: dict[Object, Record] = {}
        old: list[Fact] = []
        with tx.pipeline() as batch:
            for each, found in described.items():
                item, before = item_of(each), self._records.get(each)
                triples = [(stored(name), item, stored(value)) for name, value in found.facts]
                order = None if found.selectors is None else list(map(stored, found.selectors))
                written[each] = Record(item, triples, order, found.references())
                old += before.facts if before else []
                if order is not None and not (before and _are_same(before.selectors, order)):
                    batch.set_datum(item, order)
        facts.rewrite(tx, old, (fact for record in written.values() for fact in record.facts))
        return written


def _are_same(before: list[Any] | None, after: list[Any]) -> bool:
    return before == after and list(map(type, before or ())) == list(map(type, after))
