"""Lays the cells' voltage curves on top of each other.

Cells of one pack share a curve, which is learned from the readings, and carry the same current.
They differ in where on the curve they are (shift), how fast they move along it (stretch, the
inverse of capacity), how fast they slip back (leak), and in resistance. One least-squares fit
finds all of these. An error that all cells share at one moment counts for little, so the
result rests on cell against cell, not on a model of the chemistry.
"""

from copy import deepcopy

import numpy as np
from msgspec import Struct

from bmsd.analysis.diagnosis.curve_fit import LEAK, OWN, SAG, SHIFT, STRETCH, CurveFit
from bmsd.analysis.diagnosis.series import Array, Series

# Doubt about a place on the curve, by iteration: blurring the knees at first keeps a cell
# that is far from the others from settling on the wrong feature.
_ROUGH = (0.1, 0.07, 0.05, 0.04, 0.03, 0.02, 0.015, 0.01, 0.007, 0.005, 0.005, 0.005)
_FINE = (0.005,) * 14


class Alignment(Struct, frozen=True):
    """Places on the curve are in rated capacities of a typical cell, from an arbitrary zero."""

    own: Array  # by cell: shift, logarithm of the stretch, leak per day, extra volts at 1 C
    covariance: Array  # of `own`, flattened
    moved: Array  # by row and cell: charge taken in, in rated capacities
    days: Array  # by row

    @property
    def stretch(self) -> Array:
        return np.exp(self.own[:, STRETCH])

    @property
    def leak(self) -> Array:
        """Beyond the typical cell's; a leak that all share looks like the sensor's offset."""
        leak: Array = self.own[:, LEAK] - np.median(self.own[:, LEAK])
        return leak

    def places(self) -> Array:
        places: Array = self.own[:, SHIFT] + self.stretch * self.moved
        places -= np.outer(self.days, self.leak)
        return places

    def gradient(self, cell: int, row: int, further: float = 0.0) -> Array:
        """How a cell's place, after `further` charge from that row, depends on `own`."""
        gradient = np.zeros_like(self.own)
        gradient[cell, SHIFT] = 1
        gradient[cell, STRETCH] = self.stretch[cell] * (self.moved[row, cell] + further)
        gradient[:, LEAK] = self.days[row] / len(self.own)
        gradient[cell, LEAK] -= self.days[row]
        return gradient

    def error(self, gradient: Array) -> float:
        flat = gradient.ravel()
        return float(np.sqrt(max(flat @ self.covariance @ flat, 0.0)))


def align(series: Series, ohms: Array, ohms_known: bool) -> Alignment:
    moved = (series.charge_ah[:, None] - series.bled_ah) / series.rated_ah
    moved -= (moved.max() + moved.min()) / 2
    travel = np.abs(np.diff(series.charge_ah, prepend=series.charge_ah[0]))
    days = (series.time_s - np.average(series.time_s, weights=travel + 1e-12)) / 86400
    if series.cells == 1:
        return Alignment(np.zeros((1, 4)), np.zeros((4, 4)), moved, days)
    fit = _best_fit(CurveFit(series, moved, days, ohms, ohms_known))
    kept = np.flatnonzero(np.arange(fit.own.size) % OWN <= SAG)
    return Alignment(fit.own[:, : SAG + 1], fit.covariance()[np.ix_(kept, kept)], moved, days)


def _best_fit(free: CurveFit) -> CurveFit:
    """On a flat curve a small cell can pass for a shifted one, and the other way round.

    So the fit starts once from each belief, and each cell keeps what explains it better.
    """
    shifted = deepcopy(free)
    shifted.settle(_ROUGH[:4], shift_only=True)
    shifted.settle(_ROUGH[3:])
    free.settle(_ROUGH)
    noise_v = min(float(np.median(fit.noise_v)) for fit in (free, shifted))
    best, other = sorted((free, shifted), key=lambda fit: fit.costs(noise_v).sum())
    theirs = other.own - np.median(other.own - best.own, axis=0)
    differs = np.abs(theirs - best.own)[:, :LEAK].max(axis=1) > 0.02
    better = differs & (other.costs(noise_v) < best.costs(noise_v))
    best.own[better] = theirs[better]
    best.settle(_FINE)
    return best
