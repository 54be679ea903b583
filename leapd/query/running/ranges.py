"""The values of an attribute that are within some bounds, read in order from the store's index."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from operator import itemgetter
from typing import Any
from uuid import UUID

from leapclient import kinds
from leapclient.errors import LeapError
from leapclient.values import plain_scalar
from leapd.query.planning.scope import Scope
from leapd.store.model.order import LONGEST_TEXT, entry_of, place_of
from leaplang.pattern import Bound, Slot
from leaplang.query.rdf_terms import value_of

_Span = tuple[bytes, bytes, bool]
"""The places from one to another, and whether all between the edges are within the bounds."""
_END = b"\xff" * 5
"""After a place, it is above every item's number."""
_NAMES = bytes([kinds.NAMES])
_TEXTS_OF_TIMES = _NAMES + b"0", _NAMES + b":", False
_EVERYTHING: list[_Span] = [(b"", _END, True)]
MOST_TIED = 2048
_ITEM_OF = itemgetter(slice(-4, None))
_COMPARED = frozenset([str, int, float, Decimal, datetime, date, UUID, bytes])


class Range:
    """What some bounds of one variable allow, with their constants filled in."""

    __slots__ = ("_limits", "_scope", "edges", "spans")

    def __init__(self, scope: Scope, limits: list[tuple[Bound, Any]]) -> None:
        self._scope = scope
        self._limits = limits
        self.edges: set[bytes] = set()
        """The places of the constants. Only a test can tell about a value that has one."""
        self.spans = _EVERYTHING
        for bound, constant in limits:
            allowed = self._spans_of(bound.relation, value_of(constant))
            self.spans = allowed if self.spans is _EVERYTHING else _shared(self.spans, allowed)

    def holds(self, value: Any) -> bool:
        return all(bound.holds(self._scope, value, constant) for bound, constant in self._limits)

    def _spans_of(self, relation: str, constant: Any) -> list[_Span]:
        if relation == "prefix":
            if type(constant) is not str:
                return []
            start = _NAMES + constant.encode().partition(b"\0")[0][:LONGEST_TEXT]
            return [(start, start + _END, start[1:] == constant.encode())]
        span = self._beside(relation, constant)
        # Text that is compared with a time is read as one.
        if isinstance(constant, date):
            return [_TEXTS_OF_TIMES, span]
        if type(constant) is str and constant[:1].isdigit():
            from leaplang.query.operations import as_time

            if time := as_time(constant):
                return [span, self._beside(relation, time)]
        return [span]

    def _beside(self, relation: str, constant: Any) -> _Span:
        self.edges.add(place := place_of(constant))
        start = place[:1] if relation == "<" else place
        return start, bytes([place[0] + 1]) if relation == ">" else place + _END, True


def _shared(some: list[_Span], others: list[_Span]) -> list[_Span]:
    return [
        (start, end, one[2] and other[2])
        for one in some
        for other in others
        if (start := max(one[0], other[0])) < (end := min(one[1], other[1]))
    ]


def constant_of(scope: Scope | None, bound: Bound, parameters: Mapping[str, Any]) -> Any:
    """It needs a scope only if the constant is computed."""
    if bound.compute is None:
        return _given(bound.sources[0], parameters)
    return bound.compute(scope, *[_given(each, parameters) for each in bound.sources])


def _given(source: Slot, parameters: Mapping[str, Any]) -> Any:
    is_parameter = source.kind == "parameter"
    return plain_scalar(parameters[str(source.value)]) if is_parameter else source.value


def range_of(scope: Scope, bounds: Iterable[Bound], parameters: Mapping[str, Any]) -> Range | None:
    """None if some constant is missing, or is of a kind that has no order."""
    limits = []
    for bound in bounds:
        try:
            constant = constant_of(scope, bound, parameters)
        except (KeyError, LeapError):
            return None
        plain = value_of(constant)
        # A text that only looks like a literal would be given the literal's place.
        if type(plain) not in _COMPARED or (type(plain) is str and plain[:1] == '"'):
            return None
        limits.append((bound, constant))
    return Range(scope, limits)


class Walk:
    """It holds nothing of the view but a position, so its reader may pause."""

    __slots__ = ("_descending", "_range", "_scope", "_spans")

    def __init__(self, scope: Scope, attribute: int, within: Range, descending: bool) -> None:
        self._scope = scope
        self._range = within
        self._descending = descending
        prefix = attribute.to_bytes(4)
        self._spans = [(prefix + start, prefix + end, sure) for start, end, sure in within.spans]
        """Those that are left. The next is last."""
        if not descending:
            self._spans.reverse()

    @property
    def is_done(self) -> bool:
        return not self._spans

    def share_left(self, attribute: int) -> float:
        """Of the attribute's triples, by a sample. One or two, as by chance, do not count."""
        view = self._scope.view
        values = [value for _, value in view.sample(attribute)]
        sampled = zip(values, view.identities(values, self._scope.check), strict=True)
        entries = [entry_of(attribute, item, own) for item, own in sampled if own is not None]
        left = sum(start <= entry < end for entry in entries for start, end, _ in self._spans)
        return max(left - 2, 0) / max(len(entries), 1)

    def take(self, count: int) -> list[int] | None:
        """About that many more values, and every value that may tie with one of them.

        Some may be in no triple any more. None if the view has no order for them, or too many tie.
        """
        values: list[int] = []
        while self._spans and count > 0:
            start, end, is_sure = self._spans.pop()
            entries = self._scope.view.in_order((start, end), count + 1, self._descending)
            if entries and len(entries) > count:
                entries = self._whole_places(entries, (start, end), is_sure)
            if entries is None:
                return None
            values += self._within(entries, is_sure) if entries else ()
            count -= len(entries)
        return values

    def _whole_places(
        self, entries: list[bytes], span: tuple[bytes, bytes], is_sure: bool
    ) -> list[bytes] | None:
        """Leaves those of the last entry's place for the next time, unless there are no others."""
        place = entries[-1][:-4]
        if entries[0].startswith(place):
            tied = self._scope.view.in_order((place, place + _END), MOST_TIED + 1, self._descending)
            rest = (span[0], place) if self._descending else (place + _END, span[1])
            self._spans.append((*rest, is_sure))
            return tied if tied is None or len(tied) <= MOST_TIED else None
        while entries[-1].startswith(place):
            entries.pop()
        rest = (span[0], place + _END) if self._descending else (place, span[1])
        self._spans.append((*rest, is_sure))
        return entries

    def _within(self, entries: Sequence[bytes], is_sure: bool) -> list[int]:
        edges = self._range.edges
        values = list(struct.unpack(f">{len(entries)}I", b"".join(map(_ITEM_OF, entries))))
        holds, value = self._range.holds, self._scope.value
        if not is_sure:
            return [item for item in values if holds(value(item))]
        # Only the first and the last places can be edges.
        start, end = 0, len(entries)
        while start < end and entries[start][4:-4] in edges:
            start += 1
        while end > start and entries[end - 1][4:-4] in edges:
            end -= 1
        for doubtful in (slice(end, None), slice(start)) if end - start < len(values) else ():
            values[doubtful] = [item for item in values[doubtful] if holds(value(item))]
        return values
