"""Datums and PROPS as they are stored, with items as their numbers."""

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import msgpack

from leapd.store.backend import Table
from leapd.store.draft import Draft
from leapd.store.view import View

MAX_PROPS = 4095


class Compound(NamedTuple):
    """A set or a list, which has no bounds, or an array of cells of that kind."""

    kind: str
    bounds: list[list[int]] | None
    cells: list[Any]


Stored = bool | int | float | str | Compound | None


def read(view: View, item: int) -> tuple[Stored, int]:
    """An item's datum and PROPS."""
    record = None if item >> 32 else view.get(Table.DATUMS, item.to_bytes(4))
    if record is None:
        return None, 0
    datum, props = msgpack.unpackb(record)
    return Compound(*datum) if isinstance(datum, list) else datum, props


def members_in(record: bytes) -> Iterable[int]:
    return members_of(msgpack.unpackb(record)[0])


def members_of(datum: Stored | list[Any]) -> Iterable[int]:
    """The items that a datum holds."""
    if not isinstance(datum, Compound | list) or datum[0] not in ("set", "list", "item"):
        return ()
    kind, bounds, cells = datum
    members: Iterable[int] = chain.from_iterable(cells) if bounds and kind != "item" else cells
    return members


def write(draft: Draft, item: int, datum: Stored, props: int) -> None:
    record = None if datum is None and not props else msgpack.packb([datum, props])
    draft.put(Table.DATUMS, item.to_bytes(4), record)
