"""Tells a small charge from a sensor's offset, which stays when the charge switch opens."""

from math import exp, inf

from bmsd.core.signals import Outputs
from bmsd.settings.schema import Settings

LEAST_C = 0.01
MOST_IDLES = 2.5  # above this, every reading is plainly a charge
SMOOTHING_S = 10.0
SETTLE_S = 0.5  # the sensor averages across the moment when a switch opens
READINGS = 16  # in a zero
TRUSTED_S = 900.0  # of such a charge; then the zero is taken again, since it drifts


class Creep:
    def __init__(self) -> None:
        self._zero_a = self._mean_a = self._trusted_s = 0.0
        self._open_s, self._readings = inf, 0  # every run starts with the switches open

    @property
    def zero_due(self) -> bool:
        return self._trusted_s >= TRUSTED_S

    def follow(
        self, amps: float, dt_s: float, applied: Outputs, idle_a: float, settings: Settings
    ) -> float | None:
        """The reading less its zero, for as long as a small charge flows."""
        self._mean_a += (amps - self._mean_a) * (1 - exp(-dt_s / SMOOTHING_S))
        if not (applied.charge or applied.trickle):
            self._open_s += dt_s
            if self._open_s > SETTLE_S:
                self._take_zero(amps, idle_a)
            return None
        self._open_s, self._readings = 0.0, 0
        least_a = max(LEAST_C * settings.pack.capacity_ah, idle_a / 2)
        small = self._zero_a + least_a < self._mean_a < MOST_IDLES * idle_a
        if not (small and settings.hardware.pins.charge):
            return None
        self._trusted_s += dt_s
        return amps - self._zero_a

    def _take_zero(self, amps: float, idle_a: float) -> None:
        self._readings += 1
        if abs(amps) < MOST_IDLES * idle_a:  # any more is a real current, through the load
            self._zero_a += (amps - self._zero_a) / min(self._readings, READINGS)
        if self._readings >= READINGS:
            self._trusted_s = 0.0
