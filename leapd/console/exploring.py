"""The calls of the view Explore: attributes, a search, an item's record and its neighbours."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from leapclient import ANY, AsyncDatabase, Declaration, InvalidValue, Item, NotFound, Triple
from leapd.console.asking import first_rows, names_passing, spelled_in_query
from leapd.console.calls import Caller, Json, table_of
from leapd.console.cells import Cells, as_rows, value_at
from leapd.files.typed_text import meanings

_MOST_ATTRIBUTES = 1000
_MOST_FOUND = 40
_MOST_GROUPS = 100
_FIRST_VALUES, _MORE_VALUES = 8, 50
_NEIGHBOURS_AT_ONCE = 30
_SECONDS_TO_SEARCH = 6
_LONGEST_SHOWN = 5000

_ATTRIBUTES = "a, x, y | a OF x IS y SELECT a, COUNT(*) AS n ORDER BY n DESC, a"
_ELEMENT = {False: "{} OF $item IS v", True: "{} OF v IS $item"}
"""For an item's own values, and for the triples that have it as their value."""


async def counted_attributes(db: AsyncDatabase) -> Json:
    counts, is_cut = await first_rows(db.query(_ATTRIBUTES), _MOST_ATTRIBUTES)
    declared = {each.attribute: _rules_of(each) for each in await db.declarations()}
    counted = {attribute for attribute, _ in counts if type(attribute) is str}
    unused = [(name, 0) for name in declared if name not in counted and not is_cut]
    listed: list[Any] = [*counts, *unused]
    cells = await Cells.with_labels(db, (attribute for attribute, _ in listed))
    return {
        "attributes": [
            cells.of(attribute)
            | {"count": count}
            | (
                {
                    "spelled": spelled_in_query(cells, attribute),
                    "rules": declared.get(attribute, []),
                }
                if type(attribute) is str
                else {}
            )
            for attribute, count in listed
        ],
        "isCut": is_cut,
    }


def _rules_of(declared: Declaration) -> list[str]:
    rules = [rule for rule in ("one", "unique", "many") if getattr(declared, rule)]
    return rules if declared.type is None else [*rules, declared.type.__name__]


async def attributes(caller: Caller) -> Json:
    async with caller.source.reading() as db:
        return await counted_attributes(db)


async def _is_used(db: AsyncDatabase, item: Any) -> bool:
    with suppress(InvalidValue, NotFound):
        for pattern in ((ANY, item, ANY), (ANY, ANY, item), (item, ANY, ANY)):
            if await db.has(*pattern):
                return True
        return isinstance(item, str | Item) and await db.datum(item) is not None
    return False


def _sought(text: str, prefixes: dict[str, str]) -> Iterator[Any]:
    """A search can afford more guesses than a command, since it keeps only what is stored."""
    with suppress(InvalidValue):
        yield from (each for each in meanings(text, prefixes) if not isinstance(each, list))
    with suppress(ValueError):
        yield datetime.fromisoformat(text)
    with suppress(ValueError, RecursionError):
        if isinstance(document := json.loads(text), dict):
            yield document


async def search(caller: Caller, text: str) -> Json:
    """The items that are written so, then names that have the text, or whose label has it."""
    async with caller.source.reading() as db:
        exact = [item for item in _sought(text, await db.prefixes()) if await _is_used(db, item)]
        names, is_cut = await names_passing(
            db, "CONTAINS", text, 10 * _MOST_FOUND, _SECONDS_TO_SEARCH
        )
        names.sort(
            key=lambda name: (not name.casefold().startswith(text.casefold()), len(name), name)
        )
        found = exact + [name for name in names if name not in exact]
        found = await _with_owners(db, found[:_MOST_FOUND])
        items = [cell for (cell,) in await as_rows(db, zip(found))]
    return {"items": items, "isCut": is_cut or len(names) > _MOST_FOUND}


async def _with_owners(db: AsyncDatabase, found: list[Any]) -> list[Any]:
    """A name that is only some item's label gives way to that item."""
    shown: list[Any] = []
    for item in found:
        holders, has_more = await first_rows(db.triples(ANY, ANY, item), 5)
        owners = [triple.object for triple in holders if not has_more]
        if owners and type(item) is str and not await db.has(ANY, item, ANY):
            cells = await Cells.with_labels(db, owners)
            owners = [each for each in owners if cells.is_label(each, item)]
        else:
            owners = []
        shown += [each for each in owners or [item] if not any(_same(each, s) for s in shown)]
    return shown


