"""The functions that generated loops call for steps that need more than one index lookup.

Each of the `*_rows` functions gives tuples with an item for every slot of its element.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat

from leapd.query.planning.scope import Scope
from leapd.query.running import closure
from leapd.query.running.links import links_in
from leapd.store.model.identity import Bracket
from leapd.store.model.relation import unpaired
from leapd.store.views.view import FEW, many_matches
from leapd.tasks.freeing import LARGE, free_gradually
from leaplang.pattern import CallElement

Row = tuple[int, ...]
_LARGE_ATTRIBUTE = 4096


def triple_rows(scope: Scope, attribute: int, object_: int, value: int) -> Iterable[Row]:
    if object_ or value:
        found = scope.view.search(attribute, object_, value, FEW)
        if len(found) <= FEW:
            return found
        return chain.from_iterable(many_matches(scope.view, attribute, object_, value, scope.check))
    return _scan(scope, [attribute] if attribute else scope.view.attributes(scope.check))


def _scan(scope: Scope, attributes: list[int]) -> Iterator[Row]:
    view = scope.view
    for attribute in attributes:
        scope.check()
        if view.count(attribute, 0, 0) < _LARGE_ATTRIBUTE:
            yield from view.search(attribute, 0, 0)
            continue
        pairs = view.relation(attribute, scope.check).read_pairs(scope.check)
        for start in range(0, len(pairs), _LARGE_ATTRIBUTE):
            scope.check()
            objects, values = unpaired(pairs[start : start + _LARGE_ATTRIBUTE])
            yield from zip(repeat(attribute), objects.tolist(), values.tolist())


def path_rows(
    scope: Scope,
    slot: int,
    attribute: int,
    object_: int,
    value: int,
    star: bool,
    fixed: tuple[bool, bool],
) -> Iterator[Row]:
    """`slot` is that of the attribute."""
    for each in [attribute] if attribute else scope.view.attributes(scope.check):
        scope.check()
        for pair in closure.paths(links_in(scope, slot, each), object_, value, star, fixed):
            yield each, *pair


def bracket_rows(
    scope: Scope, item: int, attribute: int, object_: int, value: int
) -> Iterator[Row]:
    view = scope.view
    if not item:
        for triple in triple_rows(scope, attribute, object_, value):
            scope.check()
            if bracket := view.find(triple):
                yield bracket, *triple
        return
    identity = view.identity(item)
    if isinstance(identity, Bracket):
        wanted = zip((attribute, object_, value), identity.parts, strict=True)
        if all(part in (0, found) for part, found in wanted):
            yield item, *identity.parts


def call_rows(scope: Scope, call: CallElement, *arguments: int) -> Iterator[Row]:
    assert scope.relations is not None
    given = [scope.value(argument) if argument else None for argument in arguments]
    if any(argument and value is None for argument, value in zip(arguments, given, strict=True)):
        return
    for found in scope.relations.match(scope.view, call, given, scope.exact_names):
        pairs = list(zip(arguments, found, strict=True))
        # A procedure that succeeds without binding an argument has found no item for it.
        if all(argument or value is not None for argument, value in pairs):
            yield tuple(argument or scope.number_of(value) for argument, value in pairs)


def project(
    scope: Scope, rows: Iterable[Row], kept: Sequence[int], equal: Sequence[tuple[int, int]]
) -> Iterator[Row]:
    """The distinct `kept` columns of the rows in which each pair of `equal` columns agrees."""
    if equal:
        rows = chain.from_iterable(scope.pieces(rows))
        rows = (row for row in rows if all(row[one] == row[other] for one, other in equal))
    return distinct(scope, (tuple([row[place] for place in kept]) for row in rows))


def or_none(scope: Scope, rows: Iterable[Row], width: int) -> Iterator[Row]:
    """The distinct rows of an OPTIONAL, or else one that is all None."""
    row = None
    for row in distinct(scope, rows):
        yield row
    if row is None:
        yield (scope.lend(None),) * width


def distinct(scope: Scope, rows: Iterable[Row]) -> Iterator[Row]:
    seen: set[Row] = set()
    for turn, row in enumerate(rows, 1):
        if not turn & 1023:
            scope.check()
            if turn == LARGE:
                free_gradually(seen)
        if row not in seen:
            seen.add(row)
            if len(seen) > scope.held_rows:
                scope.hold(len(seen), "to keep them distinct")
            yield row
            if not row:
                # Rows with no columns are all equal, so no new one can follow.
                return
