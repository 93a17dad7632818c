"""A sustained fast rise in temperature. A step is not one, nor a probe settling on its cell."""

from collections import deque
from collections.abc import Container, Sequence
from math import inf, nan
from statistics import linear_regression

from bmsd.core.safety.protection import Finding, Findings, Key

SPAN_S = 4.5  # over which the slope is taken
STALE_S = 6.0  # a value that is repeated for longer is steady, not merely old
SHORTEST_TURN_S = 0.5  # between a thermometer's measurements
FAST_S = 5.0  # over the limit; a step is out of the span sooner
SUSTAINED_S = 8.5  # over a quarter of it, which a steady rise passes as it begins
STEADY_S = 7.5  # is enough for a rise that has never wavered, as a settling probe has by then
WAVERING, SLOWING = 0.95, 0.88  # of its fastest
COOL_C, COOL_S = 40.0, 9.5  # below this, a wavering rise blocks, but latches only after so long
STEP_C_PER_MIN = 150.0  # a cell that really warms this fast is over its limit within the time
SETTLING_S = 60.0  # for thermometers to reach the temperature of a pack just plugged in


class _Probe:
    def __init__(self) -> None:
        self.c_per_min: float | None = None
        self.rising = self.unsure = False
        self._samples: deque[tuple[float, float]] = deque()
        self._since_s, self._warming_s, self._fastest = inf, inf, 0.0
        self._wavered = False
        self._last_s, self._last_c = -inf, nan
        self._repeated_s = self._stood_s = -inf  # when the last value, and the one before, repeated

    def add(self, now_s: float, temp_c: float, limit: float) -> None:
        if temp_c == self._last_c and now_s - self._last_s < STALE_S:
            self._repeated_s = now_s
            return
        samples, turn_s = self._samples, now_s - self._last_s
        # Only a rise that goes on shows the thermometer's pace; a step and a flicker do not.
        if len(samples) > 1 and 60 * (temp_c - self._last_c) > turn_s * limit / 4:
            self._fill_rest(turn_s)
        self._last_s, self._last_c, self._stood_s = now_s, temp_c, self._repeated_s
        samples.append((now_s, temp_c))
        while len(samples) > 2 and now_s - samples[1][0] >= SPAN_S:
            samples.popleft()
        first_s, first_c = samples[0]
        if now_s - first_s < SPAN_S:
            return
        rate = 60 * (temp_c - first_c) / (now_s - first_s)
        if rate > limit / 2:  # only then is the better slope worth its cost
            times_s, temps_c = zip(*samples, strict=True)
            rate = 60 * linear_regression(times_s, temps_c).slope
        if limit < rate < limit + STEP_C_PER_MIN:
            self._since_s, self._fastest = min(self._since_s, now_s), max(self._fastest, rate)
            self._wavered |= rate < WAVERING * self._fastest
        else:
            self._since_s, self._fastest, self._wavered = inf, 0.0, False
        began_s = first_s if self.c_per_min is None else now_s  # it may have been under way
        self._warming_s = min(self._warming_s, began_s) if rate > limit / 4 else inf
        needed_s = SUSTAINED_S if self._wavered else STEADY_S
        lasted = now_s - self._since_s >= FAST_S and now_s - self._warming_s >= needed_s
        settling = temp_c < COOL_C and rate < SLOWING * self._fastest
        self.unsure = temp_c < COOL_C and self._wavered and now_s - self._since_s < COOL_S
        self.c_per_min, self.rising = rate, lasted and not settling

    def _fill_rest(self, turn_s: float) -> None:
        """A value that stood for many of the thermometer's turns was measured in each of them."""
        samples, place = self._samples, len(self._samples) - 1
        (old_s, old_c), turn_s = samples[-2], max(turn_s, SHORTEST_TURN_S)
        rest_s = min(self._last_s - turn_s, self._stood_s)
        while rest_s >= old_s + turn_s:
            samples.insert(place, (rest_s, old_c))
            rest_s -= turn_s


class RiseCheck:
    def __init__(self, cells: Sequence[int | None]) -> None:
        """`cells` has, for each thermometer, the cell that it is filed under."""
        self._cells = cells
        self.await_pack(-inf)

    def await_pack(self, now_s: float) -> None:
        self._from_s = now_s + SETTLING_S
        self._probes = [_Probe() for _ in self._cells]

    def check(
        self,
        found: Findings,
        active: Container[Key],
        now_s: float,
        temps_c: Sequence[float | None],
        limit_c_per_min: float,
    ) -> None:
        for cell, probe, temp_c in zip(self._cells, self._probes, temps_c, strict=True):
            if temp_c is not None and now_s >= self._from_s:
                probe.add(now_s, temp_c, limit_c_per_min)
            if not (probe.rising or active):
                continue
            rate = probe.c_per_min
            # Also after a restart, the cause remains until the rise is seen to have eased.
            held = ("temperature_rise", cell) in active
            if probe.rising or (held and (rate is None or rate > limit_c_per_min / 2)):
                detail = "it is still being watched" if rate is None else f"{rate:.0f} K a minute"
                echo = probe.unsure and not held
                found["temperature_rise", cell] = Finding(rate, limit_c_per_min, detail, echo)
