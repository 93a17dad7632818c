"""Bleeds only above a fixed threshold, and slows or stops the charger to match."""

from bmsd.core.balancing.strategy import Strategy, Tick
from bmsd.core.plan import Plan, View

REFERENCE_C = 25.0
BELOW_STOP_V = 0.07  # the default threshold
HEADROOM_V = 0.02  # the cold never lifts it closer than this to the end of charge
RELEASE_V = 0.02  # a high cell stays high until it is this far below the threshold
HOLD_S = 30.0  # the charger is not switched back sooner
IDLE_S = 600.0  # without current, the pack is neither charging nor being driven


class Top(Strategy):
    def __init__(self) -> None:
        self._high: frozenset[int] = frozenset()
        self._all_high = False
        self._held_s = self._idle_s = IDLE_S

    def plan(self, view: View, tick: Tick) -> Plan:
        over_v = [volts - self._threshold_v(view, i) for i, volts in enumerate(tick.cell_v)]
        self._high = frozenset(
            cell
            for cell, volts in enumerate(over_v, 1)
            if volts > (-RELEASE_V if cell in self._high else 0.0)
        )
        if len(self._high) == len(over_v):
            self._all_high = True
        elif max(tick.cell_v) < view.settings.charging.restart_v:
            self._all_high = False
        if self._all_high:
            return Plan(charge=False, no_regen=True, notice="All cells high")

        flowing = view.charging or view.discharging or view.current_a is None or tick.asked
        paused = bool(self._high) and self._idle_s < IDLE_S  # by us, in mid-charge
        self._idle_s = 0.0 if flowing or paused else self._idle_s + tick.dt_s
        self._held_s = 0.0 if self._high else self._held_s + tick.dt_s
        if self._held_s >= HOLD_S:
            return Plan(topping=self._idle_s < IDLE_S, no_regen=view.charge_ended)
        in_use = self._idle_s < IDLE_S
        return Plan(
            # An idle pack keeps its charger, or the start of a charge could never be seen.
            charge=not in_use,
            trickle=in_use and view.settings.hardware.pins.trickle is not None,
            bleed=self._high if in_use else frozenset(),
            working=in_use,
            topping=in_use,
            no_regen=True,
            notice="One cell high",
        )

    def _threshold_v(self, view: View, index: int) -> float:
        balancing, stop_v = view.settings.balancing, view.settings.charging.stop_v
        temp_c = view.cell_c[index]
        warmer_k = 0.0 if temp_c is None else temp_c - REFERENCE_C
        threshold_v = (
            balancing.top_v or stop_v - BELOW_STOP_V
        ) - balancing.top_mv_per_k / 1000 * warmer_k
        return min(max(threshold_v, balancing.min_v + RELEASE_V), stop_v - HEADROOM_V)
