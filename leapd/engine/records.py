"""Operations that write records, which are the triples of one object, and declarations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from decimal import MAX_PREC, Context, Decimal
from itertools import accumulate, chain, compress, pairwise, repeat
from operator import not_
from typing import Any, NamedTuple, TypeVar

from leapclient.errors import InvalidValue, NotFound, ProtocolError
from leapclient.values import Item, Triple, plain_scalar
from leapd.engine.getting import values_of
from leapd.engine.session import Session
from leapd.engine.table import Kind, operation
from leapd.query.planning.scope import typed
from leapd.store.editing import bulk, datums, naming
from leapd.store.editing import declarations as stored_declarations
from leapd.store.editing.declarations import Declared
from leapd.store.editing.editor import Editor
from leapd.store.model.identity import Key, is_own_datum, key_of
from leapd.store.model.many import keys_of
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import Pause, paced, pieces
from leapd.tasks.quoting import quoted

T = TypeVar("T")

_RECORDS_IN_LOAD = 1000
_FEW_VALUES = 1000
_MOST_IN_COLUMNS = 2**18
_EXACT = Context(prec=MAX_PREC, traps=[])


@operation(Kind.WRITE)
def declare(
    session: Session, attribute: str, one: bool, unique: bool, many: bool, type_: str | None
) -> None:
    declared = Declared(one, unique, many, type_).checked()
    session.write(lambda editor: editor.declare(attribute, declared), is_load=True)


@operation(Kind.WRITE)
def undeclare(session: Session, attribute: str) -> None:
    def remove(editor: Editor) -> None:
        if attribute not in editor.declared:
            raise NotFound(f"nothing is declared of the attribute {quoted(attribute, 200)}")
        editor.declare(attribute, None)

    session.write(remove)


@operation(Kind.READ)
def declarations(session: Session) -> list[list[Any]]:
    return [
        [name, *declared] for name, declared in stored_declarations.read(session.view()).items()
    ]


@operation(Kind.WRITE)
def put(session: Session, records: list[Any]) -> None:
    """A record is [key, fields], and a field is [attribute, values]."""
    session.write(_put, records, is_load=len(records) >= _RECORDS_IN_LOAD)


def _paced(elements: list[T], pause: Pause) -> Iterable[T]:
    return elements if len(elements) <= _FEW_VALUES else paced(elements, pause)


def _put(editor: Editor, records: Iterable[Any]) -> None:
    # Every erasure comes before any MAKE, so that records can exchange unique values.
    _make(editor, _cleared(editor, records))


def _make(editor: Editor, cells: list[Any]) -> None:
    free_if_large(cells)
    bulk.make_cells(editor, cells, lambda n: _place(cells[3 * n + 1], cells[3 * n]))


def _cleared(editor: Editor, records: Iterable[Any]) -> list[Any]:
    """Erases the values that the records replace, and gives the cells of those to make."""
    cells: list[Any] = []
    absent = None
    for key, attribute, values in _latest_fields(editor, records):
        editor.check()
        for value in _paced(values, editor.check):
            cells += attribute, key, value
        if key is absent:
            continue
        item = naming.find(editor.draft, key)
        absent = key if item == naming.NOTHING else None
        if absent is None:
            _erase_others(editor, naming.find(editor.draft, attribute), item, values)
    return cells


@operation(Kind.WRITE)
def put_many(
    session: Session, keys: list[Any], counts: list[Any], attributes: list[Any], values: list[Any]
) -> None:
    """`put`, by column. Each key has so many fields. A value may be a list of several, or nil."""
    check = session.engine.tasks.check
    if not (
        all({int}.issuperset(map(type, some)) and min(some) >= 0 for some in pieces(counts, check))
        and len(keys) == len(counts)
        and len(attributes) == len(values) == sum(paced(counts, check))
    ):
        raise ProtocolError(
            "put_many takes a count for each key, and so many attributes and values"
        )
    columns = _Columns(keys, counts, attributes, values)
    session.write(_put_columns, columns, is_load=len(keys) >= _RECORDS_IN_LOAD)


class _Columns(NamedTuple):
    keys: list[Any]
    counts: list[int]
    attributes: list[Any]
    values: list[Any]

    def records(self, wanted: Iterable[object], pause: Pause) -> Iterator[list[Any]]:
        """As `put` takes them, for the keys that are marked in `wanted`."""
        spans = pairwise(accumulate(self.counts, initial=0))
        for key, (start, end) in compress(zip(self.keys, spans, strict=True), wanted):
            places = paced(range(start, end), pause)
            yield [key, [[self.attributes[n], _several(self.values[n])] for n in places]]

    def cells(self, pause: Pause) -> list[Any]:
        owners = chain.from_iterable(map(repeat, self.keys, self.counts))
        cells: list[Any] = []
        if {list, type(None)}.isdisjoint(map(type, self.values)):
            cells = [None] * (3 * len(self.values))
            cells[0::3], cells[1::3], cells[2::3] = self.attributes, owners, self.values
            return cells
        fields = zip(self.attributes, owners, self.values, strict=True)
        for attribute, key, value in paced(fields, pause):
            if not (several := _several(value)):
                _check_attribute(key, attribute, pause)
            for each in _paced(several, pause):
                cells += attribute, key, each
        return cells


def _check_attribute(key: Any, attribute: Any, pause: Pause) -> None:
    """One that has no value is in no cell, so nothing else looks at it."""
    try:
        _plain(attribute, pause)
    except InvalidValue as error:
        raise InvalidValue(f"{_place(key, attribute)}: {error.message}") from None


def _several(value: Any) -> list[Any]:
    return value if type(value) is list else [] if value is None else [value]


def _put_columns(editor: Editor, columns: _Columns) -> None:
    """Only the records of keys that are stored already need a look at each field."""
    items = _items_of_distinct_keys(editor, columns)
    if items is None:
        _put(editor, columns.records(repeat(True), editor.check))
    else:
        _cleared(editor, columns.records(items, editor.check))
        if editor.has_fired:
            # A trigger may have given values to a key that was not stored.
            _cleared(editor, columns.records(map(not_, items), editor.check))
        if not bulk.make_fields(editor, *columns):
            _make(editor, columns.cells(editor.check))


def _items_of_distinct_keys(editor: Editor, columns: _Columns) -> list[int] | None:
    """0 for one that is not stored. None if the keys repeat, or are out of the ordinary."""
    if len(columns.keys) + len(columns.values) > _MOST_IN_COLUMNS:
        return None
    items: list[int] = []
    seen: set[Key] = set()
    for some in pieces(columns.keys, editor.check):
        if (plain := bulk.plain_column(some)) is None:
            return None
        seen.update(keys := keys_of(plain))
        items += editor.draft.find_many(keys)
    return items if len(seen) == len(items) else None


def _erase_others(editor: Editor, attribute: int, item: int, values: list[Any]) -> None:
    if old := values_of(editor.draft, attribute, item, editor.check):
        kept = {_found(editor, each) for each in values}
        for value in old:
            editor.check()
            if value not in kept:
                editor.erase((attribute, item, value))


def _found(editor: Editor, plain: Any) -> int:
    editor.check()
    # `naming.find` would check a document once more, which is most of the work.
    draft = editor.draft
    return draft.find(key_of(plain)) if type(plain) is dict else naming.find(draft, plain)


def _latest_fields(editor: Editor, records: Iterable[Any]) -> list[tuple[Any, Any, list[Any]]]:
    """If a key comes twice, the later record's attributes count, as if each were put in turn."""
    fields: dict[object, tuple[Any, Any, list[Any]]] = {}
    check = editor.check
    for record in records:
        check()
        key, its_fields = _pair(record)
        for attribute, values in map(_pair, its_fields):
            check()
            try:
                field: object = key, attribute
                if type(key) is not str or type(attribute) is not str:
                    key, attribute = _plain(key, check), _plain(attribute, check)
                    field = typed(key), typed(attribute)
                plain = list(map(_plain, _paced(values, check), repeat(check)))
                fields[field] = key, attribute, plain
            except InvalidValue as error:
                raise InvalidValue(f"{_place(key, attribute)}: {error.message}") from None
    return list(fields.values())


