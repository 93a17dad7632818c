"""Feeds the state-of-charge estimator, and counts what each cell has been bled."""

from typing import Any

from bmsd.core.sense.pack import Pack
from bmsd.core.sense.soc.estimator import Estimator
from bmsd.core.sense.zeroing import Zeroing
from bmsd.settings.cells.model import CellModel
from bmsd.settings.schema import Settings

UPDATE_S = 0.95  # the estimator takes means over about a second


class Gauge:
    _volt_s: list[float]
    _balance_as: list[float]

    def __init__(self, settings: Settings, model: CellModel, update_s: float = UPDATE_S) -> None:
        self.estimator = Estimator(settings, model)
        self.soc: float | None = None
        self.offset_a = 0.0  # what the current sensor has been found to add
        self._cells, self._update_s = settings.pack.cells, update_s
        self._zeroing = Zeroing(settings.hardware)
        self.forget_bleeding()
        self._restart_means()

    def forget_bleeding(self) -> None:
        self.bled_ah = [0.0] * self._cells
        self.bled_wh = [0.0] * self._cells

    def suspend(self) -> None:
        """The pack was unplugged."""
        self.estimator.suspend()
        self.soc = None

    def take_swap(self) -> bool:
        """True once, after the readings have shown that this is another pack."""
        swapped, self.estimator.different_pack = self.estimator.different_pack, False
        if swapped:
            self.forget_bleeding()
        return swapped

    def update(self, pack: Pack) -> None:
        dt_s = pack.dt_s
        for cell in pack.applied.bleed:
            index = cell - 1
            bled_ah = -pack.balance_a[index] * dt_s / 3600
            self.bled_ah[index] += bled_ah
            self.bled_wh[index] += bled_ah * pack.cell_v[index]
        if not pack.valid or (not self._span_s and dt_s >= self._update_s):
            # Nothing to average with: a log's row, a slow scan, or cells that are unknown.
            self._flush(pack)
            self.estimator.update(dt_s, pack.trusted_v, pack.current_a, pack.cell_c, pack.balance_a)
        else:
            self._add(pack)
            if self._span_s >= self._update_s or self.soc is None:
                self._flush(pack, always=True)
        self._zeroing.update(pack, self.estimator)
        if self._span_s and pack.applied.charge and pack.applied.load:
            return  # the estimator has been told nothing new
        # Capped, so that a wrong estimate cannot hide a real current.
        most_a = 2 * pack.idle_a
        self.offset_a = min(max(self.estimator.offset_a, -most_a), most_a)
        self.soc = self.estimator.soc

    def save(self) -> dict[str, Any]:
        return {
            "estimator": self.estimator.save(),
            "bled_ah": list(self.bled_ah),
            "bled_wh": list(self.bled_wh),
        }

    def restore(self, saved: dict[str, Any], *, vouched: bool = False) -> None:
        if "estimator" in saved:
            self.estimator.restore(saved["estimator"], vouched=vouched)
        if len(saved.get("bled_ah", ())) == len(saved.get("bled_wh", ())) == self._cells:
            self.bled_ah, self.bled_wh = list(saved["bled_ah"]), list(saved["bled_wh"])

    def _add(self, pack: Pack) -> None:
        dt_s = pack.dt_s
        self._span_s += dt_s
        self._volt_s = [s + v * dt_s for s, v in zip(self._volt_s, pack.cell_v, strict=True)]
        if any(pack.balance_a):
            pairs = zip(self._balance_as, pack.balance_a, strict=True)
            self._balance_as = [total + amps * dt_s for total, amps in pairs]
        if pack.current_a is not None:
            self._current_s += dt_s
            self._charge_as += pack.current_a * dt_s

    def _flush(self, pack: Pack, *, always: bool = False) -> None:
        span_s = self._span_s
        if span_s:
            self.estimator.update(
                span_s,
                [total / span_s for total in self._volt_s],
                self._charge_as / self._current_s if self._current_s else None,
                pack.cell_c,
                [total / span_s for total in self._balance_as],
            )
            self._restart_means()
        elif always:
            self.estimator.update(0.0, pack.cell_v, pack.current_a, pack.cell_c, pack.balance_a)

    def _restart_means(self) -> None:
        self._span_s = self._current_s = self._charge_as = 0.0
        self._volt_s = [0.0] * self._cells
        self._balance_as = [0.0] * self._cells
