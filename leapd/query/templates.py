"""Lets texts that differ only in their constants share a compiled query, plans and a shortcut.

A text is asked as its template only where that gives the same rows. Warnings and errors quote the
text, so whoever meets one asks again with the text itself.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from leapd.query.planning.names import is_in_triple, spelled_out
from leapd.store.views.view import View
from leaplang.pattern import Query

if TYPE_CHECKING:
    from leaplang.query.templates import Template

FEW_TEXTS = 8
"""A program with no more texts than this has nothing to gain."""
_KEPT = 1024
_MOST_PARAMETERS = 64


class Asking(NamedTuple):
    text: str
    parameters: dict[str, Any]
    has_constant_values: bool
    """Whether a triple's value was a constant, which may deserve a warning if nothing matches."""


class Templates:
    def __init__(self) -> None:
        self._by_text: dict[str, Template | None] = {}
        """None for a text that is asked as it is, such as the first of its template."""
        self._proven: set[str] = set()
        """The templates of texts that have been answered without an error."""

    def asking(self, view: View, text: str, parameters: dict[str, Any]) -> Asking | None:
        """What may be asked in place of the text, if anything."""
        if not self._proven or len(parameters) > _MOST_PARAMETERS:
            return None
        if text not in self._by_text:
            template = self._template_of(text)
            if template is None or template.text not in self._proven:
                return None
            self._keep(text, template)
        elif (template := self._by_text[text]) is None:
            return None
        filled: dict[str, Any] = template.values | parameters
        if len(filled) < len(template.values) + len(parameters):
            return None
        # One that is not stored gets a warning, and a name that is out of use may mean another.
        for parameter in template.strings:
            if not view.find(filled[parameter]):
                return None
        for parameter in template.names:
            item = view.find(name := filled[parameter])
            if not item and ":" in name:
                filled[parameter] = spelled_out(view, name)
                item = view.find(filled[parameter])
            if not (item and is_in_triple(view, item, 1)):
                return None
        return Asking(template.text, filled, template.has_constant_values)

    def learn(self, text: str, query: Query) -> None:
        """From a text that was answered as it is."""
        if text in self._by_text:
            return
        self._keep(text, None)
        # The sum of a late group may fail after the first rows have gone.
        may_fail_late = query.shown > 1 and any(
            c.aggregate in ("SUM", "AVG") for c in query.columns
        )
        if len(self._by_text) > FEW_TEXTS and not may_fail_late:
            if len(self._proven) >= _KEPT:
                self._proven.clear()
            if (template := self._template_of(text)) is not None:
                self._proven.add(template.text)

    def _keep(self, text: str, template: Template | None) -> None:
        if len(self._by_text) >= _KEPT:
            self._by_text.clear()
        self._by_text[text] = template

    @cached_property
    def _template_of(self) -> Callable[[str], Template | None]:
        """Imported late, since it brings in the parser."""
        from leaplang.query.templates import template_of

        return template_of
