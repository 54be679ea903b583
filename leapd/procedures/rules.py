"""Stored rules: how they are defined, and the checks that keep them all valid together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from leapclient.errors import CompileError, QueryError, StorageError
from leapd.host.sources import Submission, as_compile_error
from leapd.procedures.catalog import Catalog, RuleRecord
from leapd.query.planning.scope import Relations
from leapd.store.views.draft import Draft
from leaplang import errors, pausing
from leaplang.query.parser import ParsedRule
from leaplang.query.stored import NamedRules, RuleChecker, split_rules


class RuleChanges:
    """A change of the catalog that bears on rules. After an error, the caller undoes the draft."""

    def __init__(
        self, library: Relations, changed: Catalog, draft: Draft, pause: Callable[[], None]
    ) -> None:
        self._library = library
        self._changed = changed
        self._draft = draft
        self._pause = pause
        self._checker = RuleChecker(self, lambda word: library.is_defined(draft, word))

    def define(self, submission: Submission) -> list[str]:
        changed, file = self._changed, submission.file
        with self._compiling():
            defined = split_rules(submission.source, file)
            words = {each.name.upper() for each in defined}
            resized = {}
            for each in defined:
                self._pause()
                self._check_name(each, words)
                if self._changes_width(each):
                    resized[each.name.upper()] = each
                record = RuleRecord(file, list(each.texts), submission.exact_names)
                changed.add_rules(self._draft, each.name, each.heading, record)
            self._check_procedures(resized)
            # A procedure that the rules call is compiled now, and may itself declare one of them.
            changed.save(self._draft)
            self._check(each.name.upper() for each in defined)
        for word in words:
            calls = self._checker.words_in(word)
            changed.entries[word] = changed.entries[word]._replace(calls=calls)
        self.check_callers(words)
        changed.save(self._draft)
        return [each.name for each in defined]

    def check_callers(self, words: set[str]) -> None:
        """Raises CompileError if a rule that calls one of these is no longer valid."""
        for caller in self._changed.callers(words):
            try:
                with self._compiling():
                    self._check([caller.name.upper()])
            except CompileError as error:
                message = f"this would break the stored rule {caller.name}: {error.message}"
                place = error.file, error.line, error.column, error.text
                raise CompileError(message, *place) from None

    def _check_name(self, rules: NamedRules, words: set[str]) -> None:
        word = rules.name.upper()
        earlier = self._changed.entries.get(word)
        if earlier and not earlier.is_rule:
            message = f"{earlier.name} is a stored procedure; drop it, or rename the rule"
            raise CompileError(message, *rules.place)
        for user in () if earlier else self._changed.entries.values():
            if user.calls and word in user.calls and user.name.upper() not in words:
                message = f"this would hide the function {word} from the stored rule {user.name}"
                raise CompileError(message, *rules.place)

    def _changes_width(self, rules: NamedRules) -> bool:
        # To define a rule again is the way to mend one whose record is damaged.
        with suppress(StorageError):
            return any(len(old.head) != rules.width for old in self.rules(rules.name))
        return False

    def _check_procedures(self, resized: dict[str, NamedRules]) -> None:
        if link := self._changed.procedure_linked_to(self._draft, resized, self._pause):
            user, rules = link[0], resized[link[1]]
            raise CompileError(
                f"this would break the stored procedure {user.name}, which declares "
                f"{rules.name} with another number of arguments; drop {user.name} first",
                *rules.place,
            )

    def _check(self, words: Iterable[str]) -> None:
        for call in self._checker.check(map(self.rules, words)):
            self._library.inputs(self._draft, call)

    @contextmanager
    def _compiling(self) -> Iterator[None]:
        try:
            with pausing.by(self._pause):
                yield
        except errors.CompileError as error:
            raise as_compile_error(error) from None
        except QueryError as error:
            place = error.file, error.line, error.column, error.text
            raise CompileError(error.message, *place) from None

    # The protocol leaplang.query.relations.StoredRules

    def rules(self, word: str) -> Sequence[ParsedRule]:
        return self._changed.rules(self._draft, word)

    def names(self) -> Iterable[str]:
        return self._changed.relation_names()
