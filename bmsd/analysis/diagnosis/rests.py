"""What rests show: a cell that sinks faster than the others, or stands apart from them."""

from itertools import pairwise

import numpy as np

from bmsd.analysis.diagnosis.levels import TypicalCurve
from bmsd.analysis.diagnosis.series import Array, Series

MIN_REST_S = 6 * 3600.0
_SETTLING_S = 2 * 3600.0
_MIN_DRIFT_V = 0.0006
_FEW_CHANGES = 2
_STEP_SLOPE = 1.5 * 3.5  # a line through one step rises 1.5 steps, each 3.5 of rounding_v
_SLOT_S = 1800.0
_MIN_JUMP_V = 0.004


def rests_of(series: Series) -> list[Series]:
    """Spells without current or bleeding. With no sensor, the voltage must show the calm."""
    busy = (np.diff(series.bled_ah, axis=0) > 0).any(axis=1)
    if series.has_current:
        # Over a minute or more, so that one noisy reading does not end a rest.
        earlier_ah = np.interp(series.time_s - 60, series.time_s, series.charge_ah)
        busy |= (np.abs(series.charge_ah - earlier_ah) > series.scale_ah / 60 / 100)[1:]
        busy |= series.gaps & (np.abs(np.diff(np.median(series.volts, axis=1))) > 0.01)
    else:
        volts = np.median(series.volts, axis=1)
        earlier_v = np.interp(series.time_s - 1800, series.time_s, volts)
        busy |= (np.abs(volts - earlier_v) > 0.008)[1:]
    return [series.part(first, last + 1) for first, last in _spells(busy) if last - first >= 2]


def _spells(busy: Array) -> list[list[int]]:
    """The first and last point of each calm spell; `busy` is about the steps between points."""
    edges = np.flatnonzero(np.diff(np.r_[True, busy, True].astype(int)))
    spells: list[list[int]] = edges.reshape(-1, 2).tolist()
    return spells


def _duration_s(series: Series) -> float:
    return float(series.time_s[-1] - series.time_s[0])


def _undisturbed(rest: Series) -> Series:
    """The longest part without sudden moves, as by a balancer that the log does not record."""
    starts = np.unique(rest.time_s // _SLOT_S, return_index=True)[1].tolist()
    slots = list(pairwise([*starts, len(rest.table)]))
    volts = np.array([np.median(rest.volts[start:stop], axis=0) for start, stop in slots])
    spans_s = np.maximum(np.diff(rest.time_s[starts]), _SLOT_S)[:, None]
    moves_v = np.abs(np.diff(volts - volts.mean(axis=1, keepdims=True), axis=0)) * _SLOT_S / spans_s
    usual_v = np.maximum(np.median(moves_v, axis=0), rest.rounding_v)
    sudden = (moves_v > np.maximum(_MIN_JUMP_V, 6 * usual_v)).any(axis=1)
    sudden &= rest.time_s[starts[1:]] > rest.time_s[0] + _SETTLING_S
    calm = (rest.part(starts[first], slots[last][1]) for first, last in _spells(sudden))
    return max(calm, key=_duration_s, default=rest)


def measure_leaks(series: Series, curve: TypicalCurve) -> Array:
    """Value, low and high by cell, in shares of capacity a day, from the longest rest."""
    leaks = np.full((3, series.cells), np.nan)
    rest = max(rests_of(series), key=_duration_s, default=None)
    if rest is None or _duration_s(rest) < MIN_REST_S or series.cells < 2:
        return leaks
    if _duration_s(rest := _undisturbed(rest)) < MIN_REST_S:
        return leaks
    settled = rest.time_s >= rest.time_s[0] + max(_SETTLING_S, 0.1 * _duration_s(rest))
    days, volts = rest.time_s[settled] / 86400, rest.volts[settled]
    if len(days) < 4 or np.ptp(days) == 0:
        return leaks
    days = days - days.mean()
    apart = volts - volts.mean(axis=1, keepdims=True)
    sinking = -(days @ apart) / (days @ days)
    scatter = np.std(apart + np.outer(days, sinking), axis=0, ddof=2) / np.sqrt(days @ days)
    sinking -= np.median(sinking) if series.cells > 2 else sinking.min()
    # A current too small to be logged takes all cells down, and the smaller ones faster.
    together = abs(days @ np.median(volts, axis=1)) / (days @ days)
    # Readings that do not flicker may cross one step of their rounding for next to no drift.
    steady = np.count_nonzero(np.diff(volts, axis=0), axis=0) <= _FEW_CHANGES
    drift_v = np.maximum(_MIN_DRIFT_V, steady * _STEP_SLOPE * series.rounding_v)
    doubt = 4 * scatter + drift_v / np.ptp(days) + 0.3 * together
    for cell, rate in enumerate(sinking):
        flattest, steepest = curve.volts_per_soc(float(volts[:, cell].mean()))
        slopes = np.array([flattest / 1.5, steepest * 1.5])
        low, high = ((rate - doubt[cell]) / slopes).min(), ((rate + doubt[cell]) / slopes).max()
        # A cell that comes down to the others is relaxing, or is bled by another balancer.
        began_v, ended_v = volts[[0, -1], cell] - np.median(volts[[0, -1]], axis=1)
        if rate > doubt[cell] and began_v > 0.01 and ended_v > -0.25 * began_v:
            continue
        leaks[:, cell] = rate / np.sqrt(flattest * np.minimum(steepest, 3 * flattest)), low, high
    return leaks


def resting_offsets(series: Series, curve: TypicalCurve) -> Array:
    """Value, low and high by cell of the offset in state of charge, at the last rest.

    A small cell is also low in an emptyish pack and high in a fullish one, so an offset has
    a value only where capacity cannot be its cause.
    """
    offsets = np.full((3, series.cells), np.nan)
    rests = [rest for rest in rests_of(series) if rest.time_s[-1] >= series.time_s[-1] - 600]
    if not rests or curve.flat or series.cells < 2:
        return offsets
    volts = np.median(rests[-1].volts[-5:], axis=0)
    if not series.has_current and _duration_s(rests[-1]) < 300:
        return offsets
    soc = curve.soc(volts)
    level = float(np.median(soc))
    apart = soc - level
    below_full = 1 - level
    unexplained = (-apart > 0.55 * below_full + 0.04) | (-apart < 0.03)
    sure = np.where(apart < 0, unexplained & (level > 0.7), level < 0.5)
    offsets[:, sure] = np.array([apart, apart - abs(apart) / 2, apart + abs(apart) / 2])[:, sure]
    offsets += np.array([[0], [-0.01], [0.01]])
    return offsets
