"""Capacities, and where each cell stands between empty and full.

Only a cell that ran from full to empty shows its capacity directly. The alignment carries the
scale from the fullest and the emptiest moment of any cell over to all the others.
"""

from itertools import pairwise

import numpy as np
from msgspec import Struct

from bmsd.analysis.diagnosis.alignment import Alignment, align
from bmsd.analysis.diagnosis.curve_fit import LEAK, SAG, STRETCH
from bmsd.analysis.diagnosis.levels import Levels, TypicalCurve
from bmsd.analysis.diagnosis.series import Array, Series
from bmsd.settings.schema import Limits

MIN_SWING = 0.1  # of the rated capacity; less shows nothing of the curve
SIGMAS = 2.5
_MAX_TRAVEL = 6.0  # capacities; over more, the current sensor's error builds up
_MAX_RATIO_ERROR = 0.1
_MAX_WIDTH = 1.55  # of high over low, for a capacity to have a value


class Capacities(Struct, frozen=True, kw_only=True):
    """Each array of three has value, low and high by cell. NaN is unknown."""

    ah: Array
    ratio: Array  # over the typical cell
    offset: Array  # of state of charge, beyond what the ratio explains
    leak_per_day: Array
    extra_ohms: Array  # over the typical cell's, beyond what was given
    left_ah: Array  # by cell, at the end: until the discharge would stop
    room_ah: Array  # and until the charge would


def best_stretch(series: Series, curve: TypicalCurve, ohms: Array) -> Series:
    """The latest part with an unbroken count of charge and nearly the widest swing."""
    levels = curve.levels(series, ohms)
    low, high = np.median(levels.low, axis=1), np.median(levels.high, axis=1)
    moved = np.abs(np.diff(series.charge_ah)) / series.rated_ah
    jump = np.maximum(low[1:] - high[:-1], low[:-1] - high[1:]) - 2 * moved
    spans_s = np.diff(series.time_s)
    unlogged = (jump > 0.1) & ((spans_s == 0) | (spans_s > 5 * np.median(spans_s)))
    laps = np.floor(np.cumsum(moved[::-1])[::-1] / _MAX_TRAVEL)
    cuts = np.flatnonzero(unlogged | (np.diff(laps, append=0) != 0)) + 1
    parts = list(pairwise([0, *cuts.tolist(), len(low)]))
    swings = [np.ptp(series.charge_ah[start:stop]) for start, stop in parts]
    wide = [part for part, swing in zip(parts, swings, strict=True) if swing >= 0.7 * max(swings)]
    return series.part(*wide[-1])


def measure_capacities(
    series: Series, curve: TypicalCurve, ohms: Array, ohms_known: bool, limits: Limits
) -> Capacities:
    fit = align(series, ohms, ohms_known)
    levels, places, cells = curve.levels(series, ohms), fit.places(), range(series.cells)
    typical = _typical(fit.stretch)

    def errors(parameter: int, others: Array | float) -> Array:
        return np.array([fit.error(_contrast(fit, cell, parameter, others)) for cell in cells])

    # The less of the curve there is, the more a difference of shape passes for one of size.
    swing = min(float(np.ptp(series.charge_ah)) / series.rated_ah, 1.0)
    on_plateau = curve.flat and levels.value.max() < 0.985 and levels.value.min() > 0.1
    shape_error = (0.003 + 0.015 * (1 / swing - 1) + 0.05 * on_plateau) * (series.cells > 1)
    ratio_error = np.hypot(errors(STRETCH, typical), shape_error)
    placed = ratio_error < _MAX_RATIO_ERROR
    known = np.where(placed, 1.0, np.nan)
    ratio = known * (typical @ fit.stretch) / fit.stretch * np.exp(_around(0.0, ratio_error))

    bottom, top = _anchors(places * known if placed.any() else places, levels)
    distance = places[top] - places[bottom]
    spans = _spans(distance, levels, bottom, top)  # of the whole curve, in places
    reach = (fit.gradient(top[1], top[0]) - fit.gradient(bottom[1], bottom[0])) / distance
    ah_error = np.array([fit.error(reach - _contrast(fit, cell, STRETCH)) for cell in cells])
    ah_per_place = series.rated_ah / fit.stretch
    ah = np.outer(spans, ah_per_place) * np.exp(_around(0.0, np.hypot(ah_error, shape_error / 2)))
    own_ah = np.array([_own_bounds(fit, levels, cell) for cell in cells]).T * series.rated_ah
    ah[:, ~placed] = own_ah[:, ~placed]
    ah = _settled(np.array([ah[0], np.fmax(ah[1], own_ah[1]), np.fmin(ah[2], own_ah[2])]))

    span = spans[0] if np.isfinite(spans[0]) and np.isfinite(ah[0]).any() else 1.0
    empty = places[bottom] - levels.value[bottom] * span
    # Through a closing rest, only a leak that is beyond doubt moves a cell.
    leak = _around(fit.leak, errors(LEAK, typical))
    to_come = np.abs(fit.moved - fit.moved[-1]).max(axis=1)
    still = int(np.flatnonzero(to_come > 0.002)[-1]) + 1
    slip = np.where(leak[1] > 0, leak[0], 0) * (fit.days[-1] - fit.days[still])
    offset = np.array([_offset(fit, cell, still, typical, empty, span) for cell in cells]).T
    offset += _around(0.0, shape_error * on_plateau)[:, None]

    # Where a limit was reached, that is where the pack stops, whatever the cells still hold.
    margin_v = 0.1 * (limits.cell_max_v - limits.cell_min_v)
    stopped = series.volts.min() < limits.cell_min_v + 1.5 * margin_v
    filled = series.volts.max() > limits.cell_max_v - 0.7 * margin_v and levels.value.max() > 0.95
    seen = places[: still + 1]
    lowest = seen.min() if stopped else min(empty, seen.min())
    highest = seen.max() if filled else max(empty + span, seen.max())
    if not (stopped and filled):
        ah_per_place *= np.where(np.isfinite(ah[0]), known, np.nan)
    sag_v = fit.own[:, SAG] - np.median(fit.own[:, SAG])
    return Capacities(
        ah=ah,
        ratio=ratio,
        offset=offset - slip / span,
        leak_per_day=known * leak / span,
        extra_ohms=_around(sag_v, errors(SAG, 1 / series.cells)) / series.rated_ah,
        left_ah=(seen[-1] - slip - lowest) * ah_per_place,
        room_ah=(highest - seen[-1] + slip) * ah_per_place,
    )


