"""Sums by column are those of exact fractions, rounded once."""

import random
from fractions import Fraction

import numpy as np
import pytest

from leapd.query.running.columns.codebook import Groups
from leapd.query.running.columns.totals import RealTotals, Totals, nearest_reals
from leapd.tasks.pieces import never

REALS = {
    "prices": lambda rng: round(rng.uniform(-99, 999), 2),
    "ties": lambda rng: rng.choice([1.0, 1 + 2**-52, 2**-53, -(2**-53), 2**-80, 3.0]),
    "spread": lambda rng: rng.uniform(-1, 1) * 2.0 ** rng.randrange(-20, 20),
    "far apart": lambda rng: rng.uniform(-1, 1) * 2.0 ** rng.randrange(-1074, 899),
}


@pytest.mark.parametrize("kind", REALS)
def test_sums_and_means_of_reals(kind):
    rng, rounded = random.Random(kind), 0
    for _ in range(300):
        totals, exact, count = RealTotals(), Fraction(), 0
        for _ in range(rng.randint(1, 3)):
            reals = [REALS[kind](rng) for _ in range(rng.randint(1, 3))]
            times = [rng.choice([1, 1, 2, 1000]) for _ in reals]
            weights = np.array(times) if max(times) > 1 else None
            assert totals.add(Groups(np.zeros(len(reals), int)), 1, np.array(reals), weights, never)
            exact += sum(Fraction(real) * n for real, n in zip(reals, times, strict=True))
            count += sum(times)
        limbs = [(power, each.of(range(1))) for power, each in totals.limbs.items()]
        assert sum(int(total[0]) * Fraction(2) ** power for power, total in limbs) == exact
        for divisors, wanted in ((None, exact), (np.array([count]), exact / count)):
            if (found := nearest_reals(limbs, divisors)) is not None:
                assert found.tolist() == [float(wanted)]
                rounded += 1
    assert rounded > (0 if kind == "far apart" else 550)


def test_only_the_totals_that_outgrow_64_bits_are_carried():
    totals, groups = Totals(), Groups(np.array([0, 1, 2]))
    for _ in range(100):
        totals.add(groups, 3, np.array([2**60, 1, -(2**60) - 1]), None)
    assert totals.of(range(3)).tolist() == [100 * 2**60, 100, -100 * (2**60 + 1)]
    totals.add(groups, 3, np.array([2**63 - 1] * 3), np.array([0, 4, 0]))
    assert totals.of(range(1, 3)).tolist() == [96 + 2**65, -100 * (2**60 + 1)]
