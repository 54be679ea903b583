"""Exact sums for each group, of integers and of reals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

from leapd.query.running.columns.codebook import Groups, grown
from leapd.store.model.lazy import Column, np
from leapd.tasks.pieces import Pause

LARGEST = 2**63 - 1
LARGEST_IN_LIMBS = 2.0**900
_LIMB_BITS, _WEIGHED_LIMB_BITS, _SPARE_BITS = 40, 28, 2
_LOWEST_POWER, _LOWEST_ROUNDED = -1074, -800
_HALF_OF_REAL = 2**26


class Totals:
    """An exact integer for each group. What could overflow is moved into Python's integers."""

    def __init__(self) -> None:
        self._totals: Column = np.zeros(0, np.int64)
        self._carried: dict[int, int] = {}
        self._held = 0
        """No total is larger, without what has been carried."""
        self.bound = 0

    def add(
        self,
        groups: Groups,
        count: int,
        numbers: Column | None,
        weights: Column | None,
        largest: int = 0,
    ) -> None:
        """Without numbers, it counts the rows. `largest` bounds their size, if that is known."""
        if numbers is not None and not largest:
            largest = max(-int(numbers.min()), int(numbers.max()))
        times = len(groups.places) * (1 if weights is None else int(weights.max()))
        totals = self._with_room(count, max(largest, 1) * times)
        terms = weights if numbers is None else numbers
        if numbers is not None and weights is not None:
            terms = numbers.astype(totals.dtype, copy=False) * weights.astype(
                totals.dtype, copy=False
            )
        if count == 1:
            totals[0] += len(groups.places) if terms is None else terms.sum(dtype=totals.dtype)
        elif terms is not None:
            np.add.at(totals, *groups.reduced(np.add, terms, 0, totals.dtype))
        elif groups.sizes is not None and groups.used is not None:
            places, codes = groups.used
            np.add.at(totals, codes, groups.sizes.take(places).astype(totals.dtype, copy=False))
        else:
            np.add.at(totals, groups.by_row(), 1)

    def _with_room(self, count: int, more: int) -> Column:
        totals = grown(self._totals, count)
        if self._held + more > LARGEST and totals.dtype != object:
            if more > LARGEST // 2:
                totals = totals.astype(object)
            else:
                self._held = LARGEST // 4
                for group in np.flatnonzero(abs(totals) > self._held).tolist():
                    self._carried[group] = self._carried.get(group, 0) + int(totals[group])
                    totals[group] = 0
        self._totals, self._held, self.bound = totals, self._held + more, self.bound + more
        return totals

    def of(self, groups: range) -> Column:
        """Of int64, unless some total may not fit."""
        self._totals = grown(self._totals, groups.stop)
        totals = self._totals[groups.start : groups.stop]
        if self._carried:
            totals = totals + np.array([self._carried.get(group, 0) for group in groups], object)
        return totals


class RealTotals:
    """A real is cut into limbs, each an integer times a power of two, and those are summed."""

    def __init__(self) -> None:
        self.limbs: dict[int, Totals] = {}
        """By power."""
        self._top = self._bits = 0

    def add(
        self, groups: Groups, count: int, reals: Column, weights: Column | None, pause: Pause
    ) -> bool:
        """False, with nothing added, unless all are smaller than LARGEST_IN_LIMBS."""
        while largest := max(-reals.min(), reals.max()):
            if not largest < LARGEST_IN_LIMBS:
                return False
            pause()
            power = self._power_for(math.frexp(largest)[1], weights is not None)
            # Adding this rounds to a multiple of 2**power, which the low bits of the sum count.
            shift = np.float64(math.ldexp(3, power + 51))
            rounded = reals + shift
            limbs = rounded.view(np.int64) - shift.view(np.int64)
            totals = self.limbs.setdefault(power, Totals())
            totals.add(groups, count, limbs, weights, 1 << self._bits)
            rounded -= shift
            reals = np.subtract(reals, rounded, out=rounded)
        return True

    def _power_for(self, exponent: int, is_weighed: bool) -> int:
        """The first reals say where the limbs are cut, so that two are enough for most."""
        if not self._bits:
            self._top = exponent + _SPARE_BITS
            self._bits = _WEIGHED_LIMB_BITS if is_weighed else _LIMB_BITS
        return max(exponent - 1 - (exponent - 1 - self._top) % self._bits, _LOWEST_POWER)


def nearest_reals(limbs: list[tuple[int, Column]], divisors: Column | None) -> Column | None:
    """The sums of integers times powers of two, perhaps divided, and rounded only once.

    None if a pair of reals cannot hold some sum, or cannot tell how its quotient rounds.
    """
    if any(power < _LOWEST_ROUNDED or totals.dtype == object for power, totals in limbs):
        return None
    high = low = np.zeros(len(limbs[0][1]))
    for term in _as_reals(sorted(limbs, key=lambda limb: -limb[0])):
        high, error = _two_sum(high, term)
        low, error = _two_sum(low, error)
        if error.any():
            return None
    high, low = _two_sum(high, low)
    return high if divisors is None else _quotients(high, low, divisors)


def _as_reals(limbs: Iterable[tuple[int, Column]]) -> Iterator[Column]:
    for power, totals in limbs:
        if (largest := max(-int(totals.min()), int(totals.max()))) > 2**53:
            yield (totals >> 32) * 2.0 ** (power + 32)
            totals = totals & 0xFFFFFFFF
        if largest:
            yield totals * 2.0**power


def _two_sum(first: Column, second: Column) -> tuple[Column, Column]:
    """The rounded sum, and exactly what that lacks (Knuth)."""
    total = first + second
    share = total - first
    return total, (first - (total - share)) + (second - share)


def _upper_half(reals: Column) -> Any:
    """The leading 26 bits (Veltkamp). Its product with a small integer is exact."""
    scaled = reals * (2.0 * _HALF_OF_REAL + 1)
    return scaled - (scaled - reals)


def _quotients(high: Column, low: Column, divisors: Column) -> Column | None:
    if divisors.dtype == object or divisors.max() >= _HALF_OF_REAL:
        return None
    divisors = divisors.astype(np.float64)
    rough = high / divisors
    upper = _upper_half(rough)
    rest, error = _two_sum((high - upper * divisors) - (rough - upper) * divisors, low)
    step = rest / divisors
    is_exact = (error == 0) & (_upper_half(step) == step) & (step * divisors == rest)
    is_far_from_tie = rough + step * (1 - 2.0**-48) == rough + step * (1 + 2.0**-48)
    return rough + step if (is_exact | is_far_from_tie).all() else None
