"""Readings taken with balancing off.

Sense and bleed share their leads, so a bleeding cell reads low and its neighbours high. Every
few seconds, and at every change, balancing stops for one reading. The step seen on switching
back on corrects the readings in between, so protection never has to wait for a quiet one.
"""

from collections.abc import Sequence
from math import inf

from msgspec.structs import replace

from bmsd.core.plan import View
from bmsd.core.signals import OFF, Outputs

COLLAPSE_V = 0.4  # no sound lead drops this much
COLLAPSES = 3  # in a row make a loose wire; one may be a step of the load
USUAL_STEP_V = 0.05
SURPRISE_V = 0.03  # a step larger than usual by this is measured again before it is used
_EARLY_S = 1e-3  # a scan that was asked for at a deadline may land just short of it

Volts = Sequence[float | None]


def _pattern(outputs: Outputs) -> tuple[object, ...]:
    return outputs.bleed, outputs.cell_charge, outputs.transfer


_NONE = _pattern(OFF)


def _middle(earlier_v: float | None, base_v: float | None, now_v: float | None) -> float | None:
    if earlier_v is None or base_v is None or now_v is None:
        return base_v
    return sorted((earlier_v, base_v, now_v))[1]


class Quiet:
    def __init__(self) -> None:
        self.drops_v: dict[int, float] = {}  # of the bleeding cells, in the step that measures them
        self.loose: set[int] = set()
        self.wake_s = inf
        self.just_switched = False
        self._changed_s = -inf
        self._base_v: Volts = ()
        self._base_a: float | None = None
        self._earlier_v: Volts = ()  # the reading before that quiet one
        self._last_v: Volts = ()
        self._offsets_v: list[float] | None = None
        self._spoiled = False
        self._collapses: dict[int, int] = {}
        self._largest_v: dict[int, float] = {}  # the step that each cell has shown twice running
        self._last_steps_v: list[float] = []

    def correct(self, view: View) -> Volts:
        """The reading's voltages as if nothing were balancing. Sets `view.quiet`."""
        cell_v = self._corrected(view)
        if view.quiet:
            self._earlier_v = self._last_v or cell_v
        self._last_v = cell_v
        return cell_v

    def _corrected(self, view: View) -> Volts:
        reading = view.reading
        settled = view.time_s - self._changed_s >= view.settings.balancing.settle_s - _EARLY_S
        self.drops_v, self.loose = {}, set()
        if _pattern(view.applied) == _NONE:
            view.quiet = settled
            if settled:
                self._forget_real_falls(reading.cell_v)
                self._base_v, self._base_a = reading.cell_v, reading.current_a
            return reading.cell_v
        view.quiet = False
        if self._offsets_v is None and settled:
            self._measure(view)
        if self._offsets_v is None:  # for a scan or two; a bad sample must not count twice
            return list(map(_middle, self._earlier_v, self._base_v, reading.cell_v))
        pairs = zip(reading.cell_v, self._offsets_v, strict=True)
        return [None if volts is None else volts + offset_v for volts, offset_v in pairs]

    def gate(self, wanted: Outputs, view: View) -> Outputs:
        """Holds balancing back whenever a quiet reading is due."""
        balancing, running = view.settings.balancing, _pattern(view.applied)
        if running == _NONE:
            go = view.quiet
        else:
            fresh = view.time_s - self._changed_s < balancing.measure_every_s
            go = fresh and not self._spoiled and _pattern(wanted) == running
        if not go:
            wanted = replace(
                wanted, bleed=OFF.bleed, cell_charge=OFF.cell_charge, transfer=OFF.transfer
            )
        self.just_switched = _pattern(wanted) != running
        if self.just_switched:
            self._changed_s, self._offsets_v, self._spoiled = view.time_s, None, False
        settle_in_s = self._changed_s + balancing.settle_s - view.time_s
        self.wake_s = settle_in_s if settle_in_s > _EARLY_S else inf
        return wanted

    def _forget_real_falls(self, quiet_v: Volts) -> None:
        """A reading that stays down with the bleeder off did not collapse because of it."""
        for cell in list(self._collapses):
            before_v, now_v = self._base_v[cell - 1], quiet_v[cell - 1]
            if before_v is None or now_v is None or before_v - now_v > COLLAPSE_V:
                del self._collapses[cell]

    def _measure(self, view: View) -> None:
        steps_v = [
            0.0 if before is None or after is None else before - after
            for before, after in zip(self._base_v, view.reading.cell_v, strict=True)
        ]
        for cell in view.applied.bleed:
            count = self._collapses.pop(cell, 0) + 1
            if steps_v[cell - 1] > COLLAPSE_V:
                self._collapses[cell] = count
                if count >= COLLAPSES:
                    self.loose.add(cell)
        load_step_a = abs((view.current_a or 0.0) - (self._base_a or 0.0))
        surprised = self._surprises(steps_v)
        if surprised or max(map(abs, steps_v)) > COLLAPSE_V or load_step_a > 0.5 + 2 * view.idle_a:
            self._spoiled = True
            return
        self.drops_v = {cell: steps_v[cell - 1] for cell in view.applied.bleed}
        # Only a step that balancing can explain is removed; any other is real and must show.
        own_v = [
            step_v if step_v * amps < 0 else 0.0
            for step_v, amps in zip(steps_v, view.balance_a, strict=True)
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
