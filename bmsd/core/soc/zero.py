"""Reads the current sensor's offset while the pack is idle."""

from math import sqrt

IDLE_C = 0.007
STEADY_C = 0.004
# How likely it is that a small, steady reading is the sensor's own. Chargers seldom trickle so
# slowly, but standby loads are common, so a drain stays mostly counted until the voltage objects.
IS_OFFSET_CHARGING = 0.98
IS_OFFSET_DRAINING = 0.3
FLOOR_C = 0.0002
BRIEF_C_S = 0.03  # a short pause may be a load that is merely small


class IdleReading:
    def __init__(self) -> None:
        self._seconds = 0.0
        self._mean_c = 0.0
        self._told_s = 0.0

    def update(self, dt_s: float, rate: float) -> tuple[float, float] | None:
        """The offset in C with its standard deviation, whenever there is news of it."""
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
        mean_c = self._mean_c
        likely = IS_OFFSET_CHARGING if mean_c > 0 else IS_OFFSET_DRAINING
        variance = likely * (1 - likely) * mean_c**2 + (BRIEF_C_S / self._seconds) ** 2
        return likely * mean_c, sqrt(variance + FLOOR_C**2)
