"""Moves charge between neighbours through converters, in rounds.

A converter's current swamps the difference that it is to remove. So each round is worked out
from rested voltages and carried out by counting, and the pack rests before the next.
"""

from itertools import accumulate

from bmsd.core.balancing.strategy import Strategy, Tick
from bmsd.core.plan import IDLE, Plan, View

REST_S = 120.0
SHARE = 0.9  # of the difference in one round, so that an error in the curve cannot overshoot
LONGEST_ROUND = 0.1  # of the capacity, which bounds the harm of a misjudged plateau


class Transfer(Strategy):
    wiring = "converters"

    def __init__(self) -> None:
        self._working = False
        self._rested_s = REST_S
        self._owed_ah: dict[tuple[int, int], float] = {}  # by (giver, taker)
        self._running: frozenset[tuple[int, int]] = frozenset()

    def plan(self, view: View, tick: Tick) -> Plan:
        for giver, taker in self._running:
            self._owed_ah[giver, taker] += min(0.0, tick.moved_ah[giver - 1])
        self._owed_ah = {link: ah for link, ah in self._owed_ah.items() if ah > 0}
        disturbed = self._running or view.charging or view.discharging
        self._rested_s = 0.0 if disturbed else self._rested_s + tick.dt_s
        if not self._owed_ah and self._rested_s >= REST_S:
            self._owed_ah = self._next_round(view, tick)
            self._working = bool(self._owed_ah)
        self._running = self._interlocked(view, tick)
        if not self._working:
            return IDLE
        most_ah = max(self._owed_ah.values(), default=0.0)
        time_left_s = 3600 * most_ah / view.settings.balancing.transfer_a + REST_S
        return Plan(transfer=self._running, working=True, time_left_s=time_left_s)

    def _next_round(self, view: View, tick: Tick) -> dict[tuple[int, int], float]:
        balancing, capacity_ah = view.settings.balancing, view.settings.pack.capacity_ah
        going = self._working or tick.asked
        spread_mv = 1000 * (max(tick.cell_v) - min(tick.cell_v))
        if spread_mv <= (balancing.stop_mv if going else balancing.start_mv):
            return {}
        if not going and max(tick.cell_v) < balancing.min_v:
            return {}
        socs = [view.model.soc_at(volts) for volts in tick.cell_v]
        mean = sum(socs) / len(socs)
        # What must cross each converter is the surplus of all the cells below it.
        upward = list(accumulate(soc - mean for soc in socs))[:-1]
        scale = min(SHARE, LONGEST_ROUND / max(1e-9, *map(abs, upward)))
        return {
            (k, k + 1) if flow > 0 else (k + 1, k): scale * abs(flow) * capacity_ah
            for k, flow in enumerate(upward, 1)
            if abs(flow) > 0.001
        }

    def _interlocked(self, view: View, tick: Tick) -> frozenset[tuple[int, int]]:
        """No cell is on two converters at once, and none is pushed towards a limit."""
        low_v, high_v = view.settings.limits.cell_min_v + 0.2, view.settings.charging.full_v
        busy: set[int] = set()
        links = []
        for link in sorted(
            self._owed_ah, key=lambda k: (k not in self._running, -self._owed_ah[k])
        ):
            if tick.cell_v[link[0] - 1] < low_v or tick.cell_v[link[1] - 1] > max(
                high_v, tick.cell_v[link[0] - 1]
            ):
                del self._owed_ah[link]
            elif busy.isdisjoint(link):
                busy.update(link)
                links.append(link)
        return frozenset(links)
