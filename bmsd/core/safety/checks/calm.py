"""Taps convert in turn, so a pulse of current that beats with the wire test can undo a step.

A charge that never lets the current be steady is held off now and then, for one test.
"""

from bmsd.core.sense.pack import Pack
from bmsd.settings.hardware import Hardware

STEP_A = 0.4
STEADY_S, HELD_STEADY_S = 60.0, 2.0  # without such a step, before a test counts
UNTESTED_S, LONGEST_HOLD_S = 300.0, 60.0


class Calm:
    def __init__(self) -> None:
        self.holding = False  # the charge off
        self._steady_s = STEADY_S
        self._last_a = self._waited_s = 0.0

    def update(self, pack: Pack, hardware: Hardware) -> bool:
        """Whether a test that ends with this reading counts."""
        if hardware.wiring == "direct" or not hardware.bleed:
            return True
        amps = pack.current_a or 0.0
        self._steady_s = self._steady_s + pack.dt_s if abs(amps - self._last_a) < STEP_A else 0.0
        self._last_a = amps
        self._waited_s += pack.dt_s
        calm = self._steady_s >= (HELD_STEADY_S if self.holding else STEADY_S)
        if self.holding:
            if self._waited_s >= LONGEST_HOLD_S:
                self.tested()
        elif not calm and self._waited_s >= UNTESTED_S and _charging(pack):
            self.holding, self._waited_s, self._steady_s = True, 0.0, 0.0
        return calm

    def tested(self) -> None:
        self.holding, self._waited_s = False, 0.0


def _charging(pack: Pack) -> bool:
    return pack.applied.charge and pack.inflow_s < STEADY_S < pack.outflow_s
