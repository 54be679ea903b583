"""Turns rules into the relations of a query, as its elements come to call them.

The rules of one name are a union. Those with aggregates give their bindings to a hidden relation,
of which the named one is a summary.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, cast

from leaplang.pattern import (
    AssignElement,
    CallElement,
    Column,
    Definition,
    Facts,
    Formula,
    Rule,
    RuleElement,
    Slot,
    Summary,
)
from leaplang.pausing import pause
from leaplang.query.heads import is_extreme
from leaplang.query.parser import MOST_RULES, ParsedRule
from leaplang.query.strata import Use, calls_in, check_strata
from leaplang.syntax.tokens import Token, suggestion


class StoredRules(Protocol):
    def rules(self, word: str) -> Sequence[ParsedRule]:
        """Those of the name, which is in upper case. There may be none."""

    def names(self) -> Iterable[str]:
        """Those of all rules and matching procedures, to suggest one."""


class Slots:
    """The one list of slots that a query and its rules share."""

    def __init__(self) -> None:
        self.slots: list[Slot] = []
        self.labels: list[str] = []
        self.rule: ParsedRule | None = None
        """The one that is being compiled."""

    def new(self, slot: Slot, label: str) -> int:
        pause()
        if self.rule and self.rule.is_stored:
            slot = replace(slot, is_stored=True, exact_names=self.rule.exact_names)
        self.slots.append(slot)
        self.labels.append(label)
        return len(self.slots) - 1

    def hidden(self, at: Token) -> int:
        return self.new(Slot("free", None, at.place), f"_{len(self.slots)}")


class _Aggregate(NamedTuple):
    word: str
    distinct: bool
    has_value: bool


_Shape = tuple[_Aggregate, ...]


def _shape(rule: ParsedRule) -> _Shape:
    return tuple(_Aggregate(a.aggregate, a.distinct, a.value is not None) for a in rule.head)


def counting_aggregate(rule: ParsedRule) -> str:
    """The first in its head to which every binding matters, if there is one."""
    words = (argument.aggregate for argument in rule.head)
    return next((word for word in words if word and not is_extreme(word)), "")


def by_name(rules: Iterable[ParsedRule]) -> dict[str, list[ParsedRule]]:
    named: dict[str, list[ParsedRule]] = {}
    for rule in rules:
        pause()
        alike = named.setdefault(rule.name.value, [])
        alike.append(rule)
        if len(rule.head) != len(alike[0].head):
            raise rule.name.error(
                f"{rule.name.text} has {_arguments(len(alike[0].head))} in line "
                f"{alike[0].name.place.line}, and {len(rule.head)} here"
            )
    return named


def _arguments(count: int) -> str:
    return f"{count} argument{'s' * (count != 1)}"


class Relations:
    def __init__(
        self,
        written: Sequence[ParsedRule],
        stored: StoredRules | None,
        is_procedure: Callable[[str], bool],
        compile_rule: Callable[[ParsedRule, Relations], Rule],
    ) -> None:
        self.slots = Slots()
        self._is_procedure = is_procedure
        self.definitions: dict[str, Definition] = {}
        self.procedure_calls: deque[CallElement] = deque()
        self.words_in: dict[str, dict[str, bool]] = {}
        """By the name of a rule: each word that it calls as an element, and if it is a relation."""
        self._written = by_name(written)
        self._stored = stored
        self._compile_rule = compile_rule
        self._waiting: deque[tuple[str, Sequence[ParsedRule]]] = deque()
        self._uses: dict[str, list[Use]] = {}
        self._calls: dict[RuleElement, Token] = {}
        self._count = 0

    # For the elements that are being compiled

    def is_relation(self, word: str) -> bool:
        """Whether an element that calls the word is no test. Every rule hides a function."""
        from leaplang.query.functions import FUNCTIONS, YIELDING

        found = word not in FUNCTIONS or bool(self._rules(word))
        found = found or (word in YIELDING and self._is_procedure(word))
        if self.slots.rule:
            self.words_in.setdefault(self.slots.rule.name.value, {})[word] = found
        return found

    def _is_written(self, word: str) -> bool:
        """Whether a rule before the query has that name. Stored rules do not see those."""
        return word in self._written and not (self.slots.rule and self.slots.rule.is_stored)

    def _rules(self, word: str) -> Sequence[ParsedRule]:
        if self._is_written(word):
            return self._written[word]
        return self._stored.rules(word) if self._stored else ()

    def call(self, name: Token, arguments: tuple[int, ...]) -> RuleElement | CallElement:
        rules = self._rules(name.value)
        if not rules:
            if (self._written or self.slots.rule) and not self._is_procedure(name.value):
                raise name.error(self._unknown(name))
            self.procedure_calls.append(CallElement(name.text, arguments, name.place))
            return self.procedure_calls[-1]
        if len(arguments) != len(rules[0].head):
            wanted = _arguments(len(rules[0].head))
            raise name.error(f"{rules[0].name.text} takes {wanted}, not {len(arguments)}")
        element = RuleElement(self.require(rules), arguments)
        self._calls[element] = name
        return element

    def _unknown(self, name: Token) -> str:
        known = [
            each[0].name.text for word, each in self._written.items() if self._is_written(word)
        ]
        advice = suggestion(name.text, [*known, *(self._stored.names() if self._stored else ())])
        return f"there is no rule or matching procedure {name.text}{advice}"

    # Compiling the rules

    def require(self, rules: Sequence[ParsedRule]) -> str:
        """Has `finish` compile the rules of one name, and gives their key."""
        name = rules[0].name
        is_hidden = rules[0].is_stored and name.value in self._written
        key = f"{name.text} (stored)" if is_hidden else name.text
        if key not in self._uses:
            self._uses[key] = []
            self._waiting.append((key, rules))
            self._count += len(rules)
            if self._count > MOST_RULES:
                raise name.error(f"at most {MOST_RULES:,} rules can be used together")
        return key

    def finish(self) -> None:
        """Compiles the rules that have been called, and those that they call."""
        while self._waiting:
            self._define(*self._waiting.popleft())

    def check_all(self) -> None:
        """Raises for a mistake in any rule, called or not."""
        for rules in self._written.values():
            self.require(rules)
        self.finish()
        check_strata(self._uses)

    def _define(self, key: str, rules: Sequence[ParsedRule]) -> None:
        plain: list[Rule] = []
        summed: dict[_Shape, tuple[ParsedRule, list[Rule]]] = {}
        for rule in rules:
            has_aggregate = any(argument.aggregate for argument in rule.head)
            alike = summed.setdefault(_shape(rule), (rule, []))[1] if has_aggregate else plain
            alike.append(self._compiled(key, rule))
        if len(summed) == 1:
            [(first, alike)] = summed.values()
            if not (plain and counting_aggregate(first)):
                self._summarise(key, f"{key} (bindings)", first, [*plain, *alike])
                return
        for number, (first, alike) in enumerate(summed.values(), 1):
            part = f"{key} (summary {number})"
            self._summarise(part, f"{key} (bindings {number})", first, alike)
            head = tuple(self.slots.hidden(first.name) for _ in first.head)
            plain.append(Rule(head, (RuleElement(part, head),)))
        self.definitions[key] = tuple(plain)

    def _compiled(self, key: str, rule: ParsedRule) -> Rule:
        self.slots.rule = rule
        compiled = self._compile_rule(rule, self)
        self.slots.rule = None
        for call, through in calls_in(compiled.elements, counting_aggregate(rule)):
            self._uses[key].append(Use(call.relation, self._calls[call], through))
        return compiled

    def _summarise(self, key: str, source: str, first: ParsedRule, rules: list[Rule]) -> None:
        width = max(1, *(len(rule.head) for rule in rules))
        self.definitions[source] = tuple(self._padded(rule, width, first.name) for rule in rules)
        columns, outputs = [], iter(range(width))
        for number, (value, aggregate, distinct) in enumerate(first.head, 1):
            output, at = (next(outputs), value.at) if value else (None, first.name)
            name = f"column_{number}"
            columns.append(Column(name, output, cast(Any, aggregate), distinct, at.place))
        self.definitions[key] = Summary(source, tuple(columns))

    def _padded(self, rule: Rule, width: int, at: Token) -> Rule:
        if len(rule.head) == width:
            return rule
        slot = self.slots.hidden(at)
        nothing = AssignElement(slot, Formula(_no_value, (), "no value", False))
        return Rule(rule.head + (slot,) * (width - len(rule.head)), (*rule.elements, nothing))


def _no_value(facts: Facts) -> None:
    return None
