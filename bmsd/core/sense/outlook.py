"""How long until a switch opens, at the recent current."""

from collections.abc import Sequence
from math import copysign, exp
from typing import NamedTuple

from bmsd.core.sense.soc.estimator import FULL_SOC, Estimator
from bmsd.settings.cells.model import CellModel

SMOOTH_S = 60.0
STEADY_S = 3.0
STEADY_SHARE = 0.1
SURE = 1.9  # two seconds at twice the sensor's noise
FAINT_S = 15.0  # a current under that takes so many times as long to be believed


class Stops(NamedTuple):
    """Where the switches open."""

    soc_min: float = 0.0
    soc_max: float = 1.0
    low_v: float | None = None
    high_v: float | None = None


class Outlook:
    """A varying current is smoothed. One that has just started, or holds steady, is itself."""

    def __init__(self) -> None:
        self.current_a = 0.0  # none within the sensor's noise
        self._mean_a = self._level_a = self._steady_s = 0.0
        self._evidence = 0.0  # that a current flows, and which way
        self._cell_v: Sequence[float] = ()  # at the mean current

    def update(self, dt_s: float, amps: float, noise_a: float, cell_v: Sequence[float]) -> None:
        if abs(amps - self._level_a) > STEADY_SHARE * abs(self._level_a) + noise_a:
            self._level_a, self._steady_s = amps, 0.0
        else:
            self._steady_s += dt_s
        if self._steady_s >= STEADY_S or abs(self._mean_a) <= noise_a:
            self._mean_a, self._cell_v = amps, cell_v
        else:
            keep = exp(-dt_s / SMOOTH_S)
            self._mean_a = amps + (self._mean_a - amps) * keep
            pairs = zip(self._cell_v, cell_v, strict=True)
            self._cell_v = [now + (mean - now) * keep for mean, now in pairs]
        self._weigh(dt_s, amps, noise_a)
        goes_on = self.current_a * self._mean_a > 0
        begins = self._evidence * copysign(1, self._mean_a) >= SURE
        self.current_a = self._mean_a if abs(self._mean_a) > noise_a and (goes_on or begins) else 0

    def time_s(self, estimator: Estimator, model: CellModel, stops: Stops) -> float | None:
        """To the first stop that the current runs into. A charger's taper takes longer."""
        if not self.current_a or (room := estimator.room_ah) is None:
            return None
        give_ah, take_ah = room
        stop_v = stops.high_v if self.current_a > 0 else stops.low_v
        if self.current_a > 0:
            left_ah = stops.soc_max * (give_ah + take_ah) - give_ah
            if stop_v and model.soc_at(stop_v) >= FULL_SOC:
                stop_v = None  # the charger's own voltage is reached first, and it tapers
        else:
            left_ah = give_ah - stops.soc_min * (give_ah + take_ah)
        if stop_v:
            # Each cell is taken to stay as far off its resting curve as it is now.
            for cell, volts in zip(estimator.cell_charges, self._cell_v, strict=True):
                end_soc = model.soc_at(stop_v - volts + model.ocv_v(cell.soc))
                way_ah = (end_soc - cell.soc) * cell.capacity_ah
                left_ah = min(left_ah, way_ah if self.current_a > 0 else -way_ah)
        return 3600 * max(left_ah, 0.0) / abs(self.current_a)

    def _weigh(self, dt_s: float, amps: float, noise_a: float) -> None:
        """No one reading is enough, however long it stands for."""
        if abs(amps) <= noise_a:
            self._evidence *= exp(-dt_s / 4)
            return
        weight = min(dt_s if abs(amps) > 2 * noise_a else dt_s / FAINT_S, 1.0)
        before = self._evidence if self._evidence * amps > 0 else 0.0
        self._evidence = copysign(min(abs(before) + weight, SURE), amps)
