"""How much more charge each cell holds than the lowest, as far as voltage can show it.

The answer is an interval. It is narrow where the voltage curve is steep and the pack is at
rest, and says next to nothing on LiFePO4's plateau or under load.
"""

from math import exp

from bmsd.core.balancing.strategy import Tick
from bmsd.core.plan import View
from bmsd.core.soc.model import arrhenius

METER_V = 0.001  # error of one channel against another
RESISTANCE_ERROR = 0.6  # either way, so that a cell with twice the resistance is not bled for it
GAP_ERROR = 0.3  # of the hysteresis, between cells with the same past
CURVE_ERROR = 0.1  # of the excess itself
RELAX_S = 120.0
FORGET_S = 600.0  # a current's effect is doubted for longer than it is expected to last


class Excess:
    def __init__(self, cells: int) -> None:
        self._pack_a = self._stress_a = 0.0
        self._bleed_a = [0.0] * cells
        self._flipped = [0.0] * cells  # how far bleeding has taken each to the discharge branch
        self._branch = 0.0  # of a cell that is not bled: -1 discharged, 1 charged, 0 unknown

    def follow(self, view: View, tick: Tick) -> None:
        """Keeps track of the recent currents, whose effect on voltage lingers."""
        current_a = view.current_a or 0.0
        relaxed = 1 - exp(-tick.dt_s / RELAX_S)
        self._pack_a += relaxed * (current_a - self._pack_a)
        self._stress_a = max(abs(self._pack_a), self._stress_a * exp(-tick.dt_s / FORGET_S))
        span_ah = view.model.hysteresis_span * view.settings.pack.capacity_ah
        passed_ah = current_a * tick.dt_s / 3600 if view.charging or view.discharging else 0.0
        self._branch = _turned(self._branch, passed_ah / span_ah)
        for i, moved_ah in enumerate(tick.moved_ah):
            self._bleed_a[i] += relaxed * (-3600 * moved_ah / tick.dt_s - self._bleed_a[i])
            self._flipped[i] = _turned(self._flipped[i], (passed_ah + moved_ah) / span_ah)

    def bounds(self, view: View, tick: Tick) -> list[tuple[float, float]]:
        """The least and the most for each cell, as a share of the capacity."""
        model, capacity_ah = view.model, view.settings.pack.capacity_ah
        temp_c = min((c for c in view.cell_c if c is not None), default=25.0)
        series_ohms = (
            model.series_ohm_ah / capacity_ah * arrhenius(model.series_activation_k, temp_c)
        )
        slow_ohms = sum(b.ohm_ah for b in model.branches) / capacity_ah
        slow_ohms *= arrhenius(model.branch_activation_k, temp_c)
        gap_v = model.point(model.soc_at(min(tick.cell_v)))[1]
        current_a = view.current_a or 0.0
        drive_v = current_a * series_ohms + self._pack_a * slow_ohms
        doubt_v = abs(current_a) * series_ohms + self._stress_a * slow_ohms

        ranges_v = []
        for volts, bleed_a, flipped in zip(tick.cell_v, self._bleed_a, self._flipped, strict=True):
            sunk_v = bleed_a * slow_ohms + (self._branch - flipped) * gap_v
            error_v = METER_V + GAP_ERROR * gap_v + RESISTANCE_ERROR * (doubt_v + abs(sunk_v))
            ranges_v.append((volts + sunk_v - error_v, volts + sunk_v + error_v))

        # What all cells share is uncertain too, and moves them together along the curve.
        shared_v = gap_v + RESISTANCE_ERROR * doubt_v
        lows, highs = [1.0] * len(ranges_v), [0.0] * len(ranges_v)
        for shift_v in (drive_v - shared_v, drive_v, drive_v + shared_v):
            least = [model.soc_at(low_v - shift_v) for low_v, _ in ranges_v]
            most = [model.soc_at(high_v - shift_v) for _, high_v in ranges_v]
            lowest_least, lowest_most = min(least), min(most)
            lows = [min(low, soc - lowest_most) for low, soc in zip(lows, least, strict=True)]
            highs = [max(high, soc - lowest_least) for high, soc in zip(highs, most, strict=True)]
        return [
            (low - CURVE_ERROR * abs(low), high * (1 + CURVE_ERROR))
            for low, high in zip(lows, highs, strict=True)
        ]


def _turned(branch: float, spans: float) -> float:
    side = 1.0 if spans > 0 else -1.0
    return side + (branch - side) * exp(-2 * abs(spans))
