"""What files hold, kept apart from the store until all of them have been read without fault.

Parsing therefore keeps no writer waiting. Items go by their codes: their places in `terms`.
"""

from __future__ import annotations

from array import array
from typing import NamedTuple

from leapd.store import datums
from leapd.store.editor import Constant, Editor
from leapd.store.identity import key_of
from leapd.store.lazy import Column, np

_TERMS_IN_STEP = 1024
_PLAIN = frozenset((str, int))


class Bracketed(NamedTuple):
    parts: tuple[int, int, int]
    """Codes that are lower than its own."""
    name: str | None = None


Term = Constant | Bracketed | None
"""None is a nameless item. Any other term may be there more than once."""


class Graph:
    def __init__(self) -> None:
        self.terms: list[Term] = []
        self.cells = array("I")
        """The codes of each triple's attribute, object and value."""
        self.datums: dict[int, datums.Stored] = {}
        self.props: dict[int, int] = {}
        self.prefixes: dict[str, str] = {}
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self.cells) // 3

    def code(self, term: Term) -> int:
        self.terms.append(term)
        return len(self.terms) - 1

    def store(self, editor: Editor) -> int:
        """Tells how many triples were new. The graph is then spent."""
        items = np.zeros(len(self.terms), np.uint32)
        for start in range(0, len(items), _TERMS_IN_STEP):
            editor.check()
            some = self.terms[start : start + _TERMS_IN_STEP]
            items[start : start + len(some)] = _items_of(editor, some)
        cells = np.frombuffer(self.cells, np.uint32)
        columns: list[Column] = [items[cells[part::3]] for part in range(3)]
        self.terms, self.cells = [], array("I")
        del cells
        return editor.make_columns(*columns)


def _items_of(editor: Editor, terms: list[Term]) -> list[int]:
    keys = terms if _PLAIN.issuperset(map(type, terms)) else list(map(key_of, terms))
    distinct = dict(zip(keys, terms, strict=True))
    items = editor.intern_many(list(distinct.values()))
    if len(distinct) == len(terms):
        return items
    return list(map(dict(zip(distinct, items, strict=True)).__getitem__, keys))
