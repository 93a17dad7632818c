"""Runs the chosen strategy about once a second, on smoothed voltages."""

from math import exp
from typing import Any

from bmsd.core.control.balancing.budget import Budget
from bmsd.core.control.balancing.cell_charge import CellCharge
from bmsd.core.control.balancing.hysteresis import Hysteresis
from bmsd.core.control.balancing.laggard import Laggard, find_laggard
from bmsd.core.control.balancing.ranked import Ranked
from bmsd.core.control.balancing.strategy import Strategy, Tick
from bmsd.core.control.balancing.top import Top
from bmsd.core.control.balancing.transfer import Transfer
from bmsd.core.control.view import View
from bmsd.core.safety.faults import Block
from bmsd.core.signals import IDLE, Wishes
from bmsd.settings.balancing import StrategyName

STRATEGIES: dict[StrategyName, type[Strategy]] = {
    "budget": Budget,
    "hysteresis": Hysteresis,
    "top": Top,
    "ranked": Ranked,
    "cell-charge": CellCharge,
    "transfer": Transfer,
}

ASK_EVERY_S = 1.0
SMOOTHING_S = 2.0
STEP_A, STEPS, STEPS_S = 0.4, 4, 120.0  # so many steps in about this time: the charger pulses
_EARLY_S = 0.01


class Balancer:
    def __init__(self, view: View) -> None:
        self._view = view
        self._last_a = self._steps = 0.0
        self.forget()

    @property
    def needs(self) -> Block:
        return self._strategy.needs

    @property
    def wired(self) -> bool:
        return bool(getattr(self._view.settings.hardware, self._strategy.wiring))

    def forget(self) -> None:
        """Starts afresh, as for another pack."""
        settings = self._view.settings
        self._name, self._chemistry = settings.balancing.strategy, settings.pack.chemistry
        self._strategy = STRATEGIES[self._name](self._view)
        self._reset()

    def _reset(self) -> None:
        self._plan = IDLE
        self._cell_v: list[float] = []
        self._moved_ah = [0.0] * self._view.settings.pack.cells
        self._since_s = 0.0
        self.behind: Laggard | None = None
        self.has_judged = False  # since the technician's word

    def interrupt(self) -> None:
        if self._cell_v:
            self._strategy.stop()
            self._reset()

    def reconfigure(self) -> None:
        settings = self._view.settings
        if (self._name, self._chemistry) != (settings.balancing.strategy, settings.pack.chemistry):
            self.forget()

    def save(self) -> dict[str, Any]:
        return {"chemistry": self._chemistry, self._name: self._strategy.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        if saved.get("chemistry", self._chemistry) == self._chemistry:
            self._strategy.restore(saved.get(self._name, {}))

    def follow(self) -> None:
        if self._view.pack.valid:
            self._strategy.follow()

    def plan(self, *, asked: bool) -> Wishes:
        view = self._view
        if not view.pack.valid or not self.wired:
            return self._plan
        self._count_steps()
        share = 1 - exp(-view.pack.dt_s / SMOOTHING_S)
        pairs = zip(self._cell_v or view.pack.cell_v, view.pack.cell_v, strict=True)
        self._cell_v = [old + share * (new - old) for old, new in pairs]
        if any(view.pack.balance_a):
            moved = zip(self._moved_ah, view.pack.balance_a, strict=True)
            self._moved_ah = [ah + amps * view.pack.dt_s / 3600 for ah, amps in moved]
        self._since_s += view.pack.dt_s
        if self._since_s >= min(ASK_EVERY_S, self._plan.wake_s) - _EARLY_S:
            tick = Tick(self._since_s, self._cell_v, self._moved_ah, asked)
            self._plan = self._ask(tick)
            self._since_s, self._moved_ah = 0.0, [0.0] * len(self._moved_ah)
            self.has_judged = asked
        return self._plan

    def _count_steps(self) -> None:
        pack = self._view.pack
        amps, faded = pack.current_a or 0.0, self._steps * exp(-pack.dt_s / STEPS_S)
        amps = max(amps, 0.0)
        stepped = pack.applied.charge and abs(amps - self._last_a) > STEP_A
        self._steps, self._last_a = min(faded + stepped, 2 * STEPS), amps

    def _ask(self, tick: Tick) -> Wishes:
        """Unattended, a whole pack is not drained to meet one cell that may be leaking."""
        view, strategy = self._view, self._strategy
        # Taps convert in turn, so a pulse between two of them reads as a difference of cells.
        if strategy.chases and self._steps > STEPS and view.settings.hardware.wiring != "direct":
            strategy.stop()
            return IDLE
        if tick.asked or not strategy.chases:
            self.behind = None
            return strategy.plan(tick)
        self.behind = find_laggard(view, tick.cell_v, self.behind)
        lowest = tick.cell_v.index(min(tick.cell_v)) + 1
        # A bleeder that does nothing may be stuck on, and so be why its cell is the lowest.
        faults = view.permits.faults
        if self.behind or any((f.rule, f.cell) == ("bleeder_open", lowest) for f in faults):
            strategy.stop()
            return IDLE
        return strategy.plan(tick)
