"""What the filter has learned of the cells' health. It says nothing until it is sure."""

from collections.abc import Sequence
from math import hypot
from statistics import median
from typing import NamedTuple

from bmsd.core.sense.soc.estimator import Learned
from bmsd.core.sense.soc.memory import LEARNED_GAIN

SMALLER = 1.15  # the usual capacity over a suspect's
RESISTIVE = 1.8  # a suspect's resistance over the usual; a long link between rows adds less
SIGMAS = 2.0  # by which the evidence must pass those, for a cell that is not yet the suspect


class Suspect(NamedTuple):
    cell: int
    reason: str


def measured_ah(cells: Sequence[Learned], rated_ah: float) -> float | None:
    """The smallest cell's capacity, once every cell's is known."""
    if not cells or any(cell.gain.sigma > LEARNED_GAIN * cell.gain.mean for cell in cells):
        return None
    return rated_ah / max(cell.gain.mean for cell in cells)


def find_suspect(cells: Sequence[Learned], before: Suspect | None) -> Suspect | None:
    """Of two cells, nobody can say which is the odd one."""
    if len(cells) < 3:
        return None
    for reason, ratio, values in (
        ("low capacity", SMALLER, [cell.gain for cell in cells]),
        ("high resistance", RESISTIVE, [cell.resistance for cell in cells]),
    ):
        usual, usual_sigma = median(v.mean for v in values), median(v.sigma for v in values)
        margins = {}
        for n, (mean, sigma) in enumerate(values, 1):
            sigmas = 0.0 if before == (n, reason) else SIGMAS
            margins[n] = mean - ratio * usual - sigmas * hypot(sigma, ratio * usual_sigma)
        worst = max(margins, key=margins.__getitem__)
        if margins[worst] > 0:
            return Suspect(worst, reason)
    return None
