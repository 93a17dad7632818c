"""Runs each measurement that the readings allow, and notes why the others are missing."""

import numpy as np

from bmsd.analysis.diagnosis.apart import standing_apart
from bmsd.analysis.diagnosis.capacity import Capacities, measure_capacities
from bmsd.analysis.diagnosis.found import Measurements
from bmsd.analysis.diagnosis.levels import TypicalCurve
from bmsd.analysis.diagnosis.resistance import measure_resistances, steps_go_backwards
from bmsd.analysis.diagnosis.rests import measure_leaks, resting_offsets
from bmsd.analysis.diagnosis.series import Array, Series
from bmsd.analysis.diagnosis.stretch import best_stretch, counting_doubt
from bmsd.errors import InputError
from bmsd.settings.schema import Settings

COLD_C = 12.0
MIN_ROWS = 15
MIN_SWING = 0.06  # of the capacity; less shows nothing of the curve
_REVERSED = (
    "so the current's sign looks reversed; positive must charge (for a log, pass --invert-current)"
)


def measure(series: Series, settings: Settings, sign_settled: bool) -> Measurements:
    found, curve = Measurements(series.cells), TypicalCurve(settings)
    read = _readable_cells(series, settings, found)
    if not len(read):
        return found
    series = series.only(read)
    if (backwards := steps_go_backwards(series)) and not sign_settled:
        raise InputError(
            f"the cells' voltages rise under what the log calls discharge, {_REVERSED}"
        )
    resistances = None if backwards else measure_resistances(series, curve)
    known = bool(resistances and resistances.comparable)
    ohms = np.full(len(read), curve.typical_ohm_ah / series.scale_ah)
    if resistances:
        found.ohms[:, read] = resistances.estimates
        if known:
            ohms = resistances.ohms * (0.6 if resistances.coarse else 1)
            found.resistance_ratio[:, read] = resistances.ratios
            found.at_once[read] = resistances.at_once
        else:
            ohms = np.minimum(ohms, np.median(resistances.ohms))
            found.notes.append("The current changed only near full or empty: resistance is rough.")
    found.leak_per_day[:, read] = measure_leaks(series, curve)
    found.soc_offset[:, read] = resting_offsets(series, curve)
    found.apart_v[read], found.strays_v[read] = standing_apart(series, curve, ohms)
    # A resistance that was not measured may be why a cell is low.
    most_ohms = ohms if resistances else 2.5 * ohms
    found.emptied_cell = found.emptied_cell or _emptied_cell(series, curve, most_ohms, read)

    if not series.has_current:
        found.notes.append("Capacity and resistance need a current sensor; there was none.")
    elif backwards:
        found.doubt(
            "Readings jump the wrong way when the current changes, as when it flows through the "
            "sense wires. They give no resistance or capacity."
        )
    elif np.ptp(series.charge_ah) < MIN_SWING * series.scale_ah:
        found.notes.append("Too little of a charge or discharge was logged to show capacity.")
    elif len(series.table) < MIN_ROWS:
        found.notes.append(f"Capacity needs at least {MIN_ROWS} readings.")
    elif part := _counted_part(found, series, curve, ohms, read):
        volts = np.median(part.volts, axis=1)
        falling = np.ptp(volts) > 0.05 and np.corrcoef(part.charge_ah, volts)[0, 1] < -0.5
        if falling and not known and not sign_settled:
            raise InputError(f"the cells' voltages fall as the log says they charge, {_REVERSED}")
        capacities = measure_capacities(part, curve, ohms, known, settings.limits)
        _add_capacities(found, capacities, part, read)
        # Where the steps cannot tell, an excess that does not grow over minutes is a joint's.
        plain = capacities.slow_ohms < 0.1 * (ohms - np.median(ohms))
        found.at_once[read[plain & np.isnan(found.at_once[read])]] = 1
        if len(read) > 1 and not known:
            _add_fitted_resistances(found, capacities, float(ohms[0]), read)
    return found


def _readable_cells(series: Series, settings: Settings, found: Measurements) -> Array:
    last_v = np.median(series.volts[-5:], axis=0)
    typical_v, limits = np.nanmedian(series.volts), settings.limits
    if typical_v > limits.cell_max_v + 0.1:
        found.doubt(
            f"The cells read about {typical_v:.2f} V, too much for {settings.pack.chemistry}: "
            "check the chemistry."
        )
        return np.zeros(0, int)
    found.unread = (np.flatnonzero(np.isnan(last_v)) + 1).tolist()
    if np.nanmin(last_v) < limits.cell_deep_v:
        found.emptied_cell, found.sound_readings = int(np.nanargmin(last_v)) + 1, False
    return np.flatnonzero(np.median(series.volts, axis=0) >= limits.cell_deep_v)


