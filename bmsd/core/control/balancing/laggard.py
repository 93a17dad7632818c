"""A cell so far behind the others that a person should look at it first."""

from statistics import median_high
from typing import NamedTuple

from bmsd.core.control.view import View

PLATEAU_V = 0.04  # what hysteresis and relaxation hide on LiFePO4, where it is most of the charge
SAG_V = 0.15  # a resistive cell reads this much lower under load
HYSTERESIS = 0.02


class Laggard(NamedTuple):
    cell: int
    share: float  # of the capacity


def find_laggard(view: View, cell_v: list[float], before: Laggard | None) -> Laggard | None:
    if before and view.discharging:
        return before
    model, lowest_v = view.model, min(cell_v)
    doubt_v = PLATEAU_V * (model.chemistry == "lfp") + SAG_V * view.discharging
    usual = model.soc_at(median_high(cell_v))
    most = view.settings.balancing.chase_max - (HYSTERESIS if before else 0.0)
    if usual - model.soc_at(lowest_v + doubt_v) <= most:
        return None
    # Noise must not reword the warning, nor pass it between two cells that are as low.
    if before and all(
        abs(usual - model.soc_at(volts) - before.share) < HYSTERESIS
        for volts in (lowest_v, cell_v[before.cell - 1])
    ):
        return before
    return Laggard(cell_v.index(lowest_v) + 1, usual - model.soc_at(lowest_v))
