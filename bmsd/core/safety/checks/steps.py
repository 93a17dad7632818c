"""Finds the bleeder whose pulse does not move its cell as the others' do: open, or stuck on."""

from collections.abc import Sequence
from math import sqrt
from statistics import fmean, median, median_high, pstdev
from typing import NamedTuple

CLEAR_STEP_V = 0.004  # where the usual step is less, the wiring cannot tell
DOUBTFUL, DEAD = 0.5, 0.2  # of the usual step
LIFT = 0.5  # of the usual step; noise may do less
LEAST_PULSES, MOST_PULSES = 8, 24
MOST_MISSES = 6  # tests in a row that say nothing of a doubted cell
SIGMAS = 6
DIP = 0.6  # of the usual step: a bleeder that sticks leaves its cell about that step lower


class _Pulse(NamedTuple):
    share: float  # of the usual step, as are the others
    scatter: float  # of all the cells' steps since their last; unlike cells are no noise
    dip: float  # against its neighbours, since its bleeder last worked


class StepCheck:
    def __init__(self) -> None:
        self._doubts: dict[int, list[_Pulse]] = {}
        self._misses = 0
        self._last_v: dict[int, float] = {}
        self._sound_v: dict[int, float] = {}  # each cell over its neighbours, when it last worked

    @property
    def unsure(self) -> bool:
        return bool(self._doubts)

    def drop_doubts(self) -> None:
        self._doubts = {}

    def learn(self, steps_v: dict[int, float], cell_v: Sequence[float]) -> dict[int, bool]:
        """Gives each bleeder that is now proved dead, and whether its cell has dipped."""
        if not steps_v:
            return {}
        usual_v, dead = median_high(steps_v.values()), {}
        # No bleeder lifts its cell, so then the current stepped, whether or not a sensor saw it.
        lifted = min(steps_v.values()) < -LIFT * usual_v
        clear = len(steps_v) > 1 and usual_v >= CLEAR_STEP_V and not lifted
        self._misses = 0 if clear and self._doubts.keys() <= steps_v.keys() else self._misses + 1
        if self._misses >= MOST_MISSES:
            self._doubts, self._misses = {}, 0
        if not clear:
            return {}
        changes_v = [abs(step_v - self._last_v.get(n, step_v)) for n, step_v in steps_v.items()]
        scatter, self._last_v = median(changes_v) / usual_v, self._last_v | steps_v
        for cell, step_v in steps_v.items():
            beside_v = [cell_v[i] for i in (cell - 2, cell) if 0 <= i < len(cell_v)]
            over_v = cell_v[cell - 1] - fmean(beside_v)
            dip = (self._sound_v.get(cell, over_v) - over_v) / usual_v
            pulses = [*self._doubts.pop(cell, ()), _Pulse(step_v / usual_v, scatter, dip)]
            shares, scatters, dips = zip(*pulses, strict=True)
            share, noise = fmean(shares), max(fmean(scatters), pstdev(shares))
            sure = len(pulses) >= LEAST_PULSES and (1 - share) * sqrt(len(pulses)) > SIGMAS * noise
            if share >= DOUBTFUL:
                self._sound_v[cell] = over_v
            elif share < DEAD and sure:
                dead[cell] = fmean(dips) > DIP
            else:
                self._doubts[cell] = pulses
        if any(len(pulses) >= MOST_PULSES for pulses in self._doubts.values()):
            self._doubts = {}  # all together, or two weak cells would keep each other's tests going
        return dead
