"""Makes many triples at once, from Python's values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import compress, count
from typing import Any

from leapclient.errors import InvalidValue, NotFound
from leapclient.values import INTEGERS, plain_scalar
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import stable_ranks
from leapd.tasks.aside import load_module

_FEW_CELLS = 600
_ROWS_IN_STEP = 4096
_CELLS_IN_STEP = 3 * _ROWS_IN_STEP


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


def make_fields(
    editor: Editor, keys: list[Any], counts: list[int], attributes: list[Any], values: list[Any]
) -> bool:
    """Each key has so many of the attributes and values. It looks up each key only once.

    False, with no triple made, unless they are many and all are plain constants.
    """
    if 3 * len(values) <= _FEW_CELLS or not {list, type(None)}.isdisjoint(map(type, values)):
        return False
    load_module("numpy", editor.check)
    names = _intern_column(editor, attributes)
    owners = None if names is None else _intern_column(editor, list(compress(keys, counts)))
    if names is None or owners is None:
        return False
    # One attribute's values are mostly of one kind, and such a column is quicker to go through.
    order = stable_ranks(names)
    items = _intern_column(editor, np.fromiter(values, object, len(values))[order].tolist())
    if items is None:
        return False
    in_place = np.empty_like(items)
    in_place[order] = items
    editor.make_columns(names, owners.repeat(list(filter(None, counts))), in_place)
    return True


def _intern_column(editor: Editor, cells: list[Any]) -> Column | None:
    items = np.empty(len(cells), np.uint32)
    for start in range(0, len(cells), _ROWS_IN_STEP):
        editor.check()
        if (plain := plain_column(cells[start : start + _ROWS_IN_STEP])) is None:
            return None
        items[start : start + _ROWS_IN_STEP] = editor.intern_many(plain)
    return items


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
    for start in range(0, len(cells), _CELLS_IN_STEP):
        editor.check()
        some = cells[start : start + _CELLS_IN_STEP]
        into = items[start : start + len(some)]
        columns = [plain_column(some[part::3]) for part in range(3)]
        if None in columns:
            into[:] = _intern_each(editor, some, start, place)
        else:
            for part, column in enumerate(filter(None, columns)):
                into[part::3] = editor.intern_many(column)
    return items


def plain_column(cells: Sequence[Any]) -> list[Any] | None:
    """`plain_scalar` for each. None if one is invalid, a document, or not a constant at all."""
    kinds = set(map(type, cells))
    if any(issubclass(kind, dict) for kind in kinds):
        return None
    if kinds == {str} and all(map(str.isascii, cells)):
        return list(cells)
    if kinds == {int} and min(cells) in INTEGERS and max(cells) in INTEGERS:
        return list(cells)
    try:
        return [
            cell
            if (
                cell.isascii()
                if (kind := type(cell)) is str
                else -(2**63) <= cell < 2**63
                if kind is int
                else cell.tzinfo is None and not cell.fold
                if kind is datetime
                else kind is float and cell == cell
            )
            else plain_scalar(cell)
            for cell in cells
        ]
    except InvalidValue:
        return None


def _intern_each(editor: Editor, cells: Sequence[Any], first: int, place: Place) -> list[int]:
    items = []
    for index, cell in zip(count(first), cells):
        editor.check()
        try:
            items.append(naming.intern(editor, cell))
        except (InvalidValue, NotFound) as error:
            raise type(error)(f"{place(index // 3)}: {error.message}") from None
    return items
