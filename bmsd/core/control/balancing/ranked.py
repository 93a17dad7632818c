"""Measures for a second, then bleeds the highest cells, each for the time of its rank."""

from bmsd.core.control.balancing.strategy import Strategy, Tick, floor_v
from bmsd.core.signals import IDLE, Wishes

MEASURE_S = 1.0
_DONE_S = 0.015  # less than one scan is not worth switching for


class Ranked(Strategy):
    def stop(self) -> None:
        self._left_s: dict[int, float] = {}

    def plan(self, tick: Tick) -> Wishes:
        if self._left_s:
            # Counted by the charge that moved, since each change pauses all for a reading.
            ohms = self.view.settings.balancing.resistor_ohms
            for cell, left_s in list(self._left_s.items()):
                bled_s = -tick.moved_ah[cell - 1] * 3600 * ohms / tick.cell_v[cell - 1]
                self._left_s[cell] = left_s - max(bled_s, 0.1 * tick.dt_s)
            # A cell that was bled past the lowest would have the others chase it, without end.
            unbled_v = min(v for c, v in enumerate(tick.cell_v, 1) if c not in self._left_s)
            self._left_s = {
                cell: left_s
                for cell, left_s in self._left_s.items()
                if left_s > _DONE_S and tick.cell_v[cell - 1] > unbled_v
            }
            if not self._left_s:
                return Wishes(working=True, wake_s=MEASURE_S)
        else:
            self._left_s = self._rank(tick)
            if not self._left_s:
                return IDLE
        return Wishes(
            bleed=frozenset(self._left_s), working=True, wake_s=min(self._left_s.values())
        )

    def _rank(self, tick: Tick) -> dict[int, float]:
        view, balancing = self.view, self.view.settings.balancing
        if view.discharging:
            return {}
        close_v = balancing.stop_mv / 1000
        least_v = max(min(tick.cell_v) + close_v, floor_v(view, asked=tick.asked))
        highest = sorted(
            ((v, cell) for cell, v in enumerate(tick.cell_v, 1) if v > least_v), reverse=True
        )
        times_s: dict[int, float] = {}
        tie_v, tie_s = float("inf"), 0.0
        for (volts, cell), time_s in zip(highest, balancing.ranked_s, strict=False):
            if tie_v - volts > close_v / 2:  # else it counts as equal to the one above
                tie_v, tie_s = volts, time_s
            times_s[cell] = tie_s
        return times_s
