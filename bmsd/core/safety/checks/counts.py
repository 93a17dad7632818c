"""The physics of the whole pack: what it can take, for how long, and where that must leave it."""

from math import ceil, inf
from statistics import median

from bmsd.core.safety.latch import Counts
from bmsd.core.safety.protection import Finding, Findings
from bmsd.core.sense.pack import Pack
from bmsd.settings.cells.model import CellModel
from bmsd.settings.schema import Settings

MOST_TAKEN = 1.25  # capacities
FALLEN_V = 0.05  # a pack that has fallen this far holds no more than its voltage says
FLOWING_S = 60.0  # a gap as short as this is part of the charge
SESSION_GAP_S = 3600.0  # and one this long ends it
SESSION_SHARE = 0.01  # as does drawing this much of the capacity
RESTED_S = 600.0
# Every curve is steep at its ends, so some charge must take the cells away from them.
LEAST_MOVED, MOST_MOVED = 0.05, 0.1  # of the capacity
LARGEST = 2.0  # times its rating that a pack may be
BELOW_EMPTY = 0.03
END_MARGIN_V = 0.04
STORED_STEPS = 100  # in each guard's whole run; only a step is worth a write


class ChargeCount:
    def __init__(self, counts: Counts) -> None:
        self._charge_s, self._taken_ah = counts.charge_s, counts.taken_ah
        self._peak_v = counts.peak_v
        self._drawn_ah = self._idle_s = 0.0
        self._stored, self._steps = counts, (inf, inf)

    def stored(self, settings: Settings, *, exact: bool) -> Counts:
        """Rounded up, so that a crash cannot gain time."""
        if exact:
            return Counts(self._charge_s, self._taken_ah, self._peak_v)
        step_s = 3600 * settings.charging.max_hours / STORED_STEPS
        step_ah = MOST_TAKEN * settings.pack.capacity_ah / STORED_STEPS
        steps = ceil(self._charge_s / step_s), ceil(self._taken_ah / step_ah)
        if steps != self._steps:
            self._steps = steps
            self._stored = Counts(steps[0] * step_s, steps[1] * step_ah, self._peak_v)
        return self._stored

    def forget_drawn(self) -> None:
        self._drawn_ah = 0.0

    def check(self, found: Findings, pack: Pack, settings: Settings) -> None:
        capacity_ah = settings.pack.capacity_ah
        self._count_charge(pack)
        self._count_time(pack, settings)
        if self._charge_s > 3600 * settings.charging.max_hours:
            found["charge_timeout", None], self._charge_s = Finding(), 0.0
        if self._taken_ah > MOST_TAKEN * capacity_ah:
            detail = f"{self._taken_ah:.1f} Ah into {capacity_ah:g} Ah"
            found["charge_count", None] = Finding(self._taken_ah, capacity_ah, detail)
            self._taken_ah = 0.0

    def compare(self, pack: Pack, settings: Settings, model: CellModel) -> Findings:
        """Sets the count against a quiet reading of the middle cell."""
        middle_v, capacity_ah = median(pack.cell_v), settings.pack.capacity_ah
        if middle_v < self._peak_v - FALLEN_V:
            self._taken_ah = min(self._taken_ah, capacity_ah * model.soc_at(middle_v, 1))
        self._peak_v = max(self._peak_v, middle_v) if self._taken_ah else middle_v
        if model.chemistry == "custom":  # its curve is a guess
            return {}
        drawn, taken = self._drawn_ah / capacity_ah, self._taken_ah / capacity_ah - BELOW_EMPTY
        if not pack.outflow_s and drawn >= LEAST_MOVED and max(pack.balance_a) <= 0:
            most_v = model.ocv_v(1 - min(drawn, MOST_MOVED) / LARGEST) + END_MARGIN_V
            sag_v = -(pack.current_a or 0.0) * model.resistance_ohms(capacity_ah) / LARGEST
            if middle_v + sag_v > most_v:
                like = ", as NMC does" if model.chemistry == "lfp" else ""
                return _unmoved(middle_v, f"{self._drawn_ah:.1f} Ah was drawn{like}")
        elif not pack.inflow_s and taken >= LEAST_MOVED:
            least_v = model.ocv_v(min(taken, MOST_MOVED) / LARGEST, hysteresis=-1) - END_MARGIN_V
            if middle_v < least_v:
                return _unmoved(middle_v, f"{self._taken_ah:.1f} Ah went in")
        return {}

    def _count_charge(self, pack: Pack) -> None:
        """The sensor's errors count in the pack's favour, or they would add up over months."""
        hours = pack.dt_s / 3600
        moved_ah = abs(pack.current_a or 0.0) * hours
        if pack.creep_a is not None and pack.outflow_s > FLOWING_S:
            self._taken_ah += pack.creep_a * hours
        elif not pack.inflow_s:
            self._taken_ah, self._drawn_ah = self._taken_ah + moved_ah, self._drawn_ah - moved_ah
        elif not pack.outflow_s:
            self._taken_ah -= 2 * moved_ah
            self._drawn_ah += moved_ah
        elif pack.inflow_s > FLOWING_S:
            self._taken_ah -= 2 * pack.idle_a * hours
        self._taken_ah = max(0.0, self._taken_ah)
        self._drawn_ah = max(0.0, self._drawn_ah) if pack.outflow_s <= RESTED_S else 0.0

    def _count_time(self, pack: Pack, settings: Settings) -> None:
        if pack.inflow_s < FLOWING_S or pack.creep_a is not None or pack.applied.cell_charge:
            self._charge_s, self._idle_s = self._charge_s + pack.dt_s, 0.0
        elif self._charge_s:
            self._idle_s += pack.dt_s
            full = max(pack.cell_v, default=0.0) >= settings.charging.full_v
            if self._idle_s > (FLOWING_S if full else SESSION_GAP_S):
                self._charge_s = 0.0
        if self._drawn_ah > SESSION_SHARE * settings.pack.capacity_ah:
            self._charge_s = 0.0


def _unmoved(volts: float, since: str) -> Findings:
    detail = f"the cells still read {volts:.2f} V after {since}"
    return {("chemistry", None): Finding(volts, detail=detail)}