def _emptied_cell(series: Series, curve: TypicalCurve, ohms: Array, read: Array) -> int | None:
    """The lowest cell at the pack's lowest moment, if that was near empty and it stood out."""
    row = int(np.median(series.volts, axis=1).argmin())
    volts = series.volts[row]
    resting_v = volts - series.current_a[row] * ohms
    gap_v = np.diff(np.sort(volts)[:2]).sum() if len(volts) > 1 else np.inf
    if curve.soc(resting_v[volts.argmin()], -1) > 0.08 or gap_v < 0.01:
        return None
    return int(read[volts.argmin()]) + 1


def _counted_part(
    found: Measurements, whole: Series, curve: TypicalCurve, ohms: Array, read: Array
) -> Series | None:
    part = best_stretch(whole, curve, ohms)
    if np.ptp(part.charge_ah) < MIN_SWING * part.scale_ah or len(part.table) < MIN_ROWS:
        found.notes.append("Too little charge moved, between gaps, to show any capacity.")
        return None
    if len(part.table) < len(whole.table):
        start_h, end_h = (part.time_s[[0, -1]] - whole.time_s[0]) / 3600
        found.notes.append(f"Capacity rests on hours {start_h:.1f} to {end_h:.1f} of the readings.")
        if latest := measure_resistances(part, curve):
            found.ohms[:, read] = latest.estimates
    return part


def _add_capacities(found: Measurements, fitted: Capacities, series: Series, read: Array) -> None:
    found.capacity_ah[:, read], found.capacity_ratio[:, read] = fitted.ah, fitted.ratio
    found.left_ah[read], found.room_ah[read] = fitted.left_ah, fitted.room_ah
    found.full_cycle = fitted.full_cycle
    found.stories = {int(read[cell]): stories for cell, stories in fitted.stories.items()}
    # After a long closing rest, voltage is the later word: a balancer may have worked unrecorded.
    rested_s = series.time_s[-1] - series.time_s[np.flatnonzero(series.current_a)[-1:]].sum()
    resting = found.soc_offset[:, read] * (1 if rested_s > 7200 else np.nan)
    found.soc_offset[:, read] = _combined(resting, fitted.offset)
    if series.cells > 1:
        leaks = fitted.leak_per_day
        # A slip under two points is within the fit's own error. A cell that slips but ends
        # no lower than the others was bled by a balancer that the log does not record.
        doubt = 0.02 / (np.ptp(series.time_s) / 86400)
        leaks[1], leaks[2] = leaks[1] - doubt, leaks[2] + doubt
        leaks[:, (leaks[1] > 0) & ~(fitted.offset[0] < -0.01)] = np.nan
        leaks[:, leaks[2] - leaks[1] > np.maximum(0.02, 2 * leaks[0])] = np.nan
        found.leak_per_day[:, read] = _combined(found.leak_per_day[:, read], leaks)
    over, under = (doubt * (doubt > 0.01) for doubt in counting_doubt(series))
    found.capacity_ah[1:] *= [[1 / (1 + over)], [1 + under]]
    if (temp_c := np.nanmedian(series.temp_c)) < COLD_C:
        found.capacity_ah[2] *= 1.2
        found.notes.append(f"At {round(temp_c)} °C, cells show less capacity and more resistance.")
    if not np.isfinite(fitted.ah[0]).all():
        found.notes.append("Not every cell ran from full to empty, so capacity has only bounds.")


def _add_fitted_resistances(
    found: Measurements, fitted: Capacities, usual_ohms: float, read: Array
) -> None:
    """The steps fell on knees, which inflate them, so these ratios err on the low side."""
    typical_ohms, extra_ohms = np.median(found.ohms[0, read]), fitted.extra_ohms
    found.resistance_ratio[:, read] = 1 + extra_ohms / typical_ohms
    found.ohms[0, read] = np.clip(typical_ohms + extra_ohms[0], *found.ohms[1:, read])
    if np.isnan(typical_ohms) and extra_ohms[1].max() > 0.4 * usual_ohms:
        cell = read[extra_ohms[1].argmax()] + 1
        found.doubt(f"Cell {cell} may have a high resistance: a load test will tell.")


def _combined(first: Array, second: Array) -> Array:
    """The narrower estimate, within the other's bounds as well where the two agree."""
    widths = np.nan_to_num([first[2] - first[1], second[2] - second[1]], nan=np.inf)
    best = np.where(widths[0] < widths[1], first, second)
    low, high = np.fmax(first[1], second[1]), np.fmin(first[2], second[2])
    return np.where(low <= high, np.clip(best, low, high), best)
