"""Each cell's resistance, from the best of the steps of current."""

import numpy as np
from msgspec import Struct

from bmsd.analysis.diagnosis.levels import TypicalCurve
from bmsd.analysis.diagnosis.series import Array, Series
from bmsd.analysis.diagnosis.steps import BRIEF, CLEAN, COARSE, SPARSE, Step
from bmsd.errors import InputError

# How far below and above the measured value the ten-second resistance may lie, by grade.
_REACH = {CLEAN: (0.88, 1.12), BRIEF: (0.85, 1.6), SPARSE: (0.4, 1.1), COARSE: (0.15, 1.1)}


class Resistances(Struct, frozen=True):
    ohms: Array
    low: Array
    high: Array
    error: Array  # the standard error that noise causes
    first_ohms: Array  # in the first reading after a step
    coarse: bool  # the rows lie too far apart for more than bounds and a comparison
    comparable: bool  # false if taken on a knee, where state of charge swamps resistance

    @property
    def estimates(self) -> Array:
        return np.array([self.ohms * (np.nan if self.coarse else 1), self.low, self.high])


def measure_resistances(series: Series, curve: TypicalCurve) -> Resistances | None:
    steps = [step for step in series.steps if np.isfinite(step.ohms + step.first_ohms).all()]
    if not steps:
        return None
    noise_v = _noise_v(series)
    moved_v = np.array([np.median(step.ohms) * abs(step.size_a) for step in steps])
    clear = moved_v[np.abs(moved_v) > max(4 * noise_v, 0.003)]
    if len(clear) and (clear < 0).mean() > 0.8:
        raise InputError(
            "the cells' voltages rise under what the log calls discharge, so the current's sign "
            "looks reversed; positive must charge (for a log, pass --invert-current)"
        )
    if not (steps := list(filter(_believable, steps))):
        return None
    places = [_place(step, curve) for step in steps]
    place = min(places)
    steps = _best_grade([step for step, at in zip(steps, places, strict=True) if at == place])
    ohms, error = _mean(steps, np.array([step.ohms for step in steps]), noise_v)
    first_ohms, _ = _mean(steps, np.array([step.first_ohms for step in steps]), noise_v)
    if np.median(ohms) < 4 * np.median(error) or ohms.min() <= 0:
        return None
    if place and steps[0].grade >= SPARSE:
        return None  # on a knee, a slow log shows the curve and not the resistance
    coarse = steps[0].grade == COARSE
    below, above = _REACH[steps[0].grade]
    low = np.minimum(first_ohms, below * ohms) * (0.25 if place else 0.95) - 3 * error
    high = above * ohms + 3 * error
    return Resistances(ohms, np.maximum(low, 0), high, error, first_ohms, coarse, place == 0)


def _believable(step: Step) -> bool:
    """Between slow rows, the curve's slope can cancel the step, and leave only differences."""
    return step.grade < SPARSE or len(step.ohms) < 3 or step.ohms.min() > np.median(step.ohms) / 3


def _noise_v(series: Series) -> float:
    changes = np.abs(np.diff(series.volts[:, 0], n=2)) if len(series.table) > 8 else np.zeros(1)
    return max(float(np.median(changes)) / 1.65, series.rounding_v, 1e-4)


def _place(step: Step, curve: TypicalCurve) -> int:
    """0 away from both knees, 1 on the upper one, 2 on the lower one."""
    if curve.soc(step.calm_v.min(), -1) < 0.11:
        return 2
    return int(curve.flat and bool(curve.soc(step.calm_v.max(), 1) > 0.965))


def _best_grade(steps: list[Step]) -> list[Step]:
    """The best grade's steps, unless a lesser grade carries far more evidence."""
    by_grade = [[step for step in steps if step.grade == grade] for grade in _REACH]
    evidence = [sum(step.size_a**2 for step in group) for group in by_grade]
    largest_a = max(abs(step.size_a) for step in steps)
    enough = max(0.1 * largest_a**2, 0.01 * max(evidence))
    return next(group for group, e in zip(by_grade, evidence, strict=True) if e >= enough)


def _mean(steps: list[Step], ohms: Array, noise_v: float) -> tuple[Array, Array]:
    """Large steps count most. One far from the median, as at a loose contact, does not count."""
    weights = np.array([step.size_a**2 for step in steps])
    typical = np.median(ohms, axis=1)
    order = np.argsort(typical)
    middle = typical[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
    weights *= np.abs(typical - middle) <= 0.3 * abs(middle) + 3 * noise_v / np.sqrt(weights)
    mean = np.average(ohms, axis=0, weights=weights)
    return mean, np.full_like(mean, 1.4 * noise_v / np.sqrt(weights.sum()))
