"""What is believed of a cell before its first reading, as rival guesses."""

from itertools import product
from math import sqrt

from bmsd.core.sense.soc.gaussian import Gaussian
from bmsd.core.sense.soc.kalman import FAST, GAP, MEDIUM, SERIES, SLOW
from bmsd.settings.cells.model import REFERENCE_C, CellModel

STEP_SOC = 0.08
STEP_V = 0.07
FULL_WEIGHT = 0.3  # many packs arrive straight from the charger
OFFSET_C = 0.003
SERIES_ERROR = 2.5  # leads and contacts add to it, whatever the model measured
GAP_ERROR = 0.25  # of the resistances' error
SHARED_ERROR = 0.25  # cold and age raise all the resistances together, and the gap a little
_SHARES = {SERIES: 1.0, FAST: 1.0, MEDIUM: 1.0, SLOW: 1.0, GAP: 0.25}
EXACT_GAIN = 0.007
LABEL_GAIN = 0.015
ROUGH_GAIN = 0.03
LABEL_WEIGHT = 1.5
AGED = (0.93, 0.87)  # between these shares of the measured capacity, a figure stops being a label's
# The most of its capacity that a cell withholds per kelvin below 25 °C, unless that was measured.
COLD_LOSS_PER_K = 0.003
LFP_COLD_LOSS_PER_K = 0.0005


def cold_reach(model: CellModel, temp_c: float) -> tuple[float, float]:
    """The least and the most of its warm capacity that the cell gives at this temperature."""
    below_k, loss = min(max(REFERENCE_C - temp_c, 0.0), 50.0), model.cold_loss_per_k
    below_k *= sqrt(below_k / 25)  # it is measured near 0 °C, and grows faster than in proportion
    if loss is None:
        most = LFP_COLD_LOSS_PER_K if model.chemistry == "lfp" else COLD_LOSS_PER_K
        return 1 - most * below_k, 1.0
    return 1 - (1.15 * loss + 0.0001) * below_k, 1 - 0.85 * loss * below_k


def soc_guesses(model: CellModel, rate: float) -> list[Gaussian]:
    """Guesses that cover the curve, each so narrow that the curve is nearly straight under it."""
    # A cell under load has most likely been so for a while.
    lean = max(min(rate / 0.05, 1.0), -1.0)
    error = model.resistance_error

    def guess(soc: float, sigma: float, weight: float, branch: tuple[float, float]) -> Gaussian:
        scales = [(1.0, SERIES_ERROR), *[(1.0, error)] * 3, (1.0, GAP_ERROR * error)]
        states = [(soc, sigma), (1.0, 0.0), (0.0, OFFSET_C), *scales, branch, (0.0, 1.0)]
        part = Gaussian.independent(states, weight)
        for row, column in product(_SHARES, repeat=2):
            part.cov[row][column] += _SHARES[row] * _SHARES[column] * SHARED_ERROR**2
        return part

    guesses = [guess(1.0, 0.002, FULL_WEIGHT, (0.5, 0.5))]
    branch = (0.8 * lean, 0.7 - 0.4 * abs(lean))
    low = 0.0
    while low < 1:
        high = min(low + STEP_SOC, max(model.soc_at(model.ocv_v(low) + STEP_V), low + 0.015), 1.0)
        width = high - low
        guesses.append(guess(low + width / 2, 0.5 * width, width, branch))
        low = high
    return guesses


def gain_guesses(
    model: CellModel, given_ah: float, temp_c: float
) -> list[tuple[float, float, float]]:
    """The given capacity over the true one: each guess's mean, standard deviation and weight.

    A given capacity near that of the cell that the model measured is most likely the label's,
    which errs either way. One well below it may as well be from someone who knows that the cell
    has aged. The last three guesses are a cell a little smaller than given, one a little larger,
    and a worn one.
    """
    smaller, larger, worn = (1.05, ROUGH_GAIN), (0.95, ROUGH_GAIN), (1.3, 0.16)
    label = given_ah / model.capacity_ah if model.capacity_ah else 0.0
    share = label / cold_reach(model, temp_c)[0]
    if share <= AGED[1] or label > 1.2:  # nothing measured applies, and cells shrink with age
        return [(1.0, EXACT_GAIN, 1.0), (*smaller, 0.3), (*larger, 0.15), (*worn, 0.03)]
    weight = LABEL_WEIGHT * min((share - AGED[1]) / (AGED[0] - AGED[1]), 1.0)
    rough = [(*smaller, 0.15), (*larger, 0.15), (*worn, 0.03)]
    return [(1.0, EXACT_GAIN, 0.3), (label, LABEL_GAIN, weight), *rough]


def pooled(guesses: list[tuple[float, float, float]]) -> tuple[float, float, float]:
    total = sum(weight for _, _, weight in guesses)
    mean = sum(value * weight for value, _, weight in guesses) / total
    variance = sum(weight * (sigma**2 + (value - mean) ** 2) for value, sigma, weight in guesses)
    return mean, sqrt(variance / total), total
