"""The operators and routines on sets and lists."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import chain, filterfalse

from leaplang.host import ANY, BINDIT
from leaplang.runtime.allowance import MEMBER_BYTES, charge, paced
from leaplang.runtime.references import Reference
from leaplang.runtime.routines import routine
from leaplang.runtime.values import ItemList, ItemSet

_MANY_MEMBERS = 2**17
_FEW_MEMBERS = 256
"""A smaller set is not worth charging."""


def members_of(items: ItemSet | ItemList) -> Collection[int]:
    return items.members


def is_among(item: int, members: Collection[int]) -> bool:
    return item in members


def candidates(items: ItemSet | ItemList, is_free: bool, item: int) -> Iterable[int]:
    """What `? x IN items` gives in a FOREACH."""
    return items if is_free else [item] * (item in items.members)


@routine("SET CVSET(LIST list)", quiet=True)
def as_set(items: ItemList) -> ItemSet:
    # A list may have one item many times, so its length says little of the set's size.
    made = ItemSet(paced(items.members, len(items.members)))
    charge(len(made.members) * MEMBER_BYTES, is_made=True)
    return made


@routine("LIST CVLIST(LIST set)", quiet=True)
def as_list(items: ItemList) -> ItemList:
    return items.copy()


@routine("INTEGER LISTX(LIST list, ITEM item, INTEGER occurrence)", quiet=True)
def position_in(items: ItemList, item: int, occurrence: int) -> int:
    return items.position(item, occurrence)


def union(left: ItemSet, right: ItemSet) -> ItemSet:
    if (size := len(left.members) + len(right.members)) > _FEW_MEMBERS:
        charge(size * MEMBER_BYTES)
        if size > _MANY_MEMBERS:
            return ItemSet(paced(chain(left.members, right.members), size))
    return ItemSet(left.members | right.members)


def intersection(left: ItemSet, right: ItemSet) -> ItemSet:
    if len(left.members) > _FEW_MEMBERS:
        charge(min(len(left.members), len(right.members)) * MEMBER_BYTES)
        if min(len(left.members), len(right.members)) > _MANY_MEMBERS:
            return ItemSet(filter(right.members.__contains__, paced(left.members, len(left))))
    return ItemSet(left.members & right.members)


def difference(left: ItemSet, right: ItemSet) -> ItemSet:
    if len(left.members) > _FEW_MEMBERS:
        charge(len(left.members) * MEMBER_BYTES)
        if len(left.members) > _MANY_MEMBERS:
            return ItemSet(filterfalse(right.members.__contains__, paced(left.members, len(left))))
    return ItemSet(left.members - right.members)


def list_element(variable: Reference, position: int) -> int:
    item: int = variable.cell_contents.at(position)
    return item


def set_list_element(variable: Reference, position: int, item: int) -> None:
    items = variable.cell_contents
    items.replace(position, item)
    variable.cell_contents = items


def as_member(item: int) -> int:
    """Of a set in a search. There ANY is no wildcard, so it must match nothing, as BINDIT does."""
    return BINDIT if item == ANY else item
