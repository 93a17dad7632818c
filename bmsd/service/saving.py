"""When what has been learned goes to the card, and which totals may be published.

A total that falls reads as a new meter to Home Assistant and Prometheus. So each save carries a
ceiling a little ahead of every total that is rising, and nothing above the ceiling on the card is
published. After a crash a total stands at its ceiling until the count has caught up.
"""

from collections import deque
from collections.abc import Callable
from math import ceil, inf
from operator import gt
from typing import Any

from bmsd.allowance import Allowance
from bmsd.core.sense.gauge import Gauge
from bmsd.core.sense.totals import Totals
from bmsd.store.keeper import Keeper

EVERY_S = 900.0
MOVED_SOC = 0.005  # so that a crash loses less than a point
MOVED_S = 10.0
LOOK_S = 0.95
AHEAD = 3.0  # times the rise since the last save
# Of the capacity. The least covers the wire test; at the most, `MOVED_SOC` comes first.
LEAST_AHEAD, MOST_AHEAD = 0.00002, 0.006

Memory = dict[str, Any]


class Saving:
    def __init__(self, keeper: Keeper) -> None:
        self._keeper = keeper
        self._early = Allowance(burst=600, every_s=90)  # three cycles, then four a day
        self._saved_s = self._looked_s = -inf
        self._soc = 0.0
        self._totals: Totals | None = None  # another pack has another
        self._counted: list[float] = []  # at the last save
        self._ceilings: list[float] = []
        self._stored: list[float] = []  # the ceilings that are known to be on the card
        self._sent: deque[Memory] = deque(maxlen=4)  # of this pack

    def hurry(self) -> None:
        self._saved_s = -inf

    def memory(
        self, now_s: float, gauge: Gauge, save: Callable[[], Memory], *, stopping: bool = False
    ) -> Memory | None:
        """What to store now, if anything."""
        self._follow(gauge.totals)
        if not (stopping or self._is_due(now_s, gauge)):
            return None
        counted = gauge.totals.values
        if stopping:
            self._ceilings = list(map(max, counted, gauge.totals.shown))
        else:
            rows = zip(counted, self._counted, self._ceilings, gauge.whole_totals, strict=True)
            self._ceilings = [
                max(ceiling, _ceiling(now, then, whole)) for now, then, ceiling, whole in rows
            ]
        # Rounded up, to spare the card digits that are never published.
        self._ceilings = [ceil(round(value * 1e5, 6)) / 1e5 for value in self._ceilings]
        self._saved_s, self._soc, self._counted = now_s, gauge.soc or 0.0, counted
        memory = save()
        memory["totals"]["shown"] = self._ceilings
        self._sent.append(memory)
        return memory

    def shown(self, totals: Totals) -> list[float]:
        self._follow(totals)
        stored = self._keeper.stored_memory
        for memory in self._sent:
            if memory is stored:
                self._stored = memory["totals"]["shown"]
        return list(map(max, totals.shown, map(min, totals.values, self._stored)))

    def _follow(self, totals: Totals) -> None:
        if totals is not self._totals:
            self._totals, self._counted = totals, totals.values
            self._ceilings = self._stored = totals.shown
            self._sent.clear()
            self.hurry()

    def _is_due(self, now_s: float, gauge: Gauge) -> bool:
        age_s = now_s - self._saved_s
        if age_s == inf or (age_s >= EVERY_S and gauge.soc is not None):
            return True
        if gauge.soc is None or now_s - self._looked_s < LOOK_S:
            return False
        self._looked_s = now_s
        moved = abs(gauge.soc - self._soc) >= MOVED_SOC and age_s >= MOVED_S
        lags = any(map(gt, gauge.totals.values, self._ceilings))
        return (moved or lags) and self._early.take(now_s)


def _ceiling(now: float, then: float, whole: float) -> float:
    return now and now + min(max(AHEAD * (now - then), LEAST_AHEAD * whole), MOST_AHEAD * whole)
