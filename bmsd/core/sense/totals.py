"""What has passed through one pack. Each total only rises."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from bmsd.core.sense.pack import Pack

Total = Annotated[float, Meta(ge=0, le=1e15)]
DIGITS = 6
NETTED_S = 300.0  # of the sensor's noise may pass either way before it counts


class Totals(Struct):
    charged_wh: Total = 0.0
    discharged_wh: Total = 0.0
    cycles: Total = 0.0  # the charge drawn, in rated capacities
    bled_ah: list[Total] = []
    bled_wh: list[Total] = []
    shown: list[Total] = []  # the most that an earlier run may have published, as `values`
    faint_ah: float = 0.0  # the sum of small currents, not yet counted

    @classmethod
    def zero(cls, cells: int) -> "Totals":
        return cls(bled_ah=[0.0] * cells, bled_wh=[0.0] * cells, shown=[0.0] * (3 + 2 * cells))

    @classmethod
    def of(cls, saved: dict[str, Any], cells: int, pack_wh: float) -> "Totals":
        """Up to 0.2.0 the estimator kept the energies, and the cycles follow from those."""
        zero = cls.zero(cells)
        try:
            totals = msgspec.convert(saved.get("totals") or saved.get("estimator", {}) | saved, cls)
        except msgspec.ValidationError:
            return zero
        if not len(totals.bled_ah) == len(totals.bled_wh) == cells:
            totals.bled_ah, totals.bled_wh = zero.bled_ah, zero.bled_wh
        if len(totals.shown) != len(zero.shown):
            totals.shown = zero.shown
        if "totals" not in saved:
            totals.cycles = totals.discharged_wh / pack_wh
        totals.shown = list(map(max, totals.shown, totals.values))
        return totals

    @property
    def values(self) -> list[float]:
        return [self.charged_wh, self.discharged_wh, self.cycles, *self.bled_ah, *self.bled_wh]

    def save(self) -> dict[str, Any]:
        """Written hundreds of times a day, so without digits that mean nothing."""
        return {
            name: [round(v, DIGITS) for v in value] if isinstance(value, list) else value
            for name, value in msgspec.structs.asdict(self).items()
        }

    def flow(
        self, dt_s: float, amps: float, noise_a: float, pack_v: float, rated_ah: float
    ) -> None:
        """Noise would add to both totals for ever, so small currents are netted first."""
        moved_ah = amps * dt_s / 3600
        if abs(amps) <= noise_a:
            self.faint_ah += moved_ah
            play_ah = noise_a * NETTED_S / 3600
            moved_ah = self.faint_ah - min(max(self.faint_ah, -play_ah), play_ah)
            self.faint_ah -= moved_ah
        if moved_ah > 0:
            self.charged_wh += moved_ah * pack_v
        else:
            self.discharged_wh -= moved_ah * pack_v
            self.cycles -= moved_ah / rated_ah

    def bleed(self, pack: Pack) -> None:
        for cell in pack.applied.bleed:
            index = cell - 1
            bled_ah = max(0.0, -pack.balance_a[index] * pack.dt_s / 3600)
            self.bled_ah[index] += bled_ah
            self.bled_wh[index] += bled_ah * pack.cell_v[index]
