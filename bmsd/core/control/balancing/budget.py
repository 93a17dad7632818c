"""Works out how much charge each cell must lose, and bleeds that by counting.

A cell's debt is the excess that it has been proved to hold, so bleeding it off cannot overshoot.
Voltage raises the debt whenever it can prove more, and the count carries it through the
stretches where voltage says nothing. All amounts are shares of the pack's capacity.
"""

from math import inf
from typing import Any

from bmsd.core.control.balancing import roster
from bmsd.core.control.balancing.excess import Excess, excesses
from bmsd.core.control.balancing.rest import Rested, RestMeter
from bmsd.core.control.balancing.strategy import Strategy, Tick, floor_v
from bmsd.core.control.view import View
from bmsd.core.signals import IDLE, Wishes

TRUST = 0.7  # of an excess read off the curve, whose slope differs between makes of cell
START = 0.005 * TRUST
REOPEN = 0.0075 * TRUST  # after a run, until the pack has been used
JOIN = 0.003 * TRUST  # while others are being bled anyway
LEAVE = 0.0007 * TRUST
NARROW = 0.03  # an interval this tight overrules the count, which trusts the stated capacity
TURN_S = 60.0  # the channels being served are chosen again this often
FLOOR_HYSTERESIS_V = 0.03
# Below the level at which they were matched, cells of unequal size must differ. Bleeding for
# that would have to be undone at the top, on every cycle.
WORN_SIZE = 0.35  # how much smaller than the rest a cell may be
USUAL_SIZE = 0.04  # how much sound cells differ
LAST_STRETCH = 0.03  # this near the top, a cell that is being bled does not wait to see
DEPTH_FADE_PER_DAY = 0.02  # so that a pack that stays lower comes to be balanced there


class Budget(Strategy):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._meter = RestMeter(view)
        self._debts = [0.0] * view.settings.pack.cells
        self._likely = list(self._debts)  # the best guess, for the time left
        self._depth = 0.0  # how far the pack is below the fullest that it has been

    def stop(self) -> None:
        self._owing: set[int] = set()
        self._served: frozenset[int] = frozenset()
        self._paused: frozenset[int] = frozenset()
        self._turn_s = inf
        self._rested: Rested | None = None
        self._judged_on_request = self._has_run = False

    def save(self) -> dict[str, Any]:
        return {"debts": list(self._debts), "depth": self._depth, "branches": self._meter.branches}

    def restore(self, saved: dict[str, Any]) -> None:
        if len(saved.get("debts", ())) == len(saved.get("branches", ())) - 1 == len(self._debts):
            self._debts, self._depth = list(saved["debts"]), saved["depth"]
            self._meter.branches = list(saved["branches"])

    def follow(self) -> None:
        view = self.view
        per_amp = view.pack.dt_s / 3600 / view.settings.pack.capacity_ah
        if any(view.pack.balance_a):
            for i, amps in enumerate(view.pack.balance_a):
                self._debts[i] = max(0.0, self._debts[i] + amps * per_amp)
                self._likely[i] += amps * per_amp
        passed = (
            (view.pack.current_a or 0.0) * per_amp if view.charging or view.discharging else 0.0
        )
        faded = DEPTH_FADE_PER_DAY * view.pack.dt_s / 86400
        self._depth = min(max(self._depth - passed - faded, 0.0), 1.0)
        if view.charge_ended and max(view.pack.cell_v) >= view.settings.charging.full_v:
            self._depth = 0.0
        self._rested = self._meter.follow() or self._rested

    def plan(self, tick: Tick) -> Wishes:
        self._judged_on_request &= tick.asked
        if self._rested:
            self._judge(excesses(self.view.model, self._rested), self._rested, asked=tick.asked)
            self._rested, self._judged_on_request = None, tick.asked
        owing = self._cells_owing(tick)
        self._has_run = bool(owing) or (self._has_run and not self.view.discharging)
        owed = {cell: max(self._debts[cell - 1], self._likely[cell - 1]) for cell in owing}
        self._turn_s += tick.dt_s
        if owing != self._owing or self._turn_s >= TURN_S or self._paused != self.view.paused:
            self._owing, self._paused, self._turn_s = owing, self.view.paused, 0.0
            self._served = roster.longest_first(self.view, owed)
        if not owing:
            return Wishes(working=True) if tick.asked and not self._judged_on_request else IDLE
        if not self._served:
            return Wishes(working=True, notice="No bleeder may run: too hot, faulty or over budget")
        time_left_s = roster.time_left_s(self.view, owed)
        return Wishes(bleed=self._served, working=True, topping=True, time_left_s=time_left_s)

    def _judge(self, found: list[Excess], rested: Rested, *, asked: bool) -> None:
        view = self.view
        depth = 0.0 if asked else self._depth
        to_go = 0.0
        if view.charging and not asked:
            fullest = max(view.soc or 0.0, view.model.soc_at(max(rested.low_v)))
            to_go = max(0.0, view.soc_max - fullest)
        # On the way up, the few cells furthest behind may only be small, and may yet catch up.
        leasts = sorted(excess.least for excess in found)
        behind = max(0.0, leasts[(len(leasts) + 2) // 4])
        for i, (least, likely, most) in enumerate(found):
            ahead = max(0.0, to_go - LAST_STRETCH) if i + 1 in self._owing else to_go
            sizes = max(WORN_SIZE * depth, USUAL_SIZE * ahead + min(behind, WORN_SIZE * ahead))
            debt = self._debts[i]
            if asked or debt > LEAVE or rested.low_v[i] >= view.settings.balancing.min_v:
                debt = max(debt, TRUST * (least - sizes))
            ceiling = sizes + (likely if most - least < NARROW else most)
            self._debts[i] = max(0.0, min(debt, ceiling))
            self._likely[i] = likely - WORN_SIZE * depth

    def _cells_owing(self, tick: Tick) -> set[int]:
        lowest_v = floor_v(self.view, asked=True)
        start = REOPEN if self._has_run else START
        if tick.asked or self._owing or max(self._debts) > start:
            start = JOIN
        return {
            cell
            for cell, (debt, volts) in enumerate(zip(self._debts, tick.cell_v, strict=True), 1)
            if (debt > start and volts > lowest_v + FLOOR_HYSTERESIS_V)
            or (debt > LEAVE and volts > lowest_v and cell in self._owing)
        }
