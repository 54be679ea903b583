"""Datums and PROPS as they are stored, with items as their numbers."""

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple, cast

import msgpack

from leapclient import piecewise
from leapclient.kinds import BY_TYPE
from leapclient.values import Scalar
from leapd.store.model.backend import Table
from leapd.store.model.identity import from_record, to_record
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import PIECE, Pause, never, paced, pieces
from leaplang.host import EVENT_TYPE
from leaplang.runtime.allowance import LONG_TEXT, charge

MAX_PROPS = 4095
_ARRAY_OF_THREE = 0x93
"""How msgpack starts a Compound."""
_UNPACKED_GROWTH = 8
_EMPTY = packed([None, 0])
_NIL = _EMPTY[1]
_STARTS_WITH_MEMBERS = tuple(packed([[kind, 0, 0], 0])[:-3] for kind in ("set", "list", "item"))


class Compound(NamedTuple):
    """A set or a list, which has no bounds, or an array of cells of that kind."""

    kind: str
    bounds: list[list[int]] | None
    cells: list[Any]


Stored = Scalar | Compound | None
_OTHER_KIND = 1
"""The msgpack extension that holds the record of a value of one of leapclient's `kinds`."""


def read(view: View, item: int, pause: Pause = never) -> tuple[Stored, int]:
    """An item's datum and PROPS."""
    record = None if item >> 32 else view.get(Table.DATUMS, item.to_bytes(4), pause)
    if record is None:
        return None, 0
    if len(record) > LONG_TEXT:
        charge(len(record) * (_UNPACKED_GROWTH if record[1] == _ARRAY_OF_THREE else 1))
    datum, props = piecewise.unpacked(record, pause)
    if type(datum) is msgpack.ExtType:
        datum = cast(Scalar, from_record(item, datum.data))
        if len(record) > LONG_TEXT:
            pause()
        return datum, props
    return Compound(*datum) if isinstance(datum, list) else datum, props


def has_datum(view: View, item: int) -> bool:
    record = None if item >> 32 else view.get(Table.DATUMS, item.to_bytes(4))
    return record is not None and record[1] != _NIL


def props_of(view: View, item: int, pause: Pause) -> int:
    """It reads the view before it pauses."""
    record = None if item >> 32 else view.get(Table.DATUMS, item.to_bytes(4), pause)
    return 0 if record is None else int(msgpack.unpackb(record[_end_of_datum(record, pause) :]))


def _end_of_datum(record: bytes, pause: Pause) -> int:
    unpacker = msgpack.Unpacker(read_size=1, max_buffer_size=len(record))
    piecewise.read_on(unpacker, unpacker.skip, memoryview(record)[1:], pause)
    return 1 + int(unpacker.tell())


def read_live(view: View, item: int, pause: Pause) -> Stored:
    """An item's datum without the items that have been deleted. An array has ANY in their place."""
    datum = read(view, item, pause)[0]
    if not isinstance(datum, Compound):
        return datum
    free_if_large(datum.cells)
    gone: set[int] = set()
    for piece in pieces(members_of(datum), pause):
        members = [member for member in piece if member > EVENT_TYPE]
        found = zip(members, view.identities(members, pause), strict=True)
        gone.update([member for member, identity in found if identity is None])
    if not gone:
        return datum
    cells = paced(datum.cells, pause)
    if datum.kind == "item":
        return datum._replace(cells=[0 if cell in gone else cell for cell in cells])
    if datum.bounds is None:
        return datum._replace(cells=[cell for cell in cells if cell not in gone])
    return datum._replace(cells=[[m for m in paced(c, pause) if m not in gone] for c in cells])


def members_in(record: bytes, pause: Pause = never) -> Iterable[int]:
    if not record.startswith(_STARTS_WITH_MEMBERS):
        return ()
    return members_of(piecewise.unpacked(record, pause)[0])


def members_of(datum: Stored | list[Any]) -> Iterable[int]:
    """The items that a datum holds."""
    if not isinstance(datum, Compound | list) or datum[0] not in ("set", "list", "item"):
        return ()
    kind, bounds, cells = datum
    members: Iterable[int] = chain.from_iterable(cells) if bounds and kind != "item" else cells
    return members


def write(draft: Draft, item: int, datum: Stored, props: int, pause: Pause = never) -> None:
    if type(datum) is bytes and len(datum) > piecewise.LONG_TEXT:
        extension = piecewise.long_extension(_OTHER_KIND, BY_TYPE[bytes].tag, datum)
        record = piecewise.joined([_EMPTY[:1], *extension, packed(props)], pause)
    elif type(datum) in BY_TYPE:
        record = packed([msgpack.ExtType(_OTHER_KIND, to_record(cast(Scalar, datum))), props])
    elif type(datum) is str and len(datum) > piecewise.LONG_TEXT:
        record = piecewise.joined(piecewise.packed_pieces([datum, props], packed, pause), pause)
    elif isinstance(datum, Compound) and (len(datum.cells) > PIECE or datum.bounds):
        record = piecewise.joined(
            piecewise.packed_pieces([tuple(datum), props], packed, pause), pause
        )
    else:
        record = packed([datum, props])
    draft.put(Table.DATUMS, item.to_bytes(4), None if record == _EMPTY else record)


def write_props(draft: Draft, item: int, props: int, pause: Pause) -> None:
    record = draft.get(Table.DATUMS, item.to_bytes(4), pause) or _EMPTY
    datum = memoryview(record)[: _end_of_datum(record, pause)]
    record = piecewise.joined([datum, packed(props)], pause)
    draft.put(Table.DATUMS, item.to_bytes(4), None if record == _EMPTY else record)
