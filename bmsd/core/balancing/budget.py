"""Works out how much charge each cell must lose, and bleeds that by counting.

Voltage sets and corrects each cell's debt whenever it can tell. The count carries the debt
through the stretches where it cannot. All amounts are shares of the pack's capacity.
"""

from math import inf
from typing import Any

from bmsd.core.balancing.excess import Excess
from bmsd.core.balancing.strategy import Strategy, Tick, bleed_floor_v
from bmsd.core.plan import IDLE, Plan, View

START = 0.007
LEAVE = 0.003  # stopping short of the lowest cell is cheaper than overshooting it
MEASURE_S = 5.0
TURN_S = 60.0  # the channels being served are chosen again this often
# Far below the level at which they were matched, cells of unequal size must differ. Bleeding
# for that would have to be undone at the top, on every cycle.
SIZE_SPREAD = 0.3
FIRST_LEVEL = 0.45
LEVEL_FADE_PER_DAY = 0.005


class Budget(Strategy):
    def __init__(self) -> None:
        self._debts: list[float] = []
        self._doubts: list[float] = []  # the width of the interval that each debt came from
        self._level = FIRST_LEVEL  # the highest state of charge at which balance was judged
        self._owing: set[int] = set()
        self._served: frozenset[int] = frozenset()
        self._excess: Excess | None = None
        self._measured_s = self._turn_s = inf

    def save(self) -> dict[str, Any]:
        return {"debts": list(self._debts), "level": self._level}

    def restore(self, saved: dict[str, Any]) -> None:
        self._debts = list(saved.get("debts", ()))
        self._level = saved.get("level", FIRST_LEVEL)

    def plan(self, view: View, tick: Tick) -> Plan:
        cells, capacity_ah = len(tick.cell_v), view.settings.pack.capacity_ah
        if self._excess is None:
            self._excess, self._doubts = Excess(cells), [inf] * cells
            self._debts = self._debts if len(self._debts) == cells else [0.0] * cells
        self._excess.follow(view, tick)
        self._level -= LEVEL_FADE_PER_DAY * tick.dt_s / 86400
        # Leaks and unequal sizes slowly spoil what was measured.
        stale = (
            0.01 * tick.dt_s / 86400
            + 0.05 * abs(view.current_a or 0) * tick.dt_s / 3600 / capacity_ah
        )
        for i, moved_ah in enumerate(tick.moved_ah):
            self._debts[i] += moved_ah / capacity_ah
            self._doubts[i] += stale - 0.1 * moved_ah / capacity_ah
        self._measured_s += tick.dt_s
        if self._measured_s >= MEASURE_S:
            self._measured_s = 0.0
            self._measure(view, self._excess.bounds(view, tick), asked=tick.asked)
        return self._serve(view, tick)

    def _measure(self, view: View, bounds: list[tuple[float, float]], *, asked: bool) -> None:
        soc = view.soc or 0.0
        self._level = max(self._level, soc, FIRST_LEVEL)
        size = 0.0 if asked else SIZE_SPREAD * (self._level - soc)
        for i, (low, high) in enumerate(bounds):
            low, high = low - size, high + size
            middle, width = (low + high) / 2, high - low
            if width < self._doubts[i] and width < max(middle, 0.02):
                self._debts[i], self._doubts[i] = middle, width
            self._debts[i] = max(0.0, min(max(self._debts[i], low), high))

    def _serve(self, view: View, tick: Tick) -> Plan:
        start = LEAVE + 0.001 if tick.asked else START
        floor_v = bleed_floor_v(view, asked=True)
        owing = {
            cell
            for cell, debt in enumerate(self._debts, 1)
            if debt > (LEAVE if cell in self._owing else start)
            and tick.cell_v[cell - 1] > floor_v + (0.0 if cell in self._owing else 0.03)
        }
        self._turn_s += tick.dt_s
        if owing != self._owing or self._turn_s >= TURN_S or self._served & view.paused:
            self._owing, self._turn_s = owing, 0.0
            self._served = self._longest_first(view, tick)
        if not owing:
            return IDLE
        return Plan(
            bleed=self._served,
            working=True,
            topping=True,
            time_left_s=self._time_left_s(view, tick),
        )

    def _longest_first(self, view: View, tick: Tick) -> frozenset[int]:
        balancing = view.settings.balancing
        spare_w = balancing.heat_budget_w or inf
        served: set[int] = set()
        for cell in sorted(self._owing - view.paused, key=lambda cell: -self._debts[cell - 1]):
            heat_w = tick.cell_v[cell - 1] ** 2 / balancing.resistor_ohms
            crowded = balancing.avoid_neighbours and not served.isdisjoint((cell - 1, cell + 1))
            if heat_w <= spare_w and not crowded:
                served.add(cell)
                spare_w -= heat_w
        return frozenset(served)

    def _time_left_s(self, view: View, tick: Tick) -> float:
        balancing, volts = view.settings.balancing, max(tick.cell_v)
        owed = [d - LEAVE if c in self._owing else 0.0 for c, d in enumerate(self._debts, 1)]
        longest = max(owed)
        if balancing.avoid_neighbours:
            longest = max(map(sum, zip(owed, [*owed[1:], 0.0], strict=True)))
        if balancing.heat_budget_w:
            channels = max(1, int(balancing.heat_budget_w * balancing.resistor_ohms / volts**2))
            longest = max(longest, sum(owed) / channels)
        return 3600 * longest * view.settings.pack.capacity_ah * balancing.resistor_ohms / volts
