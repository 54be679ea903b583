"""Datums and PROPS as they are stored, with items as their numbers."""

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple, cast

import msgpack

from leapclient.kinds import BY_TYPE
from leapclient.values import Scalar
from leapd.store.model.backend import Table
from leapd.store.model.identity import from_record, to_record
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leaplang.host import EVENT_TYPE
from leaplang.runtime.allowance import LONG_TEXT, charge

MAX_PROPS = 4095
_ARRAY_OF_THREE = 0x93
"""How msgpack starts a Compound."""
_UNPACKED_GROWTH = 8


class Compound(NamedTuple):
    """A set or a list, which has no bounds, or an array of cells of that kind."""

    kind: str
    bounds: list[list[int]] | None
    cells: list[Any]


Stored = Scalar | Compound | None
_OTHER_KIND = 1
"""The msgpack extension that holds the record of a value of one of leapclient's `kinds`."""


def read(view: View, item: int) -> tuple[Stored, int]:
    """An item's datum and PROPS."""
    record = None if item >> 32 else view.get(Table.DATUMS, item.to_bytes(4))
    if record is None:
        return None, 0
    if len(record) > LONG_TEXT:
        charge(len(record) * (_UNPACKED_GROWTH if record[1] == _ARRAY_OF_THREE else 1))
    datum, props = msgpack.unpackb(record)
    if type(datum) is msgpack.ExtType:
        return cast(Scalar, from_record(item, datum.data)), props
    return Compound(*datum) if isinstance(datum, list) else datum, props


def read_live(view: View, item: int) -> Stored:
    """An item's datum without the items that have been deleted. An array has ANY in their place."""
    datum = read(view, item)[0]
    if not isinstance(datum, Compound):
        return datum
    members = [member for member in members_of(datum) if member > EVENT_TYPE]
    gone = {m for m, found in zip(members, view.identities(members), strict=True) if found is None}
    if not gone:
        return datum
    if datum.kind == "item":
        return datum._replace(cells=[0 if cell in gone else cell for cell in datum.cells])
    if datum.bounds is None:
        return datum._replace(cells=[cell for cell in datum.cells if cell not in gone])
    return datum._replace(cells=[[m for m in cell if m not in gone] for cell in datum.cells])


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
    content: object = datum
    if type(datum) in BY_TYPE:
        content = msgpack.ExtType(_OTHER_KIND, to_record(cast(Scalar, datum)))
    record = None if datum is None and not props else packed([content, props])
    draft.put(Table.DATUMS, item.to_bytes(4), record)