def _around(values: Array | float, errors: Array | float) -> Array:
    bounds: Array = values + np.multiply.outer([0, -SIGMAS, SIGMAS], errors)
    return bounds


def _typical(stretch: Array) -> Array:
    """Weights that pick out the median cell or cells; of two, the larger."""
    order, count = np.argsort(stretch), len(stretch)
    weights = np.zeros(count)
    weights[order[:1] if count == 2 else order[(count - 1) // 2 : count // 2 + 1]] = 1
    weights /= weights.sum()
    return weights


def _contrast(fit: Alignment, cell: int, parameter: int, others: Array | float = 0.0) -> Array:
    gradient = np.zeros_like(fit.own)
    gradient[:, parameter] -= others
    gradient[cell, parameter] += 1
    return gradient


def _anchors(places: Array, levels: Levels) -> tuple[tuple[int, int], tuple[int, int]]:
    """The row and cell, near either end of the swing, at which voltage says most."""
    doubt = levels.high - levels.low
    ends = []
    for distance in (places - np.nanmin(places), np.nanmax(places) - places):
        near = distance <= 0.3 * np.nanmax(distance)
        row, cell = divmod(int(np.where(near, doubt + distance, np.inf).argmin()), doubt.shape[1])
        ends.append((row, cell))
    return ends[0], ends[1]


def _spans(distance: float, levels: Levels, bottom: tuple[int, int], top: tuple[int, int]) -> Array:
    """Value, low and high of the whole range, of which `distance` lies between two moments."""
    shares = np.array(
        [
            levels.value[top] - levels.value[bottom],
            1.015 * (levels.high[top] - levels.low[bottom]),  # with the current sensor's error
            0.985 * (levels.low[top] - levels.high[bottom]),
        ]
    )
    return np.where(shares > 0.02, distance / shares, np.nan)


def _own_bounds(fit: Alignment, levels: Levels, cell: int) -> Array:
    """From this cell's readings alone, in rated capacities."""
    alone = Levels(levels.value[:, [cell]], levels.low[:, [cell]], levels.high[:, [cell]])
    moved = fit.moved[:, [cell]] - fit.days[:, None] * fit.leak[cell]
    bottom, top = _anchors(moved, alone)
    return _spans(moved[top] - moved[bottom], alone, bottom, top)


def _settled(ah: Array) -> Array:
    """Orders the bounds, and keeps a value only between bounds that are close."""
    low, high = np.where(ah[1] > ah[2], ah[:0:-1], ah[1:])
    high = np.where(high < 3 * low, high, np.nan)
    return np.array(
        [np.where(high < _MAX_WIDTH * low, np.clip(ah[0], low, high), np.nan), low, high]
    )


def _offset(
    fit: Alignment, cell: int, row: int, typical: Array, empty: float, span: float
) -> Array:
    """A cell is in balance if it meets the others anywhere between their empty and their full."""
    now = fit.places()[row]
    ends = []
    for place in (empty, empty + span):
        further = (place - np.median(now)) / (typical @ fit.stretch)
        then = now + fit.stretch * further
        middle = _typical(then) if len(now) > 2 else np.eye(len(now))[now.argmax()]
        gradient = fit.gradient(cell, row, further) - sum(
            middle[other] * fit.gradient(int(other), row, further)
            for other in np.flatnonzero(middle)
        )
        ends.append(_around(then[cell] - middle @ then, fit.error(gradient)) / span)
    nearest: Array = np.median([*ends, np.zeros(3)], axis=0)
    return nearest
