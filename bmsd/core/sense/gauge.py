"""Feeds the state-of-charge estimator, and keeps all that follows from it."""

from typing import Any

from bmsd.core.commands import Reply
from bmsd.core.sense.by_hand import Strain, believable, shared_out
from bmsd.core.sense.outlook import Outlook, Stops
from bmsd.core.sense.pack import Pack
from bmsd.core.sense.soc.estimator import Estimator, Values
from bmsd.core.sense.totals import Totals
from bmsd.core.sense.wear import Suspect, find_suspect, measured_ah
from bmsd.core.sense.zeroing import Zeroing
from bmsd.settings.cells.model import CellModel
from bmsd.settings.schema import Settings

UPDATE_S = 0.95  # the estimator takes means over about a second
JUDGE_S = 60.0  # between two looks at the cells' health


class Gauge:
    _volt_s: list[float]
    _balance_as: list[float]

    def __init__(self, settings: Settings, model: CellModel, update_s: float = UPDATE_S) -> None:
        self.soc: float | None = None
        self.offset_a = 0.0  # what the current sensor has been found to add
        self._cells, self._update_s = settings.pack.cells, update_s
        self._pack, self._outlook, self._strain = Pack(), Outlook(), Strain()
        self._judge_s = 0.0
        self.estimator = Estimator(settings, model)
        self._adopt(settings, model)
        self._forget()
        self._restart_means()

    @property
    def has_sensor(self) -> bool:
        return self._settings.hardware.current.sensor != "none"

    @property
    def soh(self) -> float | None:
        return self._measured_ah / self._settings.pack.capacity_ah or None

    @property
    def remaining_ah(self) -> float | None:
        room_ah = self.estimator.room_ah if self.estimator.counts else None
        return room_ah[0] if room_ah else None

    def times_s(self, stops: Stops) -> tuple[float | None, float | None]:
        """Until the charge ends, and until the load is cut."""
        time_s = self._outlook.time_s(self.estimator, self._model, stops)
        return (time_s, None) if self._outlook.current_a > 0 else (None, time_s)

    def reconfigure(self, settings: Settings, model: CellModel) -> None:
        """A pack that has been read without a break is the same one, whatever the file says."""
        old = self._settings
        if (old.pack, old.soc.method, self._model) != (settings.pack, settings.soc.method, model):
            saved, self.estimator = self.estimator.save(), Estimator(settings, model)
            self.estimator.restore(saved, vouched=self.soc is not None)
            self.soc, self._judge_s = None, 0.0
        self._adopt(settings, model)

    def suspend(self, *, vouched: bool = False) -> None:
        """The pack was unplugged. `vouched`: only the same one can come back."""
        self.estimator.restore(self.estimator.save(), vouched=vouched)
        self.soc, self._outlook = None, Outlook()

    def take_swap(self) -> bool:
        """True once, after the readings have shown that this is another pack."""
        swapped, self.estimator.different_pack = self.estimator.different_pack, False
        if swapped:
            self._forget()
        return swapped

    def set_soc(self, soc: float) -> Reply:
        pack, estimator, was = self._pack, self.estimator, self.estimator.soc
        if not estimator.counts:
            cause = "soc.method is voltage" if self.has_sensor else "there is no current sensor"
            return Reply(False, f"{cause}, so the state of charge follows the voltage alone")
        if was is None or not pack.valid:
            return Reply(False, "the cells cannot be read, so there is no state of charge to set")
        coldest_c = min([c for c in pack.cell_c if c is not None], default=25.0)
        ohms = self._model.resistance_ohms(self._settings.pack.capacity_ah, coldest_c)
        low, high = believable(pack.cell_v, self._strain, ohms, self._model)
        if not low - 0.005 <= soc <= high + 0.005:
            volts = f"about {sum(pack.cell_v) / self._cells:.3f} V"
            span = f"{100 * low:.0f} to {100 * high:.0f} %"
            return Reply(False, f"the cells read {volts}, which means {span}, not {100 * soc:g} %")
        estimator.set_socs(shared_out(soc, estimator.cell_charges))
        self.soc = estimator.soc
        return Reply(True, f"State of charge set to {100 * soc:g} %; it was {100 * was:.0f} %.")

    def update(self, pack: Pack) -> None:
        dt_s, self._pack = pack.dt_s, pack
        self.totals.bleed(pack)
        if not pack.valid or (not self._span_s and dt_s >= self._update_s):
            # Nothing to average with: a log's row, a slow scan, or cells that are unknown.
            self._flush(pack)
            self._feed(dt_s, pack.trusted_v, pack.current_a, pack.balance_a)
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
            "totals": self.totals.save(),
            "measured_ah": self._measured_ah,
            "dividers": self._dividers,
        }

    def restore(self, saved: dict[str, Any], *, vouched: bool = False) -> None:
        # With a divider corrected, the same pack cannot read as it did.
        dividers = saved.get("dividers", self._dividers)
        vouched |= len(dividers) == self._cells and dividers != self._dividers
        self.estimator.restore(saved.get("estimator"), vouched=vouched)
        if self.estimator.different_pack:
            return
        self.totals = Totals.of(saved, self._cells, self.whole_totals[0])
        self._measured_ah = max(0.0, saved.get("measured_ah", 0.0))

    def _adopt(self, settings: Settings, model: CellModel) -> None:
        self._settings, self._model, self._zeroing = settings, model, Zeroing(settings.hardware)
        self._dividers = [adc.divider for adc in settings.hardware.cells[: self._cells]]
        cells, cell_ah = self._cells, settings.pack.capacity_ah
        cell_wh = cell_ah * model.ocv_v(0.5)
        # What one whole capacity adds to each of the totals' values.
        self.whole_totals = [*[cells * cell_wh] * 2, 1.0, *[cell_ah] * cells, *[cell_wh] * cells]

    def _forget(self) -> None:
        self.totals = Totals.zero(self._cells)
        self.suspect: Suspect | None = None
        self._measured_ah = 0.0  # the capacity, as last known well

    def _feed(self, dt_s: float, cell_v: Values, amps: float | None, balance_a: Values) -> None:
        estimator, rated_ah = self.estimator, self._settings.pack.capacity_ah
        estimator.update(dt_s, cell_v, amps, self._pack.cell_c, balance_a)
        if (amps := estimator.current_a) is None:
            self._outlook = Outlook()
        else:
            known_v, noise_a = estimator.cell_v, self._pack.idle_a
            self.totals.flow(dt_s, amps, noise_a, sum(known_v), rated_ah)
            self._outlook.update(dt_s, amps, noise_a, known_v)
            self._strain.update(dt_s, amps)
        self._judge_s -= dt_s
        if self._judge_s <= 0 and (learned := estimator.learned):
            self._judge_s, self.suspect = JUDGE_S, find_suspect(learned, self.suspect)
            self._measured_ah = measured_ah(learned, rated_ah) or self._measured_ah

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
            self._feed(
                span_s,
                [total / span_s for total in self._volt_s],
                self._charge_as / self._current_s if self._current_s else None,
                [total / span_s for total in self._balance_as],
            )
            self._restart_means()
        elif always:
            self._feed(0.0, pack.cell_v, pack.current_a, pack.balance_a)

    def _restart_means(self) -> None:
        self._span_s = self._current_s = self._charge_as = 0.0
        self._volt_s = [0.0] * self._cells
        self._balance_as = [0.0] * self._cells