def _pair(pair: Any) -> tuple[Any, list[Any]]:
    if type(pair) is not list or len(pair) != 2 or type(pair[1]) is not list:
        raise ProtocolError("put takes records of [key, fields], each field [attribute, values]")
    return pair[0], pair[1]


def _plain(value: Any, pause: Pause) -> Any:
    if (type(value) is str and value.isascii()) or isinstance(value, Item):
        return value
    if isinstance(value, Triple):
        return Triple(*map(_plain, value, repeat(pause)))
    return naming.plain(value, pause)


def _place(key: object, attribute: object) -> str:
    return f"{quoted(attribute)} of {quoted(key)}"


@operation(Kind.WRITE)
def increment(session: Session, item: object, by: object = 1) -> Any:
    amount: Any = plain_scalar(by)
    if type(amount) not in (int, float, Decimal):
        raise InvalidValue(f"increment: by must be a number, not {quoted(by)}")

    def add(editor: Editor) -> Any:
        draft = editor.draft
        found = (
            naming.require(draft, item) if isinstance(item, Triple) else naming.intern(editor, item)
        )
        old: Any = None if is_own_datum(draft.identity(found)) else datums.read(draft, found)[0]
        new = plain_scalar(_sum(item, 0 if old is None else old, amount))
        editor.set_datum(found, new)
        return new

    return session.write(add)


def _sum(item: object, old: Any, amount: Any) -> Any:
    kinds = {type(old), type(amount)}
    if kinds <= {int, float}:
        return old + amount
    if kinds <= {int, Decimal}:
        return _EXACT.add(old, amount)
    shown = f"a {old.kind}" if isinstance(old, datums.Compound) else f"{old!r:.80}"
    raise InvalidValue(f"cannot add {amount!r} to the datum of {quoted(item)}, which is {shown}")
