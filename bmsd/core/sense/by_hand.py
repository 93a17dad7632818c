"""A person's word for the state of charge, set against the cells' voltages."""

from collections.abc import Sequence
from math import exp
from statistics import median

from bmsd.core.sense.soc.estimator import CellCharge
from bmsd.settings.cells.model import CellModel

RELAX_S = 600.0
MOST_RESISTANCE = 3.0  # times the model's
UNEXPLAINED_V = 0.01
UNEXPLAINED_SOC = 0.05


class Strain:
    """The most current that may still be lifting or sinking the cells' voltages."""

    def __init__(self) -> None:
        self.in_a = self.out_a = 0.0

    def update(self, dt_s: float, amps: float) -> None:
        keep = exp(-dt_s / RELAX_S)
        self.in_a, self.out_a = max(self.in_a * keep, amps), max(self.out_a * keep, -amps)


def believable(
    cell_v: Sequence[float], strain: Strain, ohms: float, model: CellModel
) -> tuple[float, float]:
    """The pack's least and most state of charge. On LiFePO4's plateau they are far apart."""
    margin_v, margin = UNEXPLAINED_V + model.curve_error_v, UNEXPLAINED_SOC + model.curve_error_soc
    lift_v, sag_v = (MOST_RESISTANCE * ohms * amps for amps in (strain.in_a, strain.out_a))
    low = _of_string([model.soc_at(volts - lift_v - margin_v, 1) for volts in cell_v])
    high = _of_string([model.soc_at(volts + sag_v + margin_v, -1) for volts in cell_v])
    return max(low - margin, 0.0), min(high + margin, 1.0)


def shared_out(soc: float, cells: Sequence[CellCharge]) -> list[float]:
    """Each cell's state of charge in a pack at `soc`. Only differences that are proved stay."""
    usual = median(cell.soc for cell in cells)
    socs = [cell.soc if abs(cell.soc - usual) > cell.uncertainty else usual for cell in cells]
    sizes_ah = [cell.capacity_ah for cell in cells]
    pairs = list(zip(socs, sizes_ah, strict=True))
    give_ah = min(own * size_ah for own, size_ah in pairs)
    take_ah = min((1 - own) * size_ah for own, size_ah in pairs)
    added_ah = soc * (give_ah + take_ah) - give_ah
    return [own + added_ah / size_ah for own, size_ah in pairs]


def _of_string(socs: Sequence[float]) -> float:
    give, take = min(socs), 1 - max(socs)
    return give / (give + take) if give else 0.0
