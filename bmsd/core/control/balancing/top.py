"""Bleeds only above a fixed threshold, and slows or stops the charger to match."""

from bmsd.core.control.balancing.strategy import Strategy, Tick
from bmsd.core.signals import Wishes

REFERENCE_C = 25.0
BELOW_STOP_V = 0.07  # the default threshold
HEADROOM_V = 0.02  # the cold never lifts it closer than this to the end of charge
RELEASE_V = 0.02  # a cell is bled until it is this far below the threshold
HIGH_V = 0.1  # and counts as high until it is this far below
FULL_SOC = 0.97
LEAST_BLEED = 0.003  # of the capacity in each pause, or mere fall-back would end it
PAUSE_S = 60.0  # the charger is not switched back sooner
IDLE_S = 600.0  # without current, the pack is neither charging nor being driven


class Top(Strategy):
    chases = False

    def stop(self) -> None:
        self._bleed: frozenset[int] = frozenset()
        self._high: frozenset[int] = frozenset()
        self._owed_ah: dict[int, float] = {}
        self._all_high = False
        self._calm_s, self._idle_s = PAUSE_S, IDLE_S

    def plan(self, tick: Tick) -> Wishes:
        view = self.view
        over_v = [volts - self._threshold_v(i) for i, volts in enumerate(tick.cell_v)]
        can_trickle = view.settings.hardware.pins.trickle is not None
        self._high = _above(over_v, self._high, RELEASE_V if view.discharging else HIGH_V)
        self._choose_bleed(over_v, tick, pausing=view.charging and not can_trickle)
        if len(self._high) == len(over_v):
            self._all_high = True
        elif max(tick.cell_v) < view.settings.charging.restart_v:
            self._all_high = False
        if self._all_high:
            done = view.charge_ended or self._high_is_full()
            notice = "All cells high" if done else ""
            return Wishes(charge=not done, full=done, no_regen=True, notice=notice)

        flowing = view.charging or view.discharging or view.pack.current_a is None or tick.asked
        paused = bool(self._bleed) and not view.pack.applied.charge and self._idle_s < IDLE_S
        self._idle_s = 0.0 if flowing or paused else self._idle_s + tick.dt_s
        in_use = self._idle_s < IDLE_S
        # A trickle can go on for as long as a cell is high. A pause must end for the rest to rise.
        slow = self._high | self._bleed if can_trickle else self._bleed
        self._calm_s = 0.0 if slow else self._calm_s + tick.dt_s
        if self._calm_s >= PAUSE_S:
            return Wishes(topping=in_use, no_regen=view.charge_ended or bool(self._high))
        if not in_use:  # it keeps its charger, or the start of a charge could never be seen
            return Wishes(no_regen=True, notice="One cell high")
        return Wishes(
            charge=False,
            trickle=can_trickle,
            bleed=self._bleed,
            working=bool(self._bleed) or view.charging,
            topping=True,
            no_regen=True,
            notice="One cell high",
        )

    def _high_is_full(self) -> bool:
        """On a sloping curve, the current's lift makes cells high long before that."""
        settings = self.view.settings
        if settings.balancing.top_v:  # the operator's own ceiling
            return True
        lowest_v = min(map(self._threshold_v, range(settings.pack.cells)))
        return self.view.model.soc_at(lowest_v - HIGH_V) >= FULL_SOC

    def _choose_bleed(self, over_v: list[float], tick: Tick, *, pausing: bool) -> None:
        above = _above(over_v, self._bleed, RELEASE_V)
        if self.view.charge_ended:  # the charge goes on only once its leader is below `full_v`
            room_v = self.view.settings.charging.full_v - RELEASE_V
            above |= {cell for cell in self._bleed if tick.cell_v[cell - 1] > room_v}
        owed_ah = {cell: ah + tick.moved_ah[cell - 1] for cell, ah in self._owed_ah.items()}
        if pausing and above - self._bleed:
            least_ah = LEAST_BLEED * self.view.settings.pack.capacity_ah
            owed_ah = dict.fromkeys(self._high, least_ah)
        self._owed_ah = {cell: ah for cell, ah in owed_ah.items() if ah > 0 and cell in self._high}
        self._bleed = above.union(self._owed_ah)

    def _threshold_v(self, index: int) -> float:
        balancing, stop_v = self.view.settings.balancing, self.view.settings.charging.stop_v
        temp_c = self.view.pack.cell_c[index]
        warmer_k = 0.0 if temp_c is None else temp_c - REFERENCE_C
        usual_v = balancing.top_v or stop_v - BELOW_STOP_V
        threshold_v = usual_v - balancing.top_mv_per_k / 1000 * warmer_k
        if not balancing.top_v:  # on a sloping curve, each kelvin would cost half a point of charge
            threshold_v = max(threshold_v, min(usual_v, self.view.model.ocv_v(FULL_SOC)))
        return min(max(threshold_v, balancing.min_v + RELEASE_V), stop_v - HEADROOM_V)


def _above(over_v: list[float], before: frozenset[int], release_v: float) -> frozenset[int]:
    return frozenset(
        cell for cell, volts in enumerate(over_v, 1) if volts > -release_v * (cell in before)
    )
