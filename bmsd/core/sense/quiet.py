"""Readings taken with balancing off.

Sense and bleed share their leads, so a bleeding cell reads low and its neighbours high. Every
few seconds, and at every change, balancing stops for one reading. The step seen on switching
back on corrects the readings in between, so protection never has to wait for a quiet one.
"""

from math import inf

from bmsd.core.sense.pack import Values
from bmsd.core.signals import OFF, Outputs, Reading

COLLAPSE_V = 0.4  # no sound lead drops this much
USUAL_STEP_V = 0.05
LEADS_OHMS = 0.5  # a cell that rises by more on its own supply does so inside
SURPRISE_V = 0.03  # a step larger than usual by this is measured again before it is used
EARLY_S = 1e-3  # a scan that was asked for at a deadline may land just short of it


def _middle(earlier_v: float | None, base_v: float | None, now_v: float | None) -> float | None:
    if earlier_v is None or base_v is None or now_v is None:
        return base_v
    return sorted((earlier_v, base_v, now_v))[1]


class Quiet:
    def __init__(self) -> None:
        self.steps_v: Values = ()  # only in the reading that measures them
        self.quiet = self.spoiled = False
        self.changed_s = self._last_s = -inf
        self._pattern = OFF.pattern
        self._base_v: Values = ()
        self._base_a: float | None = None
        self._earlier_v: Values = ()  # the reading before that quiet one
        self._last_v: Values = ()
        self._offsets_v: list[float] | None = None
        self._largest_v: dict[int, float] = {}  # the step that each cell has shown twice running
        self._last_steps_v: list[float] = []

    def correct(
        self,
        reading: Reading,
        applied: Outputs,
        balance_a: tuple[float, ...],
        settle_s: float,
        idle_a: float,
    ) -> Values:
        """The reading's voltages as if nothing were balancing."""
        if applied.pattern != self._pattern:  # it was switched just after the reading before
            self._pattern, self.changed_s = applied.pattern, self._last_s
            self._offsets_v, self.spoiled = None, False
        settled = reading.time_s - self.changed_s >= settle_s - EARLY_S
        self.quiet = settled and self._pattern == OFF.pattern
        self.steps_v = ()
        cell_v = reading.cell_v
        if self.quiet:
            self._base_v, self._base_a = cell_v, reading.current_a
            self._earlier_v = self._last_v or cell_v
        elif self._pattern != OFF.pattern:
            if self._offsets_v is None and settled:
                self._measure(reading, balance_a, idle_a)
            cell_v = self._corrected(cell_v)
        self._last_v, self._last_s = cell_v, reading.time_s
        return cell_v

    def _corrected(self, cell_v: Values) -> Values:
        if self._offsets_v is None:  # for a scan or two; a bad sample must not count twice
            return tuple(map(_middle, self._earlier_v, self._base_v, cell_v))
        pairs = zip(cell_v, self._offsets_v, strict=True)
        return tuple([None if volts is None else volts + offset_v for volts, offset_v in pairs])

    def _measure(self, reading: Reading, balance_a: tuple[float, ...], idle_a: float) -> None:
        pairs = zip(self._base_v, reading.cell_v, strict=True)
        self.steps_v = tuple([None if a is None or b is None else a - b for a, b in pairs])
        steps_v = [step_v or 0.0 for step_v in self.steps_v]
        load_step_a = abs((reading.current_a or 0.0) - (self._base_a or 0.0))
        surprised = self._surprises(steps_v)
        own = zip(steps_v, balance_a, strict=True)
        steps_v = [0.0 if 0 < amps < -step_v / LEADS_OHMS else step_v for step_v, amps in own]
        if surprised or max(map(abs, steps_v)) > COLLAPSE_V or load_step_a > 0.5 + 2 * idle_a:
            self.spoiled = True
            return
        # Only a step that balancing can explain is removed; any other is real and must show.
        own_v = [
            step_v if step_v * amps < 0 else 0.0
            for step_v, amps in zip(steps_v, balance_a, strict=True)
        ]
        self._offsets_v = []
        for index, step_v in enumerate(steps_v):
            reach_v = sum(abs(v) for v in own_v[max(0, index - 1) : index + 2])
            self._offsets_v.append(max(-reach_v, min(reach_v, step_v)))

    def _surprises(self, steps_v: list[float]) -> bool:
        """A bad sample, or a real jump, would otherwise be corrected away for seconds."""
        last_v, self._last_steps_v = self._last_steps_v, steps_v
        surprised = False
        for index, step_v in enumerate(steps_v):
            if abs(step_v) <= self._largest_v.get(index, USUAL_STEP_V) + SURPRISE_V:
                continue
            if last_v and abs(step_v - last_v[index]) <= SURPRISE_V:
                self._largest_v[index] = min(abs(step_v), COLLAPSE_V)
            else:
                surprised = True
        return surprised
