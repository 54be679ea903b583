"""The operation `get`, which reads the triples of an object, and follows links."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain
from typing import Any

from leapclient.errors import LimitExceeded, ProtocolError
from leapd.engine.replies import in_one_reply, is_small
from leapd.engine.session import Session
from leapd.engine.table import Kind, fast_path, operation
from leapd.query.planning.scope import Scope
from leapd.query.running.ordering import in_order, total_key
from leapd.store.editing import declarations as stored_declarations
from leapd.store.editing import naming
from leapd.store.editing.declarations import Declared
from leapd.store.views.view import View, matches
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import Pause, paced

MAX_LINK_DEPTH = 32
_FEW_VALUES = 1000
_SMALL_RECORD = 100


def values_of(view: View, attribute: int, item: int, pause: Pause) -> list[int]:
    if len(found := view.values(attribute, item, _FEW_VALUES)) <= _FEW_VALUES:
        return list(found)
    return [value for some in matches(view, attribute, item, 0, pause) for _, _, value in some]


@operation(Kind.READ)
def get(session: Session, keys: list[Any], wanted: list[Any] | None = None) -> list[Any]:
    """Gives a record for each key: a list of [attribute, whether a list, whether links, values].

    Each of `wanted` is [attribute], or for a link [attribute, what is wanted of its values].
    """
    _check_wanted(wanted, 1, session.engine.tasks.check)
    with session.pin() as view:
        reader = _Reader(session.engine.scope_on(view), stored_declarations.read(view))
        records = [reader.record(naming.find(view, key), wanted) for key in keys]
    return in_one_reply(session, records)


@fast_path(get)
def _small_record(session: Session, arguments: list[Any]) -> list[Any] | None:
    """One record of few triples, whose attributes are plain names. It follows no links."""
    keys, wanted = arguments if len(arguments) == 2 else (None, None)
    if type(keys) is not list or len(keys) != 1 or type(keys[0]) not in (str, int):
        return None
    view = session.view()
    # A key that is not stored may be an invalid one, which `get` must report.
    if not (item := view.find(keys[0])):
        return None
    found = view.search(0, item, 0, _SMALL_RECORD)
    if len(found) > _SMALL_RECORD or session.engine.limits.held_rows < 2 * _SMALL_RECORD:
        return None
    try:
        cells = naming.values_at_once(view, list(chain.from_iterable(found)))
    except naming.MustPause:
        return None
    names = cells[::3]
    # An RDF literal, which starts with a quote, has another place in the order.
    if set(map(type, names)) != {str} or min(names) < "#" or not is_small(session, cells):
        return None
    declared = stored_declarations.read(view)
    is_flat = len(set(names)) == len(names)
    if is_flat and declared:
        is_flat = not any(declared[name].many for name in declared.keys() & names)
    if is_flat and wanted is None:
        pairs = sorted(zip(names, cells[2::3], strict=True))
        return [[[name, False, False, [value]] for name, value in pairs]]
    shown = sorted(set(names)) if wanted is None else _plain_names(wanted)
    if shown is None:
        return None
    fields: dict[str, Any] = {name: [name, False, False, []] for name in {*shown, *names}}
    for name, value in zip(names, cells[2::3], strict=True):
        fields[name][3].append(value)
    if declared or not is_flat:
        for name, field in fields.items():
            if len(values := field[3]) > 1 or (name in declared and declared[name].many):
                field[1::2] = True, sorted(values, key=total_key)
    return [list(map(fields.get, shown))]


def _plain_names(wanted: object) -> list[str] | None:
    """None unless it is a short list of distinct names, with no link."""
    if type(wanted) is not list or len(wanted) > _SMALL_RECORD:
        return None
    names = [each[0] for each in wanted if type(each) is list and len(each) == 1]
    plain = {name for name in names if type(name) is str and name.isascii() and len(name) < 256}
    return names if len(plain) == len(wanted) else None


def _check_wanted(wanted: object, depth: int, pause: Pause) -> None:
    if depth > MAX_LINK_DEPTH:
        raise LimitExceeded(f"get follows links only {MAX_LINK_DEPTH} deep")
    for each in [] if wanted is None else wanted if type(wanted) is list else [None]:
        pause()
        if type(each) is not list or len(each) not in (1, 2):
            raise ProtocolError("get wants a list of [attribute] or [attribute, list or nil]")
        for further in each[1:]:
            _check_wanted(further, depth + 1, pause)


class _Reader:
    def __init__(self, scope: Scope, declared: Mapping[str, Declared]) -> None:
        self._scope = scope
        self._view = scope.view
        self._declared = declared
        self._held = 0

    def record(self, item: int, wanted: list[Any] | None) -> list[Any]:
        view, check = self._view, self._scope.check
        check()
        if wanted is not None:
            return [
                self._field(name, values_of(view, naming.find(view, name), item, check), further)
                for name, *further in wanted
            ]
        found: dict[int, list[int]] = {}
        for some in matches(view, 0, item, 0, check):
            for attribute, _, value in some:
                found.setdefault(attribute, []).append(value)
        named = self._ordered(list(found))
        return [self._field(name, found[attribute], []) for name, attribute in named]

    def _field(self, attribute: Any, items: list[int], further: list[Any]) -> list[Any]:
        self._scope.check()
        self._held += len(items) + 1
        self._scope.hold(self._held, "to get these records")
        declared = self._declared.get(attribute) if isinstance(attribute, str) else None
        is_list = len(items) > 1 or (declared is not None and declared.many)
        ordered = self._ordered(items)
        if further:
            return [attribute, is_list, True, [self.record(item, *further) for _, item in ordered]]
        values = [
            value
            for value, _ in (
                paced(ordered, self._scope.check) if len(items) > _FEW_VALUES else ordered
            )
        ]
        return [attribute, is_list, False, values]

    def _ordered(self, items: list[int]) -> list[tuple[Any, ...]]:
        """Each item's value and number, in ORDER BY's order."""
        if len(items) > _FEW_VALUES:
            rows = ((self._scope.value(item), item) for item in items)
            ordered = list(in_order(self._scope, rows, (), None))
            free_if_large(ordered)
            return ordered
        pairs = list(zip(self._scope.values(items), items, strict=True))
        return sorted(pairs, key=self._key) if len(pairs) > 1 else pairs

    def _key(self, pair: tuple[Any, int]) -> tuple[Any, ...]:
        self._scope.check()
        return total_key(pair[0])
