"""Capacities, and where each cell stands between empty and full."""

import numpy as np
from msgspec import Struct

from bmsd.analysis.diagnosis.alignment import align
from bmsd.analysis.diagnosis.levels import TypicalCurve
from bmsd.analysis.diagnosis.model import LEAK, LITHIUM, STRETCH
from bmsd.analysis.diagnosis.series import Array, Series
from bmsd.analysis.diagnosis.span import anchors, own_span, read_knee, spans
from bmsd.analysis.diagnosis.standing import (
    SIGMAS,
    allow_rivals,
    around,
    median_weights,
    offsets,
    sinking,
)
from bmsd.analysis.diagnosis.stories import Story
from bmsd.settings.schema import Limits

_MAX_RATIO_ERROR = 0.12
_MAX_WIDTH = 1.55  # of high over low, for a capacity to have a value
_MAX_UNSEEN = 0.4  # of a cell's range, for its capacity to have a value and its ratio a floor
_PLATEAU = 0.65  # of LiFePO4's range
_KNEE = 0.1  # a cell that is about to run out falls away from the others over this much


class Capacities(Struct, frozen=True, kw_only=True):
    """Each array of three has value, low and high by cell. NaN is unknown."""

    ah: Array
    ratio: Array  # over the typical cell
    offset: Array  # of state of charge, beyond what the ratio explains
    leak_per_day: Array
    extra_ohms: Array  # over the typical cell's, beyond what was given
    slow_ohms: Array  # by cell: how much that grows over minutes
    left_ah: Array  # by cell, at the end: until the discharge would stop
    room_ah: Array  # and until the charge would
    stories: dict[int, list[Story]]
    full_cycle: bool


