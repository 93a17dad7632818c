"""What the filter has learned of the cells' health. It says nothing until it is sure."""

from collections.abc import Sequence
from math import hypot
from statistics import median
from typing import NamedTuple

from bmsd.core.sense.soc.estimator import Belief, Learned
from bmsd.core.sense.soc.memory import LEARNED_GAIN

SMALLER = 1.15  # the usual capacity over a suspect's
RESISTIVE = 1.8  # a suspect's resistance over the usual; a long link between rows adds less
# The evidence, in sigmas, that names a cell. One that has been named keeps it on less.
SMALLER_SIGMAS, RESISTIVE_SIGMAS = 2.0, 3.0


class Suspect(NamedTuple):
    cell: int
    reason: str


def measured_ah(cells: Sequence[Learned], rated_ah: float) -> float | None:
    """The smallest cell's capacity, once that is known and no other can be much smaller."""
    gain, sigma = max(cell.gain for cell in cells)
    rival = max(cell.gain.mean + cell.gain.sigma for cell in cells)
    known = sigma <= LEARNED_GAIN * gain and rival <= (1 + 1.5 * LEARNED_GAIN) * gain
    return rated_ah / gain if known else None


def find_suspect(cells: Sequence[Learned], before: Suspect | None) -> Suspect | None:
    """Of two cells, nobody can say which is the odd one."""
    if len(cells) < 3:
        return None
    for reason, margin, values in (
        ("low capacity", _smaller, [cell.gain for cell in cells]),
        ("high resistance", _resistive, [cell.resistance for cell in cells]),
    ):
        usual = Belief(median(v.mean for v in values), median(v.sigma for v in values))
        margins = {
            n: margin(value, usual, 0.5 if before == (n, reason) else 1.0)
            for n, value in enumerate(values, 1)
        }
        worst = max(margins, key=margins.__getitem__)
        if margins[worst] > 0:
            return Suspect(worst, reason)
    return None


def _smaller(own: Belief, usual: Belief, caution: float) -> float:
    doubt = hypot(own.sigma, SMALLER * usual.sigma)
    return own.mean - SMALLER * usual.mean - caution * SMALLER_SIGMAS * doubt


def _resistive(own: Belief, usual: Belief, caution: float) -> float:
    """Most of the doubt is the model's, which all the cells share."""
    least = max((RESISTIVE - 1) * usual.mean, RESISTIVE_SIGMAS * max(own.sigma, usual.sigma))
    return own.mean - usual.mean - (1 + caution) / 2 * least