def _same(one: object, other: object) -> bool:
    return type(one) is type(other) and one == other


async def _groups(db: AsyncDatabase, item: Any, incoming: bool) -> tuple[list[Any], bool]:
    """The attributes on that side of an item, each with its count."""
    counted = f"a, v | {_ELEMENT[incoming].format('a')} SELECT a, COUNT(v) ORDER BY a"
    return await first_rows(db.query(counted, {"item": item}), _MOST_GROUPS)


async def _values(
    db: AsyncDatabase, item: Any, attribute: Any, incoming: bool, offset: int, most: int
) -> list[Any]:
    page = f"v | {_ELEMENT[incoming].format('$a')} ORDER BY v LIMIT $most OFFSET $offset"
    parameters = {"item": item, "a": attribute, "most": most, "offset": offset}
    return [value async for (value,) in db.query(page, parameters)]


async def record(caller: Caller, ref: str) -> Json:
    item, groups, is_cut = value_at(ref), [], False
    async with caller.source.reading() as db, db.transaction(readonly=True):
        for incoming in (False, True):
            counts, has_more = await _groups(db, item, incoming)
            is_cut |= has_more
            for attribute, count in counts:
                first = await _values(db, item, attribute, incoming, 0, _FIRST_VALUES)
                groups.append((incoming, attribute, count, first))
        datum = None
        with suppress(NotFound):
            datum = await db.datum(item) if isinstance(item, str | Item) else None
        uses = await db.count("x, y | $item OF x IS y", {"item": item})
        shown = (each for _, attribute, _, first in groups for each in (attribute, *first))
        parts = list(item) if isinstance(item, Triple) else []
        cells = await Cells.with_labels(db, [item, *parts, *shown])
    return {
        "item": cells.of(item, _LONGEST_SHOWN),
        "spelled": spelled_in_query(cells, item) if type(item) is str else None,
        "parts": list(map(cells.of, parts)) or None,
        "datum": None if datum is None else cells.of(datum, _LONGEST_SHOWN),
        "uses": uses,
        "groups": [
            {"incoming": incoming, "attribute": cells.of(attribute), "count": count}
            | {"values": list(map(cells.of, first))}
            for incoming, attribute, count, first in groups
        ],
        "isCut": is_cut,
    }


async def values(caller: Caller, ref: str, attribute: str, incoming: bool, offset: int) -> Json:
    async with caller.source.reading() as db:
        found = await _values(
            db, value_at(ref), value_at(attribute), incoming, offset, _MORE_VALUES
        )
        return {"values": [cell for (cell,) in await as_rows(db, zip(found))]}


async def neighbours(caller: Caller, ref: str, page: int) -> Json:
    """Some of the triples around an item. The attributes take turns, so none crowds out another."""
    item, triples = value_at(ref), []
    async with caller.source.reading() as db, db.transaction(readonly=True):
        groups = [
            (incoming, attribute, count)
            for incoming in (False, True)
            for attribute, count in (await _groups(db, item, incoming))[0]
        ]
        counts = [count for *_, count in groups]
        before, after = (_shares(counts, n * _NEIGHBOURS_AT_ONCE) for n in (page, page + 1))
        for (incoming, attribute, _), start, end in zip(groups, before, after, strict=True):
            others = (
                await _values(db, item, attribute, incoming, start, end - start)
                if end > start
                else []
            )
            triples += [(attribute, v, item) if incoming else (attribute, item, v) for v in others]
        return {"triples": await as_rows(db, triples), "shown": sum(after), "total": sum(counts)}


def _shares(counts: list[int], most: int) -> list[int]:
    """How many each gets, when `most` are dealt out one at a time."""
    shares = [0] * len(counts)
    while most and (wanting := [n for n, count in enumerate(counts) if shares[n] < count]):
        for place in wanting[:most]:
            shares[place] += 1
        most -= len(wanting[:most])
    return shares


CALLS = table_of(attributes, search, record, values, neighbours)
