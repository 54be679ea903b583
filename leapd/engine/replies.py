"""Bounds replies in bytes. What comes in parts is cut, and anything else is refused."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, TypeVar

from leapclient.errors import LimitExceeded
from leapd.engine.session import Session
from leapd.query.answer import Part
from leapd.query.running.weights import (
    PART_BYTES,
    row_weights,
    spans,
    weight_at_most,
    weight_in_pieces,
    weight_of,
)
from leapd.store.model.lazy import Column, np
from leapd.tasks.pieces import paced

T = TypeVar("T")

SMALL_REPLY = 2**16
"""A reply of up to so many bytes is never refused."""
_CODE_BYTES = 4


def check_reply(session: Session, weight: int) -> None:
    """Raises LimitExceeded if the session may not be sent a reply of that many bytes."""
    if weight <= SMALL_REPLY:
        return
    if weight > session.largest_reply:
        raise LimitExceeded(
            f"the reply would have over {session.largest_reply / 2**20:g} MB in one piece; "
            "ask for less at a time, or raise the limit reply"
        )
    if session.quota is not None and not session.quota.has_room(weight):
        raise session.quota.refusal()


def in_one_reply(session: Session, result: T) -> T:
    """The result, unless it is too large. One string is never that, since it has its own limit."""
    if session.largest_reply < math.inf:
        weight = weight_in_pieces([result], session.engine.tasks.breathe)
        weight = min(weight, int(session.largest_reply)) if type(result) is str else weight
        meter = session.engine.tasks.current.meter
        if meter is not None and weight > SMALL_REPLY:
            # If the request has paused, its meter has charged the quota for the result already.
            meter.waive()
        check_reply(session, weight)
    return result


def is_small(session: Session, cells: list[Any]) -> bool:
    return session.largest_reply == math.inf or weight_of(cells) <= SMALL_REPLY


def light_parts(session: Session, parts: Iterator[Part], width: int) -> Iterator[Part]:
    """The same rows, with each heavy part cut into several."""
    if session.largest_reply == math.inf:
        return parts
    return _Cutter(session, width).cut_all(parts)


class _Cutter:
    def __init__(self, session: Session, width: int) -> None:
        self._session = session
        self._check = session.engine.tasks.check
        self._width = width
        self._most = min(PART_BYTES, session.largest_reply)
        self._places: Column | None = None
        """For each code, its place in the client's table. None while the two are the same."""

    def cut_all(self, parts: Iterator[Part]) -> Iterator[Part]:
        for part in parts:
            weight = weight_at_most(part.values, self._check)
            if part.coding is not None:
                weight += len(part.coding[1])
                self._places = self._places if part.coding[0] else None
            if weight <= self._most and (part.coding is None or self._places is None):
                check_reply(self._session, weight)
                yield part
            else:
                yield from self._plain(part) if part.coding is None else self._coded(part)

    def _plain(self, part: Part) -> Iterator[Part]:
        width = self._width
        for start, stop, weight in spans(row_weights(part.values, width, self._check), self._most):
            check_reply(self._session, weight)
            cells = part.values[start * width : stop * width]
            yield Part(stop - start, cells, None, part.last and stop == part.size)

    def _coded(self, part: Part) -> Iterator[Part]:
        """Each new value goes with the first row that has it, so their order changes."""
        assert part.coding is not None
        kept, codes = part.coding[0], np.frombuffer(part.coding[1], "<u4").reshape(self._width, -1)
        first_rows = np.full(len(part.values), part.size)
        for column in codes:
            self._check()
            rows = np.flatnonzero(column >= kept)
            np.minimum.at(first_rows, column[rows] - kept, rows)
        order = np.argsort(first_rows, kind="stable")
        first_rows = first_rows[order]
        values = [part.values[each] for each in paced(order.tolist(), self._check)]
        earlier = np.arange(kept) if self._places is None else self._places[:kept]
        self._places = places = np.concatenate([earlier, kept + np.argsort(order)]).astype("<u4")

        own_weights = list(paced(row_weights(values, 1, self._check), self._check))
        weights = np.bincount(first_rows, own_weights, part.size).astype(int)
        weights += _CODE_BYTES * self._width
        for start, stop, weight in spans(paced(weights.tolist(), self._check), self._most):
            check_reply(self._session, weight)
            low, high = np.searchsorted(first_rows, [start, stop]).tolist()
            coding = kept + low, places[codes[:, start:stop]].tobytes()
            yield Part(stop - start, values[low:high], coding, part.last and stop == part.size)
