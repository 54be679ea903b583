"""What has been declared of attributes, and the checks that hold triples to it.

A declaration belongs to a name, so it outlasts the attribute's triples and its item.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import msgpack

from leapclient.errors import ConstraintError, InvalidValue
from leapclient.values import TYPES, Item, Triple
from leapd.store.model.backend import Numbers, Table
from leapd.store.model.identity import Bracket, name_of
from leapd.store.model.lazy import np
from leapd.store.model.packing import packed
from leapd.store.model.relation import Relation, run_starts
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

_KEY = b"declarations"
_ITEMS_IN_STEP = 4096


class Declared(NamedTuple):
    one: bool = False
    unique: bool = False
    many: bool = False
    type: str | None = None
    """A key of TYPES."""

    def checked(self) -> Declared:
        if self.one and self.many:
            raise InvalidValue("an attribute cannot be declared both one and many")
        if self.type is not None and self.type not in TYPES:
            raise InvalidValue(f"there is no type {self.type!r:.80}; there are {', '.join(TYPES)}")
        return self


def read(view: View) -> Mapping[str, Declared]:
    record = view.setting(_KEY)
    return {} if record is None else _decoded(record)


@functools.lru_cache(maxsize=4)
def _decoded(record: bytes) -> Mapping[str, Declared]:
    return {name: Declared(*fields) for name, fields in msgpack.unpackb(record).items()}


def write(draft: Draft, declared: Mapping[str, Declared]) -> None:
    draft.put(Table.META, _KEY, packed(dict(sorted(declared.items()))) if declared else None)


def of(view: View, declared: Mapping[str, Declared], attribute: int) -> Declared | None:
    name = name_of(view.identity(attribute))
    return None if name is None else declared.get(name)


def check_new(view: View, declared: Declared, triple: Numbers) -> None:
    """For a triple that the view does not have yet."""
    attribute, object_, value = triple
    if declared.type is not None:
        check_type(view, declared, triple)
    if declared.one and (others := view.values(attribute, object_)):
        raise _clash(view, "one", (attribute, object_, others[0]), triple)
    if declared.unique and (others := view.objects(attribute, value)):
        raise _clash(view, "unique", (attribute, others[0], value), triple)


def check_type(view: View, declared: Declared, triple: Numbers) -> None:
    if declared.type is not None and not _is_of(view.identity(triple[2]), declared.type):
        raise ConstraintError(
            f"{_spelled(view, triple[0])} is declared to have values of type {declared.type}, "
            f"so there cannot be {_spelled_triple(view, triple)}"
        )


def check_among(
    view: View, declared: Declared, attribute: int, triples: Relation, pause: Callable[[], None]
) -> None:
    """Checks triples against each other, and their types."""
    for rule, is_declared in (("one", declared.one), ("unique", declared.unique)):
        if is_declared:
            pause()
            index = triples.index(rule == "unique", pause)
            for row in np.flatnonzero(~run_starts(index.keys))[:1].tolist():
                pairs = [(int(index.keys[n]), int(index.targets[n])) for n in (row - 1, row)]
                first, second = ((attribute, *p[:: 1 if rule == "one" else -1]) for p in pairs)
                raise _clash(view, rule, first, second)  # type: ignore[arg-type]
    if declared.type is not None:
        index = triples.index(True, pause)
        values = index.keys[run_starts(index.keys)]
        for start in range(0, len(values), _ITEMS_IN_STEP):
            pause()
            some = values[start : start + _ITEMS_IN_STEP].tolist()
            for value, identity in zip(some, view.identities(some, pause), strict=True):
                if not _is_of(identity, declared.type):
                    object_ = index.run_of(value)[0]
                    check_type(view, declared, (attribute, object_, value))


def check_bulk(
    view: View, declared: Declared, attribute: int, incoming: Relation, pause: Callable[[], None]
) -> None:
    """For many triples that are about to be made. The view may have some of them already."""
    check_among(view, declared, attribute, incoming, pause)
    if (declared.one or declared.unique) and view.count(attribute, 0, 0):
        untyped = declared._replace(type=None)
        for start in range(0, len(incoming), _ITEMS_IN_STEP):
            for pair in incoming.pairs[start : start + _ITEMS_IN_STEP].tolist():
                pause()
                triple = attribute, pair >> 32, pair & 0xFFFFFFFF
                if not view.has(*triple):
                    check_new(view, untyped, triple)


def check_stored(view: View, name: str, declared: Declared, pause: Callable[[], None]) -> None:
    attribute = view.find(name)
    if attribute and view.count(attribute, 0, 0):
        check_among(view, declared, attribute, view.relation(attribute, pause), pause)


def _is_of(identity: object, type_: str) -> bool:
    return (Triple if isinstance(identity, Bracket) else type(identity)) is TYPES[type_]


def _clash(view: View, rule: str, first: Numbers, second: Numbers) -> ConstraintError:
    meaning = "to have one value" if rule == "one" else "unique"
    return ConstraintError(
        f"{_spelled(view, first[0])} is declared {meaning}, so there cannot be both "
        f"{_spelled_triple(view, first)} and {_spelled_triple(view, second)}"
    )


def _spelled_triple(view: View, triple: Numbers) -> str:
    return "[{} OF {} IS {}]".format(*(_spelled(view, item) for item in triple))


def _spelled(view: View, item: int) -> str:
    identity: Any = view.identity(item)
    return f"#{item}" if isinstance(identity, Item | Bracket) else f"{identity!r:.200}"
