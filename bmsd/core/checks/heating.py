"""A sustained fast rise in temperature. A single step, as from a warm pack, is not one."""

from collections.abc import Sequence
from math import inf

from bmsd.core.protection import Finding, Findings

WINDOW_S = 3.0
WINDOWS = 3


class RiseCheck:
    def __init__(self) -> None:
        self._since_s = -inf
        self._start_c: Sequence[float | None] = ()
        self._streaks: dict[int, int] = {}
        self._rising: Findings = {}

    def check(
        self,
        found: Findings,
        now_s: float,
        cells: Sequence[int | None],
        temps_c: Sequence[float | None],
        limit_c_per_min: float,
    ) -> None:
        if now_s - self._since_s >= WINDOW_S:
            streaks, self._streaks, self._rising = self._streaks, {}, {}
            for index, (start_c, now_c) in enumerate(zip(self._start_c, temps_c, strict=False)):
                if start_c is None or now_c is None:
                    continue
                rate = 60 * (now_c - start_c) / (now_s - self._since_s)
                if rate > limit_c_per_min:
                    self._streaks[index] = streaks.get(index, 0) + 1
                    if self._streaks[index] >= WINDOWS:
                        finding = Finding(rate, limit_c_per_min, f"{rate:.0f} K a minute")
                        self._rising["temperature_rise", cells[index]] = finding
            self._since_s, self._start_c = now_s, temps_c
        found.update(self._rising)
