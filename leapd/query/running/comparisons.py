"""Tests that only compare and add, which are quick enough to run for a page without a pause."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from leapclient.values import plain_scalar
from leapd.query.planning.scope import Scope
from leaplang.pattern import Slot, Term, TestElement

_QUICK = frozenset(
    ["argument", "constant", "truth", "AND", "OR", "NOT", "STARTS_WITH", *"=≠<≤>≥+-*/"]
)


def is_comparison(test: TestElement, slots: Sequence[Slot]) -> bool:
    sources = [slots[slot] for slot in test.slots]
    if any(each.kind not in ("free", "parameter") or each.complaint for each in sources):
        return False
    return test.term is not None and not test.reads_store and _is_quick(test.term)


def _is_quick(term: Term) -> bool:
    return term.name in _QUICK and all(map(_is_quick, term.operands))


def argument_of(scope: Scope, source: Slot, parameters: Mapping[str, Any]) -> Any:
    """A parameter, as a test sees it. Raises InvalidValue unless it is a plain value."""
    value = plain_scalar(parameters[str(source.value)])
    # It may be the name of a bracketed triple.
    item = scope.view.find(value) if type(value) is str else 0
    return scope.value(item) if item else value
