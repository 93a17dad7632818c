"""When a charge ends and starts again, and the charge window. None of this is a fault."""

from collections.abc import Sequence
from math import inf
from statistics import median_low
from typing import NamedTuple

from bmsd.core.control.view import View
from bmsd.core.sense.pack import Pack
from bmsd.core.sense.wear import RESISTIVE

TAIL_S = 30.0
TAIL_LOOKS = 20  # quick readings after that, since slow scans can miss every pulse of a charger
CONFIRM_S = 0.05
HIGH_AGAIN_S = 30.0  # a second high reading this soon ends the charge; a charger may pulse
STEEPEST_V = 120.0  # per capacity: a full cell's rise, were it a quarter of its stated size
RESTART_SHARE = 0.005  # of the capacity must leave first, so that mere relaxation restarts nothing
RESTART_S = 3600.0  # or this long must pass
PULSE_GAP_S = 60.0
LEAP_V = 0.04  # at a steady current, a reading that rises this much at once is suspect
LEAP_AGAIN_S = 600.0  # unless it does so again this soon
RETURNED_V = 0.02
FALL_BACK_V, FALL_BACK_S = 0.1, 1.0  # more than this is resistance, not charge
WINDOW_HYSTERESIS = 0.03


class EarlyEnd(NamedTuple):
    cell: int
    fall_v: float
    stands_out: bool  # in a pack that is evenly worn or cold, some cell has to be first


class ChargeRules:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.ended = False
        self.early: EarlyEnd | None = None
        self.above_window = self.below_window = False
        self.wake_s = inf
        self._was_high = self._topping = False
        self._filled = False  # a cell was above `full_v` when current last flowed in
        self._high_s, self._leapt_s, self._off_s = -inf, -inf, inf
        self._below: Pack | None = None  # the last reading before a cell was high
        self._leader = 0  # the cell that ended the charge, from 0
        self._end_v: Sequence[float] = ()  # the voltages then, until the fall-back has been seen
        self._false_below_v = -inf  # if it comes back to here, it was never high
        self._tail_s = self._taken_ah = 0.0
        self._looks = 0

    @property
    def notice(self) -> str:
        if self.ended:
            return f"Cell {self.early.cell} ended the charge" if self.early else "Charge complete"
        if self.above_window:
            return "At the top of the charge window"
        return "At the bottom of the charge window" if self.below_window else ""

    def may_charge(self, view: View) -> bool:
        """One high reading keeps the switch from closing, and a second opens it."""
        pack = view.pack
        on = pack.applied.charge or pack.applied.trickle
        return not (self.ended or pack.zero_due) and (on or not self._was_high)

    def update(self, view: View, *, topping: bool) -> bool:
        """True at the moment when the pack is known to be full."""
        self._check_window(view)
        self.wake_s = inf
        if not view.pack.valid:
            return False
        if self.ended:
            self._consider_restart(view, topping)
            return False
        return self._consider_end(view, topping)

    def _consider_end(self, view: View, topping: bool) -> bool:
        pack, settings = view.pack, view.settings
        highest_v = max(pack.cell_v)
        tapered = self._has_tapered(view, highest_v)
        self._tail_s = self._tail_s + pack.dt_s if tapered and not topping else 0.0
        self._looks = self._looks + 1 if self._tail_s >= TAIL_S else 0
        high = self._was_high = highest_v >= settings.charging.stop_v
        if (high and pack.time_s - self._high_s <= HIGH_AGAIN_S) or self._looks > TAIL_LOOKS:
            self._end(view, highest_v)
            return tapered
        if high:
            self._high_s, self.wake_s = pack.time_s, CONFIRM_S
            return False
        if pack.time_s - self._high_s > HIGH_AGAIN_S:
            self._below = pack
        if self._looks:
            self.wake_s = CONFIRM_S
        elif view.charging:
            # Look again before the cell can possibly pass its limit.
            rate_c = abs(pack.current_a or pack.idle_a) / settings.pack.capacity_ah
            headroom_v = settings.limits.cell_max_v - highest_v
            self.wake_s = max(CONFIRM_S, 3600 * headroom_v / (STEEPEST_V * rate_c))
        return False

    def _has_tapered(self, view: View, highest_v: float) -> bool:
        """The current has sunk under the tail, or the charger or the pack's own BMS has cut it."""
        pack, charging = view.pack, view.settings.charging
        if view.charging:
            self._filled = highest_v >= charging.full_v
        elif view.discharging or highest_v < charging.restart_v:
            self._filled = False
        tail_a = charging.tail_c * view.settings.pack.capacity_ah
        small = pack.current_a is not None and (pack.current_a < tail_a or not view.charging)
        return self._filled and small and (pack.applied.charge or pack.applied.trickle)

    def _end(self, view: View, highest_v: float) -> None:
        pack, below = view.pack, self._below
        leader = self._leader = pack.cell_v.index(highest_v)
        # Without a charge there is no fall-back to wait out.
        flowed = view.charging or pack.current_a is None or pack.inflow_s <= HIGH_AGAIN_S
        self.ended, self._off_s, self._high_s = True, 0.0 if flowed else inf, -inf
        self._was_high = self._topping = self._filled = False
        self._tail_s = self._taken_ah = 0.0
        self.early, self._end_v, self._false_below_v = None, pack.cell_v if flowed else (), -inf
        if below and highest_v - below.cell_v[leader] > LEAP_V:
            step_a = (pack.current_a or 0.0) - (below.current_a or 0.0)
            if step_a <= 2 * pack.idle_a and pack.time_s - self._leapt_s > LEAP_AGAIN_S:
                self._leapt_s = pack.time_s
                self._end_v, self._false_below_v = (), below.cell_v[leader] + RETURNED_V

    def _consider_restart(self, view: View, topping: bool) -> None:
        pack, charging = view.pack, view.settings.charging
        highest_v, leader_v = max(pack.cell_v), pack.cell_v[self._leader]
        self._off_s += pack.dt_s
        if self._end_v and self._off_s >= FALL_BACK_S:
            falls_v = [then - now for then, now in zip(self._end_v, pack.cell_v, strict=True)]
            fall_v, self._end_v = falls_v[self._leader], ()
            if fall_v > FALL_BACK_V and leader_v < charging.full_v and not view.discharging:
                stands_out = fall_v > RESISTIVE * median_low(falls_v)
                self.early = EarlyEnd(self._leader + 1, fall_v, stands_out)
        pack_a = (pack.current_a or 0.0) if view.discharging else 0.0
        self._taken_ah -= (pack_a + pack.balance_a[self._leader]) * pack.dt_s / 3600
        taken = self._taken_ah >= RESTART_SHARE * view.settings.pack.capacity_ah
        self._topping |= topping  # remembered, so that a last pulse follows the last bleeding
        again = (self._topping and taken) or leader_v < self._false_below_v
        if (again and self._off_s >= PULSE_GAP_S and highest_v < charging.full_v) or (
            highest_v < charging.restart_v and (taken or self._off_s >= RESTART_S)
        ):
            self.ended, self.wake_s, self._below = False, 2 * CONFIRM_S, pack

    def _check_window(self, view: View) -> None:
        if view.soc is None:
            return
        charging = view.settings.charging
        top = view.soc_max - WINDOW_HYSTERESIS * self.above_window
        bottom = charging.soc_min + WINDOW_HYSTERESIS * self.below_window
        self.above_window = view.soc_max < 1 and view.soc >= top
        self.below_window = charging.soc_min > 0 and view.soc <= bottom
