"""Changes of the catalog: what is defined, dropped, attached and detached, and what is refused."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from leapclient.errors import CompileError, InvalidValue, NotFound
from leapd.host.sources import Submission
from leapd.procedures.catalog import Catalog, Entry, Trigger
from leapd.query.planning.scope import Relations
from leapd.store.views.draft import Draft
from leapd.tasks.aside import load_module

if TYPE_CHECKING:
    from leapd.procedures.rules import RuleChanges
    from leaplang import Program, Signature

_STARTS_WITH_RULE = re.compile(r"\ufeff?(?:\s++|#[^\n]*+)*+RULE\b", re.IGNORECASE)


def starts_with_rule(source: str) -> bool:
    return _STARTS_WITH_RULE.match(source) is not None


class Definitions:
    """One change. After an error, the caller undoes the draft."""

    def __init__(self, library: Relations, draft: Draft, pause: Callable[[], None]) -> None:
        self._library = library
        self._changed = Catalog(draft)
        self._draft = draft
        self._pause = pause

    def define_rules(self, submission: Submission) -> list[str]:
        return self._rule_changes().define(submission)

    def define_procedures(self, submission: Submission) -> Program:
        from leapd.procedures.arguments import heading_of

        changed, draft = self._changed, self._draft
        program = changed.compile(draft, submission, self._pause)
        if not (program.is_entry and program.procedures):
            raise CompileError(
                "stored procedures come from a file that starts with ENTRY; and has INTERNAL "
                "procedures in its outer block; stored rules, from one that starts with RULE",
                submission.file,
            )
        signatures = program.procedures
        for word, signature in signatures.items():
            if rule := changed.rule_entry(word):
                message = f"{rule.name} is a stored rule; drop it, or rename the procedure"
                raise CompileError(message, *signature.place)
        for trigger in changed.triggers:
            if trigger.procedure in signatures:
                check_trigger(signatures[trigger.procedure])
        changed.add_file(draft, submission, {s.name: heading_of(s) for s in signatures.values()})
        changed.save(draft)
        if changed.callers(signatures):
            self._rule_changes().check_callers(set(signatures))
        return program

    def _rule_changes(self) -> RuleChanges:
        load_module("leapd.procedures.rules", self._pause)
        from leapd.procedures.rules import RuleChanges

        return RuleChanges(self._library, self._changed, self._draft, self._pause)

    def drop(self, names: Sequence[str]) -> list[str]:
        """Gives the names in upper case."""
        changed, entries = self._changed, {}
        for name in names:
            self._pause()
            entries[name.upper()] = changed.entry(name, or_rule=True)
        for trigger in changed.triggers:
            if entry := entries.get(trigger.procedure):
                raise InvalidValue(f"{entry.name} is a trigger; detach it first")
        for word in entries:
            self._pause()
            changed.remove(self._draft, word)
        for caller in changed.callers(entries):
            used = next(e for word, e in entries.items() if caller.calls and caller.calls.get(word))
            raise _in_use(used, caller)
        rules = [word for word, entry in entries.items() if entry.is_rule]
        if link := changed.procedure_linked_to(self._draft, rules, self._pause):
            raise _in_use(entries[link[1]], link[0])
        changed.save(self._draft)
        return list(entries)

    def attach(self, trigger: Trigger) -> None:
        changed = self._changed
        if (earlier := changed.attached(trigger.procedure, trigger.on, trigger.attribute)) is None:
            changed.triggers.append(trigger)
        elif trigger.exact_names and not earlier.exact_names:
            changed.triggers[changed.triggers.index(earlier)] = trigger
        else:
            return
        changed.save(self._draft)

    def detach(self, name: str, on: str, attribute: bytes | None) -> None:
        if (trigger := self._changed.attached(name, on, attribute)) is None:
            raise NotFound(f"{name:.200} is not attached to {on.upper()} in that way")
        self._changed.triggers.remove(trigger)
        self._changed.save(self._draft)


def _in_use(used: Entry, user: Entry) -> InvalidValue:
    return InvalidValue(
        f"the stored {user.kind} {user.name} uses {used.name}; "
        f"drop {user.name} first, or name both in one drop"
    )


def check_trigger(signature: Signature) -> None:
    if signature.matching or [each.kind for each in signature.parameters] != ["item"] * 3:
        raise InvalidValue(
            f"a trigger is a PROCEDURE {signature.name}(ITEMVAR attribute, object, value)",
            *signature.place,
        )
