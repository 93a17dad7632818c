"""Feeds the state-of-charge estimator, and counts what each cell has been bled."""

from typing import Any

from bmsd.core.plan import View
from bmsd.core.signals import Outputs
from bmsd.core.soc.estimator import Estimator
from bmsd.core.zeroing import Zeroing
from bmsd.settings.balancing import Balancing

UPDATE_S = 0.95  # the estimator takes means over about a second


def balance_currents_a(
    outputs: Outputs, cell_v: tuple[float, ...], balancing: Balancing
) -> tuple[float, ...]:
    amps = [0.0] * len(cell_v)
    for cell in outputs.bleed:
        amps[cell - 1] -= cell_v[cell - 1] / balancing.resistor_ohms
    for cell in outputs.cell_charge:
        amps[cell - 1] += balancing.cell_charge_a
    for giver, taker in outputs.transfer:
        amps[giver - 1] -= balancing.transfer_a
        amps[taker - 1] += balancing.transfer_a * balancing.transfer_efficiency
    return tuple(amps)


class Gauge:
    _volt_s: list[float]
    _balance_as: list[float]

    def __init__(self, view: View, *, every_reading: bool) -> None:
        self.estimator = Estimator(view.settings, view.model)
        self._cells = view.settings.pack.cells
        self._update_s = 0.0 if every_reading else UPDATE_S
        self._zeroing = None if every_reading else Zeroing()  # a log knows of no switches
        self.forget_bleeding()
        self._restart_means()

    def forget_bleeding(self) -> None:
        self.bled_ah = [0.0] * self._cells
        self.bled_wh = [0.0] * self._cells

    def update(self, view: View, cell_v: list[float | None] | tuple[float | None, ...]) -> None:
        dt_s = view.dt_s
        for cell in view.applied.bleed:
            bled_ah = -view.balance_a[cell - 1] * dt_s / 3600
            self.bled_ah[cell - 1] += bled_ah
            self.bled_wh[cell - 1] += bled_ah * view.cell_v[cell - 1]
        if not view.valid or (not self._span_s and dt_s >= self._update_s):
            # Nothing to average with: a log's row, a slow scan, or cells that are unknown.
            self._flush(view)
            self.estimator.update(dt_s, cell_v, view.current_a, view.cell_c, view.balance_a)
        else:
            self._add(view)
            if self._span_s >= self._update_s or view.soc is None:
                self._flush(view, always=True)
        if self._zeroing:
            self._zeroing.update(view, self.estimator)
            # Capped, so that a wrong estimate cannot hide a real current.
            most_a = 2 * view.idle_a
            view.offset_a = min(max(self.estimator.offset_a, -most_a), most_a)
        view.soc = self.estimator.soc

    def save(self) -> dict[str, Any]:
        return {
            "estimator": self.estimator.save(),
            "bled_ah": list(self.bled_ah),
            "bled_wh": list(self.bled_wh),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        if "estimator" in saved:
            self.estimator.restore(saved["estimator"])
        if len(saved.get("bled_ah", ())) == len(saved.get("bled_wh", ())) == self._cells:
            self.bled_ah, self.bled_wh = list(saved["bled_ah"]), list(saved["bled_wh"])

    def _add(self, view: View) -> None:
        dt_s = view.dt_s
        self._span_s += dt_s
        self._volt_s = [s + v * dt_s for s, v in zip(self._volt_s, view.cell_v, strict=True)]
        if any(view.balance_a):
            pairs = zip(self._balance_as, view.balance_a, strict=True)
            self._balance_as = [total + amps * dt_s for total, amps in pairs]
        if view.current_a is not None:
            self._current_s += dt_s
            self._charge_as += view.current_a * dt_s

    def _flush(self, view: View, *, always: bool = False) -> None:
        span_s = self._span_s
        if span_s:
            self.estimator.update(
                span_s,
                [total / span_s for total in self._volt_s],
                self._charge_as / self._current_s if self._current_s else None,
                view.cell_c,
                [total / span_s for total in self._balance_as],
            )
            self._restart_means()
        elif always:
            self.estimator.update(0.0, view.cell_v, view.current_a, view.cell_c, view.balance_a)

    def _restart_means(self) -> None:
        self._span_s = self._current_s = self._charge_as = 0.0
        self._volt_s = [0.0] * self._cells
        self._balance_as = [0.0] * self._cells
