"""What outlives a restart, and whether it belongs to the cell that is there now."""

from math import sqrt
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from bmsd.core.sense.soc.cell import CellFilter
from bmsd.core.sense.soc.gaussian import Gaussian
from bmsd.core.sense.soc.kalman import (
    FAST,
    GAIN,
    HYSTERESIS,
    MEDIUM,
    OFFSET,
    SERIES,
    SLOW,
    SOC,
    STATES,
)
from bmsd.core.sense.soc.lookup import VoltageLookup
from bmsd.settings.cells.model import CellModel

UNSAVED_S = 30.0  # a killed daemon's last save is up to a minute old
MARGIN_V = 0.008
MARGIN_SOC = 0.025
UNSEEN_RATE = 1.5  # that a pack with no current sensor may have been giving
AGEING = 0.02  # of its capacity, between two visits
LEARNED_GAIN = 0.025  # a sigma under this is the cell's own word, not the rating's

Number = Annotated[float, Meta(ge=-1000, le=1000)]
States = Annotated[list[Number], Meta(min_length=STATES, max_length=STATES)]


class SavedFilter(Struct, frozen=True, array_like=True):
    """The bank as one Gaussian. It is written every minute, so most covariances are left out."""

    mean: States
    sigma: States
    with_soc: States  # correlations
    lagged: tuple[Number, Number, Number]

    @property
    def plausible(self) -> bool:
        mean = self.mean
        return -0.1 <= mean[SOC] <= 1.1 and 0.4 <= mean[GAIN] <= 6 and abs(mean[OFFSET]) < 1


class SavedCell(Struct, frozen=True, array_like=True):
    volts: Annotated[float, Meta(gt=0, lt=10)]
    rate: Number | None
    filter: SavedFilter | None = None


class Saved(Struct, frozen=True, kw_only=True):
    version: Literal[1]
    chemistry: str
    capacity_ah: Annotated[float, Meta(gt=0)]
    cells: list[SavedCell | None]


def parse(saved: object) -> Saved | None:
    try:
        state = msgspec.convert(saved, Saved)
    except msgspec.ValidationError:
        return None
    return state if all(c.filter.plausible for c in state.cells if c and c.filter) else None


def gains(saved: Saved, given_ah: float) -> dict[int, tuple[float, float]]:
    """Each cell's learned gain and its sigma, which outlive a change of charge or of rating."""
    scale = given_ah / saved.capacity_ah
    return {
        k: (gain, scale * cell.filter.sigma[GAIN] + AGEING)
        for k, cell in enumerate(saved.cells)
        if cell and cell.filter and 0.4 <= (gain := scale * cell.filter.mean[GAIN]) <= 6
    }


def refitted(saved: Saved, chemistry: str, given_ah: float) -> list[SavedCell | None]:
    """The same cells under corrected settings. Another chemistry's curve says nothing of them."""
    scale, alike = given_ah / saved.capacity_ah, chemistry == saved.chemistry
    return [
        cell
        and SavedCell(
            cell.volts,
            cell.rate and cell.rate / scale,
            _rescaled(cell.filter, scale) if cell.filter and alike else None,
        )
        for cell in saved.cells
    ]


def _rescaled(saved: SavedFilter, scale: float) -> SavedFilter | None:
    """Its states are relative to the rating. A capacity that was only assumed follows that."""
    factors = dict.fromkeys((SERIES, FAST, MEDIUM, SLOW), scale) | {OFFSET: 1 / scale}
    if saved.sigma[GAIN] <= LEARNED_GAIN * saved.mean[GAIN]:
        factors[GAIN] = scale
    mean, sigma = (
        [value * factors.get(k, 1.0) for k, value in enumerate(values)]
        for values in (saved.mean, saved.sigma)
    )
    fast, medium, slow = (rate / scale for rate in saved.lagged)
    state = SavedFilter(mean, sigma, saved.with_soc, (fast, medium, slow))
    return state if state.plausible else None


def remember(cell: CellFilter | VoltageLookup, volts: float, rate: float | None) -> SavedCell:
    if isinstance(cell, VoltageLookup):
        return SavedCell(_short(volts), rate and _short(rate))
    whole = cell.state()
    sigma = [whole.sigma(k) for k in range(STATES)]
    with_soc = [round(whole.cov[SOC][k] / (sigma[SOC] * sigma[k]), 2) for k in range(STATES)]
    fast, medium, slow = map(_short, cell.window.lagged)
    mean, sigma = [_short(value) for value in whole.mean], [_short(value) for value in sigma]
    state = SavedFilter(mean, sigma, with_soc, (fast, medium, slow))
    return SavedCell(_short(volts), rate and _short(rate), state)


def recognises(
    saved: SavedCell, model: CellModel, volts: float, rate: float | None, temp_c: float
) -> bool:
    """Whether the saved cell, left to relax for any length of time, could read like this."""
    ohm_ah = model.series_ohm_ah * model.series_activation.factor(temp_c)
    then, now, state = saved.rate or 0.0, rate or 0.0, saved.filter
    if state:
        soc, branch, past = state.mean[SOC], state.mean[HYSTERESIS], max(map(abs, state.lagged))
        ohm_ah *= state.mean[SERIES]
    else:
        soc, branch = model.soc_at(saved.volts - ohm_ah * then), 0.0
        past = 0.5 if saved.rate is None else abs(then)
    reach = MARGIN_SOC + abs(then) * UNSAVED_S / 1800
    ends_v = [
        saved.volts - ohm_ah * then,
        model.ocv_v(soc - reach, temp_c, min(branch, 0.0)),
        model.ocv_v(soc + reach, temp_c, max(branch, 0.0)),
    ]
    if saved.rate is None:  # it may have been under load, and then it recovers
        loaded_v = saved.volts + UNSEEN_RATE * model.resistance_ohms(1.0, temp_c)
        ends_v.append(model.ocv_v(model.soc_at(loaded_v) + reach, temp_c))
    # Under load the model stood in for the resting voltage, so its error counts.
    error_v = model.curve_error_v + model.ocv_v(soc + model.curve_error_soc) - model.ocv_v(soc)
    margin_v = MARGIN_V + 2 * error_v * min(10 * past, 1.0) + ohm_ah * abs(now - then) / 2
    return min(ends_v) - margin_v <= volts - ohm_ah * now <= max(ends_v) + margin_v


def resume(
    saved: SavedFilter, rate: float, model: CellModel, temp_c: float, listens: bool
) -> CellFilter:
    """The filter as saved at the current `rate`, after a pause of unknown length."""
    whole = Gaussian.independent(list(zip(saved.mean, saved.sigma, strict=True)), 1.0)
    # Without the other covariances, these must shrink to stay those of a real distribution.
    shrink = 0.95 / max(sqrt(sum(value**2 for value in saved.with_soc[1:])), 0.95)
    for k in range(1, STATES):
        link = shrink * saved.with_soc[k] * whole.sigma(SOC) * whole.sigma(k)
        whole.cov[SOC][k] = whole.cov[k][SOC] = link
    unsaved = max(min(rate * UNSAVED_S / 3600, 0.008), -0.008)
    whole.mean[SOC] += unsaved
    whole.cov[SOC][SOC] += unsaved**2 / 3
    cell = CellFilter(model, [whole], temp_c, listens)
    _, medium, slow = saved.lagged
    cell.window.lagged = (0.0, medium / 2, slow / 2)
    cell.doubt_c = max(abs(medium), abs(slow))
    return cell


def _short(value: float) -> float:
    return float(f"{max(min(value, 1000), -1000):.5g}")
