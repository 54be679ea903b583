"""Operations on single triples and items."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, compress
from operator import not_
from typing import Any

from leapclient.errors import InvalidValue, ProtocolError
from leapclient.values import INTEGERS, Item, Triple, plain_scalar
from leapd.engine.replies import in_one_reply
from leapd.engine.session import Session
from leapd.engine.table import Kind, fast_path, operation
from leapd.store.editing import bulk, datums, naming
from leapd.store.editing.datum_values import datum_of, to_stored
from leapd.store.editing.editor import Editor
from leapd.store.views.view import View, any_match
from leapd.tasks.quoting import quoted

_KEYS = (str, int)
_CELLS_IN_LOAD = 3000


@operation(Kind.WRITE)
def make(session: Session, attribute: object, object_: object, value: object) -> bool:
    return session.write(_make, attribute, object_, value)


def _make(editor: Editor, attribute: object, object_: object, value: object) -> bool:
    intern = naming.intern
    return editor.make(intern(editor, attribute), intern(editor, object_), intern(editor, value))


@operation(Kind.WRITE)
def make_many(session: Session, cells: list[Any]) -> int:
    if len(cells) % 3:
        raise ProtocolError("make_many takes three cells for each triple")
    return session.write(bulk.make_cells, cells, is_load=len(cells) >= _CELLS_IN_LOAD)


@operation(Kind.WRITE)
def erase(session: Session, attribute: object, object_: object, value: object) -> int:
    return session.write(_erase, (attribute, object_, value))


def _erase(editor: Editor, pattern: tuple[object, ...]) -> int:
    doomed = editor.matching(naming.searches(editor.draft, pattern, editor.check))
    for triple in doomed:
        editor.check()
        editor.erase(triple)
    return len(doomed)


@operation(Kind.READ)
def has(session: Session, attribute: object, object_: object, value: object) -> bool:
    with session.pin() as view:
        searches = naming.searches(view, (attribute, object_, value), session.engine.tasks.check)
        return any(any_match(view, *search) for search in searches)


@fast_path(has)
def _has_all_three(session: Session, arguments: list[Any]) -> bool | None:
    if len(arguments) != 3:
        return None
    attribute, object_, value = arguments
    if not (type(attribute) is str and type(object_) in _KEYS and type(value) in _KEYS):
        return None
    view = session.view()
    find = view.find
    attribute, object_, value = find(attribute), find(object_), find(value)
    if attribute and object_ and value:
        return view.has(attribute, object_, value)
    # A value that is not stored may be an invalid one, which `has` must report.
    return False if all(map(_is_valid, arguments)) else None


def _is_valid(key: str | int) -> bool:
    return key.isascii() if isinstance(key, str) else key in INTEGERS


def point_tests(session: Session, tests: Sequence[Any]) -> list[bool] | None:
    """The fast path of `has` for the arguments of many calls at once, with less work for each."""
    if set(map(type, tests)) != {list} or set(map(len, tests)) != {3}:
        return None
    cells = list(chain.from_iterable(tests))
    if not set(map(type, cells)).issubset(_KEYS):
        return None
    view = session.view()
    items = view.find_many(cells)
    if all(items):
        return list(map(view.has, items[0::3], items[1::3], items[2::3]))
    if not all(map(_is_valid, compress(cells, map(not_, items)))):
        return None
    return [all(each) and view.has(*each) for each in zip(*[iter(items)] * 3, strict=True)]


@operation(Kind.WRITE)
def new(session: Session, datum: object = None, name: str | None = None) -> Item | str:
    def create(editor: Editor) -> Item | str:
        if name is not None and editor.draft.find(name):
            raise InvalidValue(f"there is an item named {quoted(name, 200)} already")
        item = editor.new() if name is None else editor.intern(name)
        if datum is not None:
            editor.set_datum(item, to_stored(editor, datum))
        return Item(item) if name is None else name

    return session.write(create)


@operation(Kind.READ)
def datum(session: Session, item: object) -> Any:
    with session.pin() as view:
        found = _find(view, item)
        if found == naming.NOTHING and not isinstance(constant := plain_scalar(item), str):
            return constant
        return in_one_reply(session, datum_of(view, found, session.engine.tasks.check))


@operation(Kind.WRITE)
def set_datum(session: Session, item: object, value: object) -> None:
    session.write(lambda e: e.set_datum(_existing_or_new(e, item), to_stored(e, value)))


@operation(Kind.READ)
def props(session: Session, item: object) -> int:
    view = session.view()
    return datums.props_of(view, _find(view, item), session.engine.tasks.check)


@operation(Kind.WRITE)
def set_props(session: Session, item: object, value: int) -> None:
    if not 0 <= value <= datums.MAX_PROPS:
        raise InvalidValue(f"PROPS are from 0 to {datums.MAX_PROPS}, not {value}")
    session.write(lambda editor: editor.set_props(_existing_or_new(editor, item), int(value)))


@operation(Kind.WRITE)
def delete(session: Session, item: object) -> None:
    def remove(editor: Editor) -> None:
        found = _find(editor.draft, item)
        if found != naming.NOTHING:
            editor.delete(found)

    session.write(remove)


def _existing_or_new(editor: Editor, item: object) -> int:
    """A name comes into being by its use. A bracketed triple does so only in a MAKE."""
    if isinstance(item, Triple):
        return naming.require(editor.draft, item)
    return naming.intern(editor, item)


def _find(view: View, item: object) -> int:
    """A name or number that is not stored is no error, since the sweeper drops unused ones."""
    return (naming.require if isinstance(item, Item | Triple) else naming.find)(view, item)
