"""Guesses the current sensor's offset from what it reads while the pack seems idle."""

from math import hypot
from typing import NamedTuple

IDLE_C = 0.009
STEADY_C = 0.004
# A small, steady reading is the offset, of either sign, give or take this share of it: it may be
# a standby load or a trickle. That doubt grows with the hours, until the voltage decides.
REAL_SHARE = 0.25
FLOOR_C = 0.0002
BRIEF_C_S = 0.03  # a short pause may be a load that is merely small
LONG_REST_S = 1800.0


class Guess(NamedTuple):
    offset_c: float
    sigma_c: float
    new_rest_c: float | None  # what a long rest reads, if that is unlike the last one


class IdleReading:
    def __init__(self, zero_c: float = 0.0, zero_sigma_c: float = 0.0) -> None:
        """Readings are judged against the offset as measured, if it has been."""
        self._zero_c = zero_c
        self._zero_sigma_c = zero_sigma_c
        self._seconds = 0.0
        self._mean_c = 0.0
        self._told_s = 0.0
        self._rested_c = 0.0

    def update(self, dt_s: float, rate: float) -> Guess | None:
        """A guess, whenever there is news."""
        rate -= self._zero_c
        if abs(rate) > IDLE_C or (self._seconds and abs(rate - self._mean_c) > STEADY_C):
            self._seconds = self._told_s = 0.0
            return None
        if dt_s <= 0:
            return None
        self._seconds += dt_s
        self._mean_c += (rate - self._mean_c) * dt_s / self._seconds
        if self._seconds < max(10.0, 1.5 * self._told_s):
            return None
        self._told_s = self._seconds
        mean_c, new_rest_c = self._mean_c, None
        if self._seconds >= LONG_REST_S and abs(mean_c - self._rested_c) > 2 * FLOOR_C:
            new_rest_c, self._rested_c = self._zero_c + mean_c, mean_c
        if self._zero_sigma_c and mean_c < -2 * self._zero_sigma_c:  # a standby load
            return Guess(self._zero_c, self._zero_sigma_c, new_rest_c)
        sigma_c = hypot(REAL_SHARE * mean_c, BRIEF_C_S / self._seconds, FLOOR_C)
        return Guess(self._zero_c + mean_c, sigma_c, new_rest_c)
