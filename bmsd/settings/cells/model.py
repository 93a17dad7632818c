"""A cell type's equivalent circuit: a voltage curve with hysteresis, a resistor and three lags.

Resistances are stated times the capacity, so that one model serves cells of any size.
"""

from bisect import bisect_right
from itertools import pairwise
from math import exp, isfinite
from operator import itemgetter
from typing import Annotated, Literal

from msgspec import Meta

from bmsd.settings.schema import ChemistryName
from bmsd.settings.section import Positive, Section

REFERENCE_C = 25.0
EMPTY_SPAN = 0.1  # the branches' resistance climbs over about this much charge above empty
MOST_COLD_LOSS_PER_K = 0.006

Small = Annotated[float, Meta(ge=0, le=10)]
Kelvin = Annotated[float, Meta(ge=0, le=10_000)]


def coldness(temp_c: float) -> float:
    """Times an activation temperature, the logarithm of a resistance over that at 25 °C."""
    return 1 / (273.15 + min(max(temp_c, -40.0), 80.0)) - 1 / (273.15 + REFERENCE_C)


def widening(temp_c: float) -> float:
    """How the hysteresis grows in the cold: 0 at 25 °C, 1 near 10 °C, 2 near 0 °C."""
    return exp(3500 * coldness(temp_c)) - 1


class Activation(Section, frozen=True, kw_only=True):
    """Arrhenius's law, in two halves: warm logs say little about the cold."""

    cold_k: Kelvin
    warm_k: Kelvin

    def factor(self, temp_c: float) -> float:
        """How many times larger the resistance is at `temp_c` than at 25 °C."""
        return exp((self.cold_k if temp_c < REFERENCE_C else self.warm_k) * coldness(temp_c))


class Branch(Section, frozen=True, kw_only=True):
    """A resistor and capacitor in parallel, and the diffusion that settles at the same pace."""

    tau_s: Annotated[float, Meta(ge=0.1, le=100_000)]
    ohm_ah: Small
    lag_per_c: Small = 0.0  # how far the electrodes' surface runs ahead of the charge at 1 C


class CellModel(Section, frozen=True, kw_only=True):
    version: Literal[1] = 1
    chemistry: ChemistryName
    capacity_ah: Positive | None = None  # of the cell that was measured
    series_ohm_ah: Annotated[float, Meta(gt=0, le=10)]
    branches: tuple[Branch, Branch, Branch]  # fast to slow
    series_activation: Activation = Activation(cold_k=2000, warm_k=1000)
    branch_activation: Activation = Activation(cold_k=3500, warm_k=2500)
    empty_rise: Annotated[float, Meta(ge=0, le=100)] = 1.0  # branches gain this share at empty
    cold_hysteresis_v: Annotated[float, Meta(ge=0, le=0.2)] = 0.006  # added near 10 °C
    # The share of its capacity that the cell withholds, per kelvin below 25 °C, if measured.
    cold_loss_per_k: Annotated[float, Meta(ge=0, le=MOST_COLD_LOSS_PER_K)] | None = None
    hysteresis_span: Annotated[float, Meta(ge=0.001, le=1)] = 0.08  # charge from branch to branch
    # How far the estimator may trust all this, as standard deviations.
    curve_error_v: Annotated[float, Meta(gt=0, le=1)]
    curve_error_soc: Annotated[float, Meta(gt=0, le=1)]
    resistance_error: Annotated[float, Meta(gt=0, le=10)]  # as a share of each resistance
    # Rows of: state of charge, volts midway between the branches, half the gap between them.
    curve: tuple[tuple[float, float, float], ...]

    def __post_init__(self) -> None:
        rows = self.curve
        if len(rows) < 2 or rows[0][0] != 0 or rows[-1][0] != 1:
            raise ValueError("the curve must run from a state of charge of 0 to 1")
        for soc, volts, gap_v in rows:
            if not (isfinite(soc) and 0 < volts < 6 and 0 <= gap_v < 0.5):
                raise ValueError(f"the curve's row at {soc:g} is not that of a cell")
        for low, high in pairwise(rows):
            if high[0] <= low[0] or high[1] <= low[1]:
                raise ValueError(f"the curve must rise, and does not after {low[0]:g}")

    def point(self, soc: float) -> tuple[float, float]:
        """The midway voltage and half the gap. Beyond its ends the curve runs straight on."""
        rows = self.curve
        above = bisect_right(rows, (soc,), 1, len(rows) - 1)
        soc_0, volts_0, gap_0 = rows[above - 1]
        soc_1, volts_1, gap_1 = rows[above]
        share = (soc - soc_0) / (soc_1 - soc_0)
        gap_v = gap_0 if share < 0 else gap_1 if share > 1 else gap_0 + share * (gap_1 - gap_0)
        return volts_0 + share * (volts_1 - volts_0), gap_v

    def ocv_v(self, soc: float, temp_c: float = 25, hysteresis: float = 0) -> float:
        """The voltage at rest. `hysteresis` is -1 after a discharge and 1 after a charge."""
        volts, gap_v = self.point(min(max(soc, 0.0), 1.0))
        if not hysteresis:
            return volts
        return volts + hysteresis * max(gap_v + self.cold_hysteresis_v * widening(temp_c), 0.0)

    def soc_at(self, volts: float, hysteresis: float = 0) -> float:
        """The state of charge, from 0 to 1, at which the cell rests at `volts`."""
        rows = self.curve
        branch_v = (lambda row: row[1] + hysteresis * row[2]) if hysteresis else itemgetter(1)
        above = bisect_right(rows, volts, key=branch_v)
        if above in (0, len(rows)):
            return float(above > 0)
        (soc_0, volts_0, gap_0), (soc_1, volts_1, gap_1) = rows[above - 1 : above + 1]
        low_v, high_v = volts_0 + hysteresis * gap_0, volts_1 + hysteresis * gap_1
        return soc_0 + (soc_1 - soc_0) * (volts - low_v) / (high_v - low_v)

    def resistance_ohms(self, capacity_ah: float, temp_c: float = 25) -> float:
        """What a current step shows after ten seconds."""
        settled = sum(branch.ohm_ah * (1 - exp(-10 / branch.tau_s)) for branch in self.branches)
        series = self.series_ohm_ah * self.series_activation.factor(temp_c)
        return (series + settled * self.branch_activation.factor(temp_c)) / capacity_ah
