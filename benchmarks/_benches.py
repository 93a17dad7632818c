"""Random packs on the bench's physics, taken through a visit's tests."""

import math
import random
from collections.abc import Callable
from dataclasses import replace

from bmsd.analysis.logs import Row
from bmsd.settings.loader import log_settings
from bmsd.sim.physics import CELL_TYPES, Cell, CellType

FAULTS = ("low_capacity", "high_resistance", "imbalance", "self_discharge")
# Standard deviations of capacity and resistance: matched cells, and retired cells of mixed origin.
SPREADS = {"matched": (0.012, 0.045), "mixed": (0.058, 0.09)}


def unfamiliar_type(chemistry: str, dice: random.Random) -> CellType:
    """Another make of cell: neither the bench's usual one nor the analysis's typical curve."""
    usual = CELL_TYPES[chemistry]
    bow_v = dice.uniform(-1, 1) * (0.008 if chemistry == "lfp" else 0.03)
    volts = [
        v + bow_v * math.sin(math.pi * min(max(soc, 0), 1))
        for soc, v in zip(usual.socs, usual.volts, strict=True)
    ]
    scaled = ("resistance_mohm_ah", "hysteresis_v", "hysteresis_soc", "fast_ratio", "slow_ratio")
    changes = {
        name: getattr(usual, name) * dice.uniform(0.6, 1.5)
        for name in (*scaled, "fast_s", "slow_s")
    }
    return replace(usual, volts=tuple(sorted(volts)), **changes)


class Visit:
    """Logs a pack through imperfect sensors. `faults` maps cell numbers to what is planted."""

    def __init__(
        self,
        chemistry: str,
        count: int,
        faults: dict[int, str],
        *,
        seed: int = 0,
        spread: str = "matched",
        health: float = 1.0,
    ) -> None:
        self._dice = dice = random.Random(seed)
        self.rated_ah = dice.choice((5.0, 10.0, 20.0))
        self.settings = log_settings(
            chemistry, count, self.rated_ah, temperatures=0, has_current=True
        )
        kind, start = unfamiliar_type(chemistry, dice), dice.uniform(0.35, 0.65)
        capacity_sd, resistance_sd = SPREADS[spread]

        def near_one(deviation: float) -> float:
            return 1 + deviation * min(max(dice.gauss(0, 1), -2.1), 2.1)

        self.cells = [
            Cell(
                kind,
                capacity_ah=self.rated_ah * health * near_one(capacity_sd),
                soc=start + dice.gauss(0, 0.008),
                resistance_mohm=kind.resistance_mohm_ah / self.rated_ah * near_one(resistance_sd),
                leak_pct_per_day=dice.uniform(0.01, 0.08),
            )
            for _ in range(count)
        ]
        self._plant(faults)
        self._offsets_v = [dice.gauss(0, 0.0015) for _ in self.cells]
        self._noise_v = dice.uniform(0.0002, 0.001)
        self._gain, self._offset_a = dice.gauss(1, 0.004), dice.gauss(0, self.rated_ah / 2000)
        self._bled_ah = [0.0] * count
        self._time_s = 0.0
        self.rows: list[Row] = []
        self.resistances_mohm = [_ten_second_mohm(cell) for cell in self.cells]
        self.run(0, 1, 1)

    def _plant(self, faults: dict[int, str]) -> None:
        sound = [cell for n, cell in enumerate(self.cells, 1) if n not in faults]
        for n, fault in faults.items():
            cell = self.cells[n - 1]
            if fault == "low_capacity":
                cell.capacity_ah = 0.85 * sum(c.capacity_ah for c in sound) / len(sound)
            elif fault == "high_resistance":
                cell.resistance_mohm *= 2
            elif fault == "imbalance":
                cell.soc += self._dice.choice((-0.1, 0.1))
            else:
                cell.leak_pct_per_day = 1.0
            cell.refresh()

    def run(
        self,
        rate_c: float,
        duration_s: float,
        period_s: float = 10,
        until: Callable[[list[float]], bool] = lambda volts: False,
        bleed_a: dict[int, float] | None = None,
    ) -> None:
        current_a, gauss = rate_c * self.rated_ah, self._dice.gauss
        for _ in range(round(duration_s / period_s)):
            self._time_s += period_s
            for index, cell in enumerate(self.cells):
                bled_a = bleed_a.get(index + 1, 0.0) if bleed_a else 0.0
                cell.step(current_a - bled_a, period_s)
                self._bled_ah[index] += bled_a * period_s / 3600
            volts = [
                round(cell.volts(current_a) + offset_v + gauss(0, self._noise_v), 4)
                for cell, offset_v in zip(self.cells, self._offsets_v, strict=True)
            ]
            read_a = current_a * self._gain + gauss(self._offset_a, 0.005)
            self.rows.append(Row(self._time_s, read_a, tuple(volts), bled_ah=tuple(self._bled_ah)))
            if until(volts):
                return

    def load_test(self) -> None:
        for _ in range(2):
            self.run(0, 20, 1)
            self.run(-0.5, 10, 1)
        self.run(0, 20, 1)

    def capacity_test(self, period_s: float = 10) -> None:
        full_v = self.settings.charging.stop_v
        empty_v = self.settings.limits.cell_min_v + 0.1
        self.run(0.25, 6 * 3600, period_s, until=lambda volts: max(volts) >= full_v)
        self.run(0, 1800, period_s)
        self.run(-0.5, 3 * 3600, period_s, until=lambda volts: min(volts) <= empty_v)
        self.run(0, 1800, period_s)
        self.run(0.25, 1.7 * 3600, period_s, until=lambda volts: max(volts) >= full_v)

    def rest(self, days: float) -> None:
        self.run(0, days * 86400, 600)


def _ten_second_mohm(cell: Cell) -> float:
    """The sag of a noiseless twin, ten seconds into a load."""
    twin = replace(cell)
    current_a, before_v = -0.5 * cell.capacity_ah, twin.volts()
    twin.step(current_a, 10)
    return (twin.volts(current_a) - before_v) / current_a * 1000
