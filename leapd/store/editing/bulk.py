"""Makes many triples at once, from Python's values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

from leapclient.errors import InvalidValue, NotFound
from leapclient.values import plain_scalar
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor
from leapd.store.model.lazy import Column, np
from leapd.tasks.aside import load_module
from leapd.tasks.freeing import free_if_large

_FEW_CELLS = 600
_CELLS_IN_STEP = 30_000


Place = Callable[[int], str]


def make_cells(editor: Editor, cells: Sequence[Any], place: Place = "triple {}".format) -> int:
    """The cells are attribute, object, value, attribute and so on. Tells how many were new.

    `place` describes the triple of that index, for an error.
    """
    if len(cells) <= _FEW_CELLS:
        return _make_each(editor, cells, place)
    load_module("numpy", editor.check)
    items = _intern_cells(editor, cells, place)
    return editor.make_columns(items[0::3], items[1::3], items[2::3])


def _make_each(editor: Editor, cells: Sequence[Any], place: Place) -> int:
    new, intern = 0, naming.intern
    for n in range(0, len(cells), 3):
        editor.check()
        attribute, object_, value = cells[n : n + 3]
        try:
            triple = intern(editor, attribute), intern(editor, object_), intern(editor, value)
        except (InvalidValue, NotFound) as error:
            raise type(error)(f"{place(n // 3)}: {error.message}") from None
        new += editor.make(*triple)
    return new


def _intern_cells(editor: Editor, cells: Sequence[Any], place: Place) -> Column:
    """The item of each cell, created if need be."""
    items = np.empty(len(cells), np.uint32)
    known: dict[Any, int] = {}
    for start in range(0, len(cells), _CELLS_IN_STEP):
        editor.check()
        some = cells[start : start + _CELLS_IN_STEP]
        # As dict keys, 1, 1.0 and True would be one.
        if {str, int}.issuperset(map(type, some)):
            new = [cell for cell in dict.fromkeys(some) if cell not in known]
            try:
                checked = [c if type(c) is str and c.isascii() else plain_scalar(c) for c in new]
            except InvalidValue:
                _intern_each(editor, some, start, place)
                raise
            free_if_large(known)
            known.update(zip(new, editor.intern_many(checked), strict=True))
            items[start : start + len(some)] = np.fromiter(map(known.get, some), np.uint32)
        else:
            items[start : start + len(some)] = _intern_each(editor, some, start, place)
    return items


def _intern_each(editor: Editor, cells: Sequence[Any], first: int, place: Place) -> list[int]:
    items = []
    for index, cell in zip(count(first), cells):
        editor.check()
        try:
            items.append(naming.intern(editor, cell))
        except (InvalidValue, NotFound) as error:
            raise type(error)(f"{place(index // 3)}: {error.message}") from None
    return items
