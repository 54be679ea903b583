"""Stored procedures and rules at work: called, used as relations, and fired as triggers.

Each call is a fresh run of the procedure's file, so nothing but the store carries over.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from leapclient.errors import InvalidValue, LeapError, NotFound, QueryError, RunError
from leapclient.transcript import log_printed
from leapd.host.access import JoinedAccess
from leapd.host.sources import Submission
from leapd.host.surroundings import Surroundings
from leapd.host.terminal import Terminal
from leapd.procedures import catalog
from leapd.procedures.catalog import Catalog, Trigger
from leapd.procedures.definitions import Definitions, check_trigger, starts_with_rule
from leapd.query.planning.call_costs import CallCosts
from leapd.store.editing.editor import Editor, Moment
from leapd.store.model.backend import Numbers
from leapd.store.views.view import View
from leapd.store.writing.transaction import Transaction
from leaplang.errors import Fault
from leaplang.pattern import CallElement

if TYPE_CHECKING:
    from leapd.host.execution import Execution
    from leaplang import Program, Signature
    from leaplang.query.parser import ParsedRule

MAX_TRIGGER_DEPTH = 100
MAX_MATCH_DEPTH = 16
_CATALOGS_KEPT = 4


class Library:
    def __init__(self, around: Surroundings) -> None:
        self._around = around
        self._check = around.store.tasks.check
        self._catalogs: dict[bytes | None, Catalog] = {}
        self._depths: dict[Transaction, int] = {}
        self._costs: dict[str, tuple[bytes, CallCosts]] = {}
        """By a procedure's name, with the key of the file that they were measured on."""
        self._open_matches: Counter[object] = Counter()
        self.look_for_triggers()

    def look_for_triggers(self) -> None:
        """With this flag, a MAKE does not read the catalog in a database that has no triggers."""
        self._may_have_triggers = bool(self.catalog(self._around.store.latest()).triggers)

    def catalog(self, view: View) -> Catalog:
        """A cached catalog, which must not be changed. To make changes, build a new Catalog."""
        version = catalog.version_in(view)
        if version not in self._catalogs:
            if len(self._catalogs) >= _CATALOGS_KEPT:
                del self._catalogs[next(iter(self._catalogs))]
            self._catalogs[version] = Catalog(view)
        return self._catalogs[version]

    def procedure(
        self, view: View, name: str, exact_names: bool = False
    ) -> tuple[Program, Signature]:
        return self.catalog(view).procedure(view, name, self._check, exact_names)

    def _definitions(self, transaction: Transaction) -> Definitions:
        return Definitions(self, transaction.draft, self._check)

    def define(self, transaction: Transaction, submission: Submission) -> list[str]:
        if starts_with_rule(submission.source):
            return self._definitions(transaction).define_rules(submission)
        program = self._definitions(transaction).define_procedures(submission)
        # Running it once creates the items that it declares.
        self._invoke(submission.file, program, transaction, transaction.draft, lambda _: None)
        return [signature.name for signature in program.procedures.values()]

    def drop(self, transaction: Transaction, names: Sequence[str]) -> None:
        for word in self._definitions(transaction).drop(names):
            self._costs.pop(word, None)

    def call(
        self,
        transaction: Transaction | None,
        view: View,
        name: str,
        arguments: list[Any],
        exact_names: bool,
    ) -> tuple[Any, str]:
        """The procedure's result, and what it printed."""
        from leapd.procedures.arguments import check_count, from_program, to_program

        program, signature = self.procedure(view, name, exact_names)
        check_count(signature, len(arguments))
        converted: list[Any] = []

        def prepare(execution: Execution) -> None:
            converted.extend(to_program(execution.items, signature, arguments))

        def body(execution: Execution) -> Any:
            result = execution.run.call(name.upper(), converted)
            return from_program(execution.items, signature, result)

        printed: list[str] = []
        result = self._invoke(name, program, transaction, view, body, prepare, printed.append)
        return result, "".join(printed)

    def _invoke(
        self,
        name: str,
        program: Program,
        transaction: Transaction | None,
        view: View,
        body: Callable[[Execution], Any],
        prepare: Callable[[Execution], None] | None = None,
        on_output: Callable[[str], None] | None = None,
    ) -> Any:
        """What it prints goes to `on_output` if it ends well, and otherwise is passed on."""
        from leapd.host.execution import Execution

        around = self._around
        terminal = Terminal(around.store.tasks, attended=False, input_="")
        access = JoinedAccess(around.store, transaction, view)
        execution = Execution(around, self, program, access, terminal, around.limits)
        results: list[Any] = [None]

        def main() -> None:
            execution.run.main()
            try:
                if prepare is not None:
                    prepare(execution)
            except LeapError as error:
                # A bad argument is the caller's error, so it gets no line of the procedure.
                results[0] = error
            else:
                results[0] = body(execution)

        try:
            execution.execute(main)
            if isinstance(results[0], LeapError):
                raise results[0]
        except LeapError:
            on_output = None
            raise
        finally:
            terminal.end()
            if terminal.printed:
                (on_output or partial(self._pass_on, name))(terminal.since(0))
        return results[0]

    def _pass_on(self, name: str, printed: str) -> None:
        """To the program that set the procedure off, or else to the log."""
        callers = self._around.terminals.get(self._around.store.tasks.current)
        if callers:
            callers[-1].write(printed)
        else:
            log_printed(name, printed)

    # As relations in queries

    def is_defined(self, view: View, name: str) -> bool:
        entry = self.catalog(view).entries.get(name.upper())
        return entry is not None and not entry.is_rule and self.procedure(view, name)[1].matching

    def version_of_rules(self, view: View, name: str) -> bytes | None:
        entry = self.catalog(view).rule_entry(name)
        return entry.file_key if entry else None

    def rules(self, view: View, name: str) -> Sequence[ParsedRule]:
        return self.catalog(view).rules(view, name)

    def names(self, view: View) -> list[str]:
        return self.catalog(view).relation_names()

    def inputs(self, view: View, call: CallElement) -> tuple[bool, ...]:
        from leapd.procedures.arguments import check_count

        try:
            self.catalog(view).entry(call.name, or_rule=True)
            _, signature = self.procedure(view, call.name)
            if not signature.matching:
                raise InvalidValue(f"{signature.name} is not a MATCHING procedure")
            check_count(signature, len(call.arguments))
        except (NotFound, InvalidValue) as error:
            raise QueryError(error.message, *call.place) from None
        return tuple(parameter.kind != "?item" for parameter in signature.parameters)

    def costs(self, view: View, call: CallElement) -> CallCosts:
        name, definition = call.name.upper(), self.catalog(view).entry(call.name).file_key
        if name not in self._costs or self._costs[name][0] != definition:
            self._costs[name] = definition, CallCosts()
        return self._costs[name][1]

    def match(
        self, view: View, call: CallElement, arguments: list[Any], exact_names: bool
    ) -> Iterator[Sequence[Any]]:
        from leapd.procedures.arguments import to_program

        program, signature = self.procedure(view, call.name, exact_names)
        places = [n for n, each in enumerate(signature.parameters) if each.kind.endswith("item")]
        converted: list[Any] = []

        def prepare(execution: Execution) -> None:
            converted.extend(to_program(execution.items, signature, arguments))

        def body(execution: Execution) -> list[list[Any]]:
            rows = []
            for found in execution.run.match(call.name.upper(), converted):
                row = list(arguments)
                for place, item in zip(places, found, strict=True):
                    row[place] = execution.items.value_of(item)
                rows.append(row)
                if len(rows) > self._around.limits.held_rows:
                    raise Fault(
                        f"{signature.name} has succeeded more often than the limit held_rows"
                    )
            return rows

        costs, clock = self.costs(view, call), self._around.store.tasks.current.clock
        bound, began = tuple(each is not None for each in arguments), clock()
        try:
            with self._one_match_deeper(signature.name):
                rows: list[list[Any]] = self._invoke(
                    signature.name, program, None, view, body, prepare
                )
        except (InvalidValue, NotFound):
            # A value of the wrong type satisfies no relation, just as it passes no test.
            rows = []
        except LeapError:
            costs.note_failure(bound)
            raise
        costs.note(bound, len(rows), clock() - began)
        return iter(rows)

    @contextmanager
    def _one_match_deeper(self, name: str) -> Iterator[None]:
        """A procedure may call a rule that calls it. Each round takes more of the C stack."""
        task = self._around.store.tasks.current
        if self._open_matches[task] >= MAX_MATCH_DEPTH:
            raise RunError(f"{name} and rules have called one another {MAX_MATCH_DEPTH} deep")
        self._open_matches[task] += 1
        try:
            yield
        finally:
            self._open_matches[task] -= 1
            if not self._open_matches[task]:
                del self._open_matches[task]

    # As triggers

    def attach(self, transaction: Transaction, name: str, on: str, attribute: bytes | None) -> None:
        check_trigger(self.procedure(transaction.draft, name)[1])
        trigger = Trigger(name.upper(), on, attribute, transaction.exact_names)
        self._definitions(transaction).attach(trigger)
        self._may_have_triggers = True

    def detach(self, transaction: Transaction, name: str, on: str, attribute: bytes | None) -> None:
        self._definitions(transaction).detach(name, on, attribute)

    def watches(self, editor: Editor, on: Moment, attribute: int) -> bool:
        return self._may_have_triggers and bool(self._attached(editor.draft, on, attribute))

    def _attached(self, view: View, on: Moment, attribute: int) -> list[Trigger]:
        keys = None, catalog.attribute_key(view, attribute)
        triggers = self.catalog(view).triggers
        return [each for each in triggers if each.on == on and each.attribute in keys]

    def fire(self, editor: Editor, on: Moment, triple: Numbers) -> None:
        transaction = editor.transaction
        depth = self._depths.get(transaction, 0)
        if depth >= MAX_TRIGGER_DEPTH:
            raise RunError(f"triggers have set one another off {MAX_TRIGGER_DEPTH} deep")
        self._depths[transaction] = depth + 1
        try:
            for trigger in self._attached(editor.draft, on, triple[0]):
                with transaction.exemption(False):
                    self._fire_one(transaction, trigger, triple)
        finally:
            self._depths[transaction] = depth
            if not depth:
                del self._depths[transaction]

    def _fire_one(self, transaction: Transaction, trigger: Trigger, triple: Numbers) -> None:
        name, is_exact = trigger.procedure, trigger.exact_names
        program, signature = self.procedure(transaction.draft, name, is_exact)
        self._invoke(
            signature.name,
            program,
            transaction,
            transaction.draft,
            lambda e: e.run.call(name, list(triple)),
        )
