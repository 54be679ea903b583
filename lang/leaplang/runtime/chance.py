"""Random numbers. Every run gives the same ones, unless the program chooses a seed."""

from __future__ import annotations

from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.routines import routine

# Lehmer's generator, whose state is never 0.
_MODULUS, _MULTIPLIER, _FIRST_STATE = 2**31 - 1, 630_360_016, 524_287


class Chance(Service):
    def __init__(self, machine: Machine) -> None:
        self._state = _FIRST_STATE

    @routine("REAL RAN(INTEGER seed=0)", quiet=True, later=True)
    def next_real(self, seed: int) -> float:
        if seed:
            self._state = seed % _MODULUS or _FIRST_STATE
        self._state = self._state * _MULTIPLIER % _MODULUS
        return self._state / _MODULUS
