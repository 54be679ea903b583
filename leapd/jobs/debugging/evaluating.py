"""Runs what the user types in a frame of the stopped program: SAIL, and queries."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from leapclient.errors import Cancelled, InvalidValue, LeapError, NotFound, TransactionError
from leapclient.values import ANY, Item
from leapd.host.sources import as_compile_error, describe_warning
from leapd.jobs.debugging.execution import ObservedExecution
from leapd.jobs.debugging.terminals import DebuggingTerminal
from leapd.jobs.spellings import spelling_of
from leapd.query.answer import Answer
from leapd.query.planning.binding import Compiled, compile_text
from leapd.query.planning.scope import Scope
from leapd.query.running.weights import PART_BYTES, weight_of
from leaplang import Program, errors, host, symbols
from leaplang.debugging.evaluation import compile_input
from leaplang.debugging.run import Frame, Value
from leaplang.runtime.probes import Activation
from leaplang.syntax.tokens import Token

_INPUTS_KEPT = 1000
_MOST_ROWS = 200
_TRIGGER_FAILED = (
    "A trigger failed, so the transaction has been rolled back, and the program cannot go on."
)


class Evaluator:
    def __init__(self, execution: ObservedExecution, terminal: DebuggingTerminal) -> None:
        self.is_busy = False
        """While it is, the program's procedures run without stopping."""
        self._execution, self._terminal = execution, terminal
        self._run, self._access = execution.run, execution.items.access
        self._compiled = functools.lru_cache(_INPUTS_KEPT)(self.compile)

    def check_interrupt(self) -> None:
        if self.is_busy and self._terminal.is_interrupted:
            raise errors.Fault("interrupted")

    def _pause(self) -> None:
        self._access.store.tasks.check()
        self.check_interrupt()

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Raises only LeapErrors, unless the program has ended itself."""
        self.is_busy = True
        try:
            yield
        except (Cancelled, TransactionError, host.Halted):
            raise
        except Exception as error:
            raise self._execution.located(error) from None
        finally:
            self.is_busy = False

    # SAIL

    def compile(self, text: str, scope: symbols.Scope) -> Program:
        try:
            return compile_input(text, self._run.chart, scope, self._spelling_of, self._pause)
        except errors.CompileError as error:
            raise as_compile_error(error) from None

    def _spelling_of(self, at: Token, name: str, is_exact: bool) -> str | None:
        return spelling_of(self._access.peek(), at, name, is_exact)

    def _evaluate(self, compiled: Program, activation: Activation) -> list[Value]:
        with self._working():
            try:
                return self._run.evaluate(compiled, activation)
            except LeapError as error:
                # The change that a trigger refuses has been made by then, and must not last.
                if error.line is not None and self._execution.failure is None:
                    self._execution.undo(error)
                    error.notes += (_TRIGGER_FAILED,)
                raise

    def texts(self, text: str, frame: Frame) -> list[str]:
        """Runs statements and expressions, and gives the values of the expressions."""
        compiled = self.compile(text, frame.site.scope)
        for warning in compiled.warnings:
            self._terminal.complain(describe_warning(warning))
        return [self.text_of(each) for each in self._evaluate(compiled, frame.activation)]

    def text_of(self, value: Value) -> str:
        return self._run.describe.value(*value)

    def value(self, text: str, scope: symbols.Scope, activation: Activation) -> Value:
        """For an expression that is evaluated again and again."""
        values = self._evaluate(self._compiled(text, scope), activation)
        if len(values) != 1:
            raise InvalidValue(f"{text} is not one expression with a value")
        return values[0]

    def holds(self, condition: str, activation: Activation) -> bool:
        scope = self._run.chart.sites[activation.site].scope
        type_, value = self.value(condition, scope, activation)
        if not type_.is_algebraic:
            raise InvalidValue(f"{condition} is {type_.described}, and not a condition")
        return bool(value[:1].strip("\0") if isinstance(value, str) else value)

    # Queries

    def query(self, text: str, frame: Frame) -> None:
        execution, access = self._execution, self._access
        if access.transaction is not None:
            with self._working():
                execution.items.write_back()
                execution.items.refresh_arrays()
        self.is_busy = True
        try:
            with access.store.pins.pin(access.peek()) as view:
                held_rows, is_exact = execution.limits.held_rows, self._run.chart.exact_names
                scope = Scope(view, self._pause, held_rows, execution.library, is_exact)
                bound = self._bound(compile_text(text, scope), frame, scope)
                self._show(Answer(execution.around.searches, scope, *bound))
        finally:
            self.is_busy = False

    def _bound(
        self, compiled: Compiled, frame: Frame, scope: Scope
    ) -> tuple[Compiled, dict[str, Any]]:
        """Makes parameters of the names that are the frame's variables, and gives them all values.

        In a triple only an itemvar hides the item of its name, since no other could stand there.
        """
        slots, names = list(compiled.query.slots), set(compiled.parameters)
        for index, slot in enumerate(slots):
            is_typed_name = slot.kind == "name" and not slot.is_stored
            found = self.variable(str(slot.value), frame) if is_typed_name else None
            if found and (found[0].kind == "item" or index not in compiled.item_slots):
                slots[index] = replace(slot, kind="parameter")
                names.add(str(slot.value))
        query = replace(compiled.query, slots=tuple(slots))
        parameters = {name: self._parameter(name, frame, scope) for name in names}
        bare = {s: part for s, part in compiled.names_in_triples.items() if slots[s].kind == "name"}
        compiled = compiled._replace(
            query=query, parameters=frozenset(names), names_in_triples=bare
        )
        return compiled, parameters

    def variable(self, name: str, frame: Frame) -> Value | None:
        symbol = frame.site.scope.find(name.upper())
        return None if symbol is None else frame.value_of(symbol)

    def _parameter(self, name: str, frame: Frame, scope: Scope) -> object:
        def value_of(item: int) -> object:
            if item == host.ANY:
                return ANY
            known = self._execution.items.value(item)
            if known is None:
                return Item(item)
            return known if scope.view.identity(item) is None else scope.value(item)

        found = self.variable(name, frame)
        if found is None:
            raise NotFound(f"${name} needs a variable of that name, and this call has none")
        type_, value = found
        if type_.kind == "item":
            return value_of(value)
        if type_.is_collection:
            return list(map(value_of, value))
        if not type_.is_algebraic:
            raise InvalidValue(f"{name} is {type_.described}, which a query cannot use")
        return bool(value) if type_.is_boolean else value

    def _show(self, answer: Answer) -> None:
        for warning in answer.warnings():
            self._terminal.complain(warning)
        rows: list[list[Any]] = []
        weight, has_more = 0, False
        for row in answer.rows():
            weight += weight_of(row)
            if has_more := len(rows) == _MOST_ROWS or weight > PART_BYTES:
                break
            rows.append(list(row))
        if rows:
            self._terminal.show_table(answer.columns, rows)
        count = f"{len(rows)} row{'s' * (len(rows) != 1)}"
        self._terminal.say(f"the first {count}; OFFSET gives later ones" if has_more else count)
