"""What is believed of a cell before its first reading, as rival guesses."""

from math import sqrt

from bmsd.core.soc.gaussian import Gaussian
from bmsd.core.soc.model import REFERENCE_C, CellModel

STEP_SOC = 0.08
STEP_V = 0.07
FULL_WEIGHT = 0.3  # many packs arrive straight from the charger
OFFSET_C = 0.003
SERIES_ERROR = 1.5  # leads and contacts add to it, whatever the model measured
GAP_ERROR = 0.4  # of the resistances' error
EXACT_GAIN = 0.007
LABEL_GAIN = 0.01
ROUGH_GAIN = 0.04
COLD_LOSS_PER_K = 0.004  # the most of its capacity that a cell withholds, below 25 °C


def least_reach(temp_c: float) -> float:
    """The least share of its warm capacity that a cell still gives at this temperature."""
    return 1 - COLD_LOSS_PER_K * max(REFERENCE_C - temp_c, 0.0)


def soc_guesses(model: CellModel, rate: float) -> list[Gaussian]:
    """Guesses that cover the curve, each so narrow that the curve is nearly straight under it."""
    # A cell under load has most likely been so for a while.
    lean = max(min(rate / 0.05, 1.0), -1.0)
    error = model.resistance_error

    def guess(soc: float, sigma: float, weight: float, branch: tuple[float, float]) -> Gaussian:
        scales = [(1.0, SERIES_ERROR), *[(1.0, error)] * 3, (1.0, GAP_ERROR * error)]
        states = [(soc, sigma), (1.0, 0.0), (0.0, OFFSET_C), *scales, branch, (0.0, 1.0)]
        return Gaussian.independent(states, weight)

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

    A given capacity a little above that of the cell that the model measured is most likely the
    label's. One below it is more likely from someone who knows that the cell has aged. The last
    guess is a worn cell.
    """
    rough = [(1.025, ROUGH_GAIN, 0.3), (1.3, 0.16, 0.05)]
    label = given_ah / model.capacity_ah if model.capacity_ah else 0.0
    if least_reach(temp_c) < label < 1.2:
        return [(1.0, EXACT_GAIN, 0.3), (label, LABEL_GAIN, 1.0), *rough]
    if 0.85 < label <= 1:
        return [(1.0, EXACT_GAIN, 1.0), (label, LABEL_GAIN, 0.1), *rough]
    return [(1.0, EXACT_GAIN, 1.0), *rough]


def pooled(guesses: list[tuple[float, float, float]]) -> tuple[float, float, float]:
    total = sum(weight for _, _, weight in guesses)
    mean = sum(value * weight for value, _, weight in guesses) / total
    variance = sum(weight * (sigma**2 + (value - mean) ** 2) for value, sigma, weight in guesses)
    return mean, sqrt(variance / total), total