def measure_capacities(
    series: Series, curve: TypicalCurve, ohms: Array, ohms_known: bool, limits: Limits
) -> Capacities:
    scale = curve.scale(series, ohms)
    fit = align(series, curve, scale, ohms, ohms_known)
    levels, places, cells = curve.levels(series, ohms), fit.places(), range(series.cells)
    read_knee(series, curve, ohms, levels)
    typical = median_weights(fit.stretch / (1 - fit.lithium))

    # The less of the curve there is, the more a difference of shape passes for one of size.
    swing = min(float(np.ptp(series.charge_ah)) / scale.capacity_ah, 1.0)
    on_plateau = curve.flat and levels.value.max() < 0.985 and levels.value.min() > 0.1
    shape_error = (0.003 + 0.006 * (1 / swing - 1) + 0.05 * on_plateau) * (series.cells > 1)
    ratio_error = np.hypot(
        np.hypot(fit.errors(STRETCH, typical), fit.errors(LITHIUM, 0)), shape_error
    )
    placed = ratio_error < _MAX_RATIO_ERROR
    known = np.where(placed, 1.0, np.nan)

    sure = places * known if placed.any() else places
    bottom, top = anchors(sure, sure - fit.lithium, levels)
    whole = spans(bottom, top)
    reach = fit.gradient(top.cell, top.row) - fit.gradient(bottom.cell, bottom.row, anode=True)
    reach /= top.place - bottom.place
    by_size = (fit.contrast(c, STRETCH) + fit.contrast(c, LITHIUM) for c in cells)
    ah_error = np.hypot([fit.error(reach - gradient) for gradient in by_size], shape_error / 2)
    ah_per_place = scale.capacity_ah / fit.stretch
    ah = (whole[:, None] - fit.lithium) * ah_per_place
    ah[1:] = ah[0] * np.exp(np.hypot(np.log(ah[1:] / ah[0]), SIGMAS * ah_error) * [[-1], [1]])
    moved = fit.moved - np.outer(fit.days, fit.leak)
    own_ah = np.array([own_span(moved[:, c], levels, c) for c in cells]).T * scale.capacity_ah
    swings = np.ptp(levels.value, axis=0)
    # Where most cells saw only a part of the plateau, nothing shows how long it is.
    alone = ~placed | (swings.max() < 0.5) | (curve.flat and np.median(swings) < _PLATEAU)
    ah[:, alone] = own_ah[:, alone]
    ah = _settled(
        np.array([ah[0], np.fmax(ah[1], 0.98 * own_ah[1]), np.fmin(ah[2], 1.02 * own_ah[2])])
    )

    span = whole[0] if np.isfinite(whole[0]) and np.isfinite(ah[0]).any() else 1.0
    empty = bottom.place - bottom.value * span
    sizes = (1 - fit.lithium / span) / fit.stretch
    ratio = known * sizes / (typical @ sizes) * np.exp(around(0.0, ratio_error))
    # Lost lithium hides until a cell nears its end, so what was not seen may not be there.
    unseen = (
        ((places - fit.lithium).min(axis=0) - empty) / span + bottom.high - bottom.value - _KNEE
    )
    unseen = np.maximum(unseen, 0)
    if curve.flat:
        unseen += np.maximum(0.95 - (places.max(axis=0) - empty) / span + top.value - top.low, 0)
    if unseen.min() > _MAX_UNSEEN:
        ah[0] = np.nan
    ah[1] = np.fmax(ah[1] * (1 - unseen), 0.985 * np.ptp(moved, axis=0) * scale.capacity_ah)
    ah[0], ah[2] = np.maximum(ah[0], ah[1]), np.maximum(ah[2], ah[1])
    ratio[1] *= np.where(unseen > _MAX_UNSEEN, np.nan, 1 - unseen)

    # Through a closing rest, only a leak that is beyond doubt moves a cell.
    leak = around(fit.leak, fit.errors(LEAK, typical))
    to_come = np.abs(fit.moved - fit.moved[-1]).max(axis=1)
    still = int(np.flatnonzero(to_come > 0.002)[-1]) + 1
    slip = np.where((leak[1] > 0) & sinking(series.volts[still:]), leak[0], 0)
    slip *= fit.days[-1] - fit.days[still]
    ends = (empty, empty + span) if whole[2] < 1.3 * whole[1] else (0.0, 1 + scale.soc_error)
    offset = offsets(fit, places[still], still, typical, ends) / span
    offset += around(0.0, shape_error * on_plateau)[:, None] - slip / span
    for cell, stories in fit.stories.items():
        allow_rivals(stories[1:], ratio[:, cell], offset[:, cell])

    # Where a limit was reached, that is where the pack stops, whatever the cells still hold.
    margin_v = 0.1 * (limits.cell_max_v - limits.cell_min_v)
    stopped = series.volts.min() < limits.cell_min_v + 1.5 * margin_v
    filled = series.volts.max() > limits.cell_max_v - margin_v and levels.value.max() > 0.95
    seen = places[: still + 1]
    lowest = min((seen - fit.lithium).min(), np.inf if stopped else empty)
    highest = seen.max() if filled else max(empty + span, seen.max())
    if not (stopped and filled):
        ah_per_place *= np.where(np.isfinite(ah[0]), known, np.nan)
    sag_v, sag_error_v = fit.sag_v
    return Capacities(
        ah=ah,
        ratio=ratio,
        offset=offset,
        leak_per_day=known * leak / span,
        extra_ohms=around(sag_v - np.median(sag_v), sag_error_v) / series.scale_ah,
        slow_ohms=(fit.slow_sag_v - np.median(fit.slow_sag_v)) / series.scale_ah,
        left_ah=(seen[-1] - fit.lithium - slip - lowest) * ah_per_place,
        room_ah=(highest - seen[-1] + slip) * ah_per_place,
        stories=fit.stories,
        full_cycle=bool(stopped and filled and levels.value.min() < _KNEE),
    )


def _settled(ah: Array) -> Array:
    """Orders the bounds, and keeps a value only between bounds that are close."""
    low, high = np.where(ah[1] > ah[2], ah[:0:-1], ah[1:])
    high = np.where(high < 3 * low, high, np.nan)
    return np.array(
        [np.where(high < _MAX_WIDTH * low, np.clip(ah[0], low, high), np.nan), low, high]
    )
