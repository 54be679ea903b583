"""Between datums as Python's callers see them and as they are stored."""

from itertools import chain, groupby
from typing import Any

from leapclient import piecewise
from leapclient.errors import InvalidValue
from leapclient.values import ANY, Array, Item, Triple, plain_scalar
from leapd.store.editing import datums, naming
from leapd.store.editing.datums import Compound, Stored
from leapd.store.editing.editor import Editor
from leapd.store.model.identity import is_own_datum
from leapd.store.views.view import View
from leapd.tasks.pieces import Pause, paced, pieces, sorted_pieces
from leapd.tasks.quoting import quoted

_SCALARS = {"integer": int, "real": float, "string": str}


def datum_of(view: View, item: int, pause: Pause) -> Any:
    if is_own_datum(view.identity(item)):
        return naming.value_of(view, item)
    stored = datums.read_live(view, item, pause)
    if not isinstance(stored, Compound):
        return stored
    kind, bounds, cells = stored
    if bounds is None:
        return _collection(view, kind, cells, pause)
    if kind == "item":
        cells = _collection(view, "list", cells, pause)
    elif kind not in _SCALARS:
        cells = [_collection(view, kind, cell, pause) for cell in paced(cells, pause)]
    return Array(kind, tuple((low, high) for low, high in bounds), cells)


def _collection(view: View, kind: str, items: list[int], pause: Pause) -> Any:
    members: list[Any] = []
    for piece in pieces(items, pause):
        members += naming.values_of(view, piece, pause)
    return piecewise.set_from(members, pause) if kind == "set" else members


def to_stored(editor: Editor, datum: Any) -> Stored:
    """Creates the items that the datum holds."""
    if isinstance(datum, Array):
        return _stored_array(editor, datum)
    if isinstance(datum, Item | Triple):
        raise InvalidValue(
            f"a value of type {type(datum).__name__} cannot be a datum; "
            "use a number, a str or another such value, an Array, or a set or list of items"
        )
    if isinstance(datum, set | frozenset | list | tuple):
        kind = "list" if isinstance(datum, list | tuple) else "set"
        return Compound(kind, None, _members(editor, kind, datum))
    return None if datum is None else naming.plain(datum, editor.check)


def _members(editor: Editor, kind: str, members: Any) -> list[int]:
    if isinstance(members, Triple) or not isinstance(members, set | frozenset | list | tuple):
        raise InvalidValue(f"expected a {kind} of items, not {quoted(members)}")
    editor.check()
    items = []
    for member in members:
        editor.check()
        # ANY is what a program's itemvars hold at first, so its lists and arrays may have it.
        items.append(0 if member is ANY else naming.intern(editor, member))
    if kind != "set":
        return items
    in_order = chain.from_iterable(sorted_pieces(items, editor.check))
    return [item for item, _ in groupby(in_order)]


def _stored_array(editor: Editor, array: Array) -> Compound:
    kind, cells = array.kind, array.cells
    try:
        bounds = [
            [_scalar("integer", low), _scalar("integer", high)]
            for low, high in paced(array.bounds, editor.check)
        ]
    except (TypeError, ValueError):
        bounds = []
    if not bounds or any(low > high for low, high in bounds):
        raise InvalidValue("an array needs a (lower, upper) pair of bounds for each dimension")
    size = 1
    for low, high in paced(bounds, editor.check):
        # Without a ceiling, the product of very many bounds would take very long.
        size = min(size * (high - low + 1), 2**128)
    if not isinstance(cells, list | tuple) or len(cells) != size:
        raise InvalidValue(f"an array with those bounds needs a list of {size} cells")
    if kind in ("integer", "real", "string"):
        return Compound(kind, bounds, [_scalar(kind, cell) for cell in paced(cells, editor.check)])
    if kind == "item":
        return Compound(kind, bounds, _members(editor, "list", cells))
    if kind in ("set", "list"):
        return Compound(kind, bounds, [_members(editor, kind, cell) for cell in cells])
    raise InvalidValue(f"an array's kind is integer, real, string, item, set or list, not {kind!r}")


def _scalar(kind: str, cell: object) -> Any:
    value = plain_scalar(cell)
    if kind == "real" and type(value) is int:
        return float(value)
    if type(value) is not _SCALARS[kind]:
        raise InvalidValue(f"expected a value of kind {kind} in an array, not {quoted(cell)}")
    return value
