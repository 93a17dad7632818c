"""What each chemistry is like on the bench. The estimator's models share nothing with these.

The LiFePO4 curve is derived from slow cycles of an A123 cell by G. L. Plett (University of
Colorado Colorado Springs), and the NMC curve from those of an LG HG2 by Kollmeyer, Vidal, Naguib
and Skells (McMaster University, doi:10.17632/cp3473x7xv.3). The titanate and sodium curves, and
every curve below 0 and above 1, are plausible shapes, not measurements.
"""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

_STRIDE_V = 0.015
_BIN = 0.002  # of the state of charge
_BELOW = 30  # bins under 0


@dataclass(frozen=True)
class CellType:
    socs: tuple[float, ...]
    volts: tuple[float, ...]  # at rest, midway between the charge and discharge branches
    charge_v: float  # what its charger is set to
    resistance_mohm_ah: float  # ohmic resistance at 25 °C, times capacity
    hysteresis_v: float  # either side of the curve
    hysteresis_soc: float = 0.03  # the charge that takes it 63 % of the way across
    fast_ratio: float = 0.45  # each relaxation's resistance, over the ohmic one
    fast_s: float = 25.0
    slow_ratio: float = 0.45
    slow_s: float = 500.0
    activation_k: float = 2700.0  # resistance is 2.3 times as high at 0 °C
    heat_j_per_k_ah: float = 22.0
    cooling_s: float = 1000.0

    def rest_v(self, soc: float) -> float:
        socs, volts = self.socs, self.volts
        above = bisect_right(socs, soc)
        if above == 0:
            return volts[0]
        if above == len(socs):
            return volts[-1]
        low_soc, low_v = socs[above - 1], volts[above - 1]
        return low_v + (volts[above] - low_v) * (soc - low_soc) / (socs[above] - low_soc)

    def stride(self, soc: float) -> tuple[float, float]:
        """How far the state of charge may move in one step, and the steepest V per 1 on the way."""
        strides, index = self._strides, int(soc / _BIN) + _BELOW
        return strides[0 if index < 0 else index if index < len(strides) else -1]

    @cached_property
    def _strides(self) -> list[tuple[float, float]]:
        rest_v = [self.rest_v((n - _BELOW) * _BIN) for n in range(_BELOW + round(1.3 / _BIN))]
        slopes = [(high - low) / _BIN for low, high in pairwise(rest_v)]
        strides = []
        for n in range(len(slopes)):
            for reach in (8, 4, 2, 1):
                slope = max(0.5, *slopes[max(n - reach, 0) : n + reach + 1])
                if slope * reach * _BIN <= _STRIDE_V:
                    break
            strides.append((min(reach * _BIN, _STRIDE_V / slope), slope))
        return strides


def _curve(points: dict[float, float]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    return tuple(points), tuple(points.values())


# fmt: off
LFP = CellType(
    *_curve({
        -0.04: 0.0, -0.01: 1.6, 0.0: 2.3, 0.01: 2.68, 0.02: 2.83, 0.035: 2.95, 0.05: 3.03,
        0.075: 3.118, 0.1: 3.179, 0.15: 3.218, 0.2: 3.244, 0.25: 3.264, 0.3: 3.279, 0.35: 3.291,
        0.4: 3.301, 0.5: 3.308, 0.6: 3.317, 0.7: 3.330, 0.75: 3.341, 0.8: 3.345, 0.9: 3.352,
        0.95: 3.366, 0.97: 3.390, 0.98: 3.422, 0.99: 3.482, 0.995: 3.532, 1.0: 3.595,
        1.01: 3.85, 1.03: 4.3, 1.2: 5.0,
    }),
    charge_v=3.65, resistance_mohm_ah=45.0, hysteresis_v=0.012,
)
NMC = CellType(
    *_curve({
        -0.05: 0.0, -0.02: 2.0, -0.01: 2.55, 0.0: 2.877, 0.01: 3.007, 0.02: 3.09, 0.035: 3.176,
        0.05: 3.232, 0.075: 3.298, 0.1: 3.359, 0.15: 3.439, 0.2: 3.502, 0.25: 3.548, 0.3: 3.594,
        0.35: 3.631, 0.4: 3.663, 0.5: 3.742, 0.6: 3.843, 0.65: 3.892, 0.7: 3.934, 0.75: 3.979,
        0.8: 4.03, 0.85: 4.069, 0.9: 4.092, 0.95: 4.117, 0.97: 4.136, 0.98: 4.15, 0.99: 4.168,
        1.0: 4.19, 1.02: 4.27, 1.1: 4.6, 1.3: 5.0,
    }),
    charge_v=4.2, resistance_mohm_ah=60.0, hysteresis_v=0.005,
)
LTO = CellType(
    *_curve({
        -0.04: 0.0, 0.0: 1.6, 0.02: 1.95, 0.05: 2.08, 0.1: 2.14, 0.3: 2.21, 0.5: 2.27, 0.7: 2.37,
        0.9: 2.52, 0.97: 2.61, 1.0: 2.72, 1.02: 3.0, 1.2: 3.8,
    }),
    charge_v=2.75, resistance_mohm_ah=30.0, hysteresis_v=0.002,
)
SODIUM = CellType(
    *_curve({
        -0.05: 0.0, 0.0: 1.6, 0.03: 2.0, 0.1: 2.38, 0.2: 2.68, 0.3: 2.88, 0.4: 2.98, 0.5: 3.1,
        0.6: 3.28, 0.7: 3.46, 0.8: 3.62, 0.9: 3.77, 1.0: 3.93, 1.03: 4.15, 1.2: 4.8,
    }),
    charge_v=3.95, resistance_mohm_ah=80.0, hysteresis_v=0.005,
)
# fmt: on

CELL_TYPES = {"lfp": LFP, "nmc": NMC, "lto": LTO, "sodium": SODIUM}


def custom_type(empty_v: float, full_v: float) -> CellType:
    """An unknown chemistry: NMC's shape, stretched between the two voltages."""
    scale = (full_v - empty_v) / (NMC.charge_v - NMC.rest_v(0))
    volts = tuple(max(0.0, full_v + (v - NMC.charge_v) * scale) for v in NMC.volts)
    return replace(NMC, volts=volts, charge_v=full_v)
